"""One attempt at a job: claim it, keep its lease alive, and end it only if it is still ours."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from uuid import UUID

from django.db import Error as DatabaseError
from django.db import connection, transaction
from django.db.models import F, QuerySet
from django.utils import timezone

from backend.base.log_context import logging_with
from backend.base.outages import is_outage
from backend.jobs.kinds import OtherKindError, PermanentJobError, kind_named
from backend.jobs.models import Job, JobStatus
from processing.messages import Message
from processing.signals import Progress

LEASE = timedelta(seconds=20)
RENEW_EVERY_S = 1.0  # Progress is saved with the lease, so this is also how fresh a progress bar is.
# An outage is waited out for about twelve hours. After that it may well be this job's own fault.
OUTAGE_PAUSES_S = (2, 5, 10, *[15] * 20, *[60] * 700)
logger = logging.getLogger(__name__)


def run_job(job_id: UUID | str) -> None:
    """Do the job if it is waiting. A message that comes twice finds it claimed, and does nothing."""
    job = claim(job_id)
    if job is None:
        return
    with logging_with(job_id=str(job.pk), kind=job.kind):
        started_s = time.monotonic()
        _attempt(job)
        fields = {"attempt": job.attempt, "duration_ms": round(1000 * (time.monotonic() - started_s))}
        logger.info("Attempt ended", extra={"fields": fields})


def _attempt(job: Job) -> None:
    try:
        with _keeping_lease(job) as progress:
            commit = kind_named(job.kind).work(job, progress)
        with transaction.atomic():
            if this_attempt(job).update(status=JobStatus.DONE, progress=1, finished_at=timezone.now()):
                commit()
    except Exception as error:
        end_in_error(job, error)


def end_in_error(job: Job, error: Exception) -> None:
    if isinstance(error, PermanentJobError):
        _give_up(job, this_attempt(job), error.reason)
    elif isinstance(error, OtherKindError):
        _queue_again(this_attempt(job), 0, kind=error.kind, excused=job.excused + 1)
    else:
        logger.error("Attempt %d at job %s failed", job.attempt, job.pk, exc_info=error)
        if is_outage(error) and job.excused < len(OUTAGE_PAUSES_S):
            _retry_without_counting(job)
        else:
            reason = Message("The server met an error (%(error)s).", error=type(error).__name__)
            retry_or_give_up(job, this_attempt(job), reason)


def _retry_without_counting(job: Job) -> None:
    """If it is the database that is away, wait for it as long as the lease lasts."""
    deadline_s = time.monotonic() + LEASE.total_seconds()
    while time.monotonic() < deadline_s:
        try:
            _queue_again(this_attempt(job), OUTAGE_PAUSES_S[job.excused], excused=job.excused + 1)
        except DatabaseError:
            connection.close()
            time.sleep(RENEW_EVERY_S)
        else:
            return


def claim(job_id: UUID | str) -> Job | None:
    now = timezone.now()
    waiting = Job.objects.filter(pk=job_id, status=JobStatus.QUEUED, due_at__lte=now)
    with transaction.atomic():
        if not waiting.update(status=JobStatus.RUNNING, attempt=F("attempt") + 1, lease_until=now + LEASE):
            return None
        return Job.objects.get(pk=job_id)


def this_attempt(job: Job) -> QuerySet[Job]:
    """Return the job's row, or nothing once it has been taken from this attempt."""
    return Job.objects.filter(pk=job.pk, status=JobStatus.RUNNING, attempt=job.attempt)


def retry_or_give_up(job: Job, row: QuerySet[Job], reason: Message) -> None:
    pauses_s = kind_named(job.kind).retry_after_s
    if job.counted_attempts > len(pauses_s):
        _give_up(job, row, reason)
    else:
        _queue_again(row, pauses_s[job.counted_attempts - 1])


def _queue_again(row: QuerySet[Job], pause_s: int, **changes: object) -> None:
    due_at = timezone.now() + timedelta(seconds=pause_s)
    row.update(status=JobStatus.QUEUED, due_at=due_at, published_at=None, progress=0, **changes)


def _give_up(job: Job, row: QuerySet[Job], reason: Message) -> None:
    with transaction.atomic():
        if row.update(status=JobStatus.FAILED, failure=reason.to_json(), finished_at=timezone.now()):
            logger.error("Job %s has failed for good", job.pk)
            job.refresh_from_db()
            kind_named(job.kind).on_failure(job)


@contextmanager
def _keeping_lease(job: Job) -> Iterator[Progress]:
    finished = threading.Event()

    def note_progress(share: float) -> None:
        job.progress = share

    def renew() -> None:
        while not finished.wait(RENEW_EVERY_S):
            try:
                this_attempt(job).update(lease_until=timezone.now() + LEASE, progress=job.progress)
            except DatabaseError:
                logger.warning("The lease of job %s was not renewed", job.pk)
                connection.close()
        connection.close()

    thread = threading.Thread(target=renew, daemon=True)
    thread.start()
    try:
        yield note_progress
    finally:
        finished.set()
        thread.join()
