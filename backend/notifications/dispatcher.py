"""Sends the notifications. It finds them in the database, so they leave whatever has become of the broker.

One thread starts the calls. Each call has a thread of its own, which only talks to its server, so any number may
hang without holding a connection to the database. A further thread writes down how they ended.
"""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import timedelta
from queue import Empty, SimpleQueue
from uuid import UUID

from django.db import Error as DatabaseError
from django.db import OperationalError, close_old_connections, connection, transaction
from django.db.models import F, Q
from django.utils import timezone

from backend.base.database import time_limits
from backend.base.log_context import logging_with
from backend.jobs import running
from backend.jobs.kinds import Commit, kinds_by_queue
from backend.jobs.models import Job, JobStatus
from backend.notifications import sending
from backend.notifications.channels import CHANNELS
from backend.notifications.models import Notice, Notification, Urgency
from backend.notifications.turns import Call, Waiting, next_calls

LOOK_EVERY_S = 0.1
PAUSE_AFTER_ERROR_S = 1.0
# Short, since this is how long a page that was in hand waits after a crash.
LEASE, RENEW_EVERY_S = timedelta(seconds=8), 2.0
CLAIM_LIMITS = replace(time_limits.PERIODIC, lock_s=0.5, statement_s=10)
ROUTINE_HEAD = 100
STOP_WITHIN_S = 2.0
_WAITING_FIELDS = (
    *("job_id", "clinic_id", "route", "address", "notice", "urgency", "created_at"),
    *("job__attempt", "job__due_at"),
)
logger = logging.getLogger(__name__)


@dataclass(eq=False)
class _Attempt:
    call: Call
    notifications: list[Notification]
    is_claimed: bool
    outcome: Commit | Exception | None = None

    @property
    def job_ids(self) -> list[UUID]:
        return [one.job_id for one in self.notifications]


class Dispatcher:
    def __init__(self, queues: Iterable[str]) -> None:
        kinds = {kind for queue in queues for kind in kinds_by_queue()[queue]}
        sent = {kind for channel in CHANNELS.values() for kind in (channel.urgent_job, channel.routine_job)}
        self._kinds, self._other_kinds = kinds & sent, kinds - sent
        self._in_hand: set[_Attempt] = set()
        self._ended: SimpleQueue[_Attempt] = SimpleQueue()
        self._renew_at_s = 0.0

    def run(self, stop: threading.Event) -> None:
        has_stopped = threading.Event()
        helpers = [(self._keep_books, has_stopped, 0), (self._do_other_jobs, stop, 10 * LOOK_EVERY_S)]
        threads = [threading.Thread(target=_repeat, args=helper, daemon=True) for helper in helpers]
        for thread in threads:
            thread.start()
        _repeat(self._start_calls, stop, LOOK_EVERY_S)
        give_up_s = time.monotonic() + STOP_WITHIN_S
        while self._in_hand and time.monotonic() < give_up_s:
            time.sleep(LOOK_EVERY_S)
        has_stopped.set()
        for thread in threads:
            thread.join(STOP_WITHIN_S)

    def _start_calls(self) -> None:
        in_hand = self._in_hand.copy()
        taken = {job_id for attempt in in_hand for job_id in attempt.job_ids}
        with time_limits.applied(CLAIM_LIMITS):
            waiting = [one for one in self._waiting() if one.job_id not in taken]
            going_on = [attempt.call for attempt in in_hand if attempt.outcome is None]
            if calls := next_calls(waiting, going_on, timezone.now()):
                self._start(calls)

    def _waiting(self) -> list[Waiting]:
        queued, now = Job.objects.filter(status=JobStatus.QUEUED, kind__in=self._kinds), timezone.now()
        if not queued.filter(due_at__lte=now).exists():
            return []
        # An escalation that waits for another attempt goes along with a new one.
        rows = Notification.objects.filter(
            Q(job__due_at__lte=now) | Q(notice=Notice.UNANSWERED_ALERT), job__in=queued
        ).values_list(*_WAITING_FIELDS)
        routine = rows.filter(urgency=Urgency.ROUTINE).order_by("job__attempt", "job__due_at")
        return [Waiting(*row) for row in (*rows.exclude(urgency=Urgency.ROUTINE), *routine[:ROUTINE_HEAD])]

    def _start(self, calls: list[Call]) -> None:
        job_ids = [one.job_id for call in calls for one in call.members]
        rows = Notification.objects.filter(job__in=job_ids, job__status=JobStatus.QUEUED)
        found = {one.job_id: one for one in rows.select_related("clinic")}
        held_back = {job_id for job_id, one in found.items() if sending.is_held_back(one)}
        try:
            claimed, is_claimed = _claim(found), True
        except OperationalError:
            # It can be read but not written. Twice is better than late.
            logger.warning("The database takes no write; urgent notifications leave all the same")
            claimed, is_claimed = {}, False
        for call in calls:
            members = [found[one.job_id] for one in call.members if one.job_id in found]
            if is_claimed:
                members = [one for one in members if one.job_id in claimed]
                for one in members:
                    one.job = claimed[one.job_id]
            if members and (is_claimed or members[0].urgency != Urgency.ROUTINE):
                attempt = _Attempt(call, members, is_claimed)
                self._in_hand.add(attempt)
                try:
                    arguments = attempt, members[0].job_id in held_back
                    threading.Thread(target=self._call, args=arguments, daemon=True).start()
                except RuntimeError as error:  # The machine has no thread to spare.
                    attempt.outcome = error
                    self._ended.put(attempt)

    def _call(self, attempt: _Attempt, held_back: bool) -> None:
        started_s = time.monotonic()
        try:
            attempt.outcome = sending.send(attempt.notifications, held_back=held_back)
        except Exception as error:
            attempt.outcome = error
        self._ended.put(attempt)
        fields = {"duration_ms": round(1000 * (time.monotonic() - started_s))}
        for job_id in attempt.job_ids:
            with logging_with(job_id=str(job_id)):
                logger.info("Attempt ended", extra={"fields": fields})

    def _keep_books(self) -> None:
        if time.monotonic() >= self._renew_at_s:
            self._renew_at_s = time.monotonic() + RENEW_EVERY_S
            if job_ids := [job_id for attempt in self._in_hand.copy() for job_id in attempt.job_ids]:
                ours = Job.objects.filter(pk__in=job_ids, status=JobStatus.RUNNING)
                with suppress(OperationalError):  # What has ended must be looked at all the same.
                    ours.update(lease_until=timezone.now() + LEASE)
        try:
            attempt = self._ended.get(timeout=5 * LOOK_EVERY_S)
        except Empty:
            return
        if callable(attempt.outcome):
            try:
                _note_sent(attempt.job_ids, attempt.outcome)
            except DatabaseError:
                self._ended.put(attempt)  # It stays in hand, so that it is not sent again.
                raise
            self._in_hand.discard(attempt)
        elif attempt.outcome:
            try:
                _note_failed(attempt, attempt.outcome)
            finally:
                self._in_hand.discard(attempt)

    def _do_other_jobs(self) -> None:
        """Those that share a queue with notifications, and are as short."""
        due = Job.objects.filter(
            status=JobStatus.QUEUED, kind__in=self._other_kinds, due_at__lte=timezone.now()
        )
        for job_id in list(due.order_by("due_at").values_list("pk", flat=True)):
            running.run_job(job_id)


def _repeat(step: Callable[[], None], stop: threading.Event, pause_s: float) -> None:
    with time_limits.applied(time_limits.PERIODIC):
        while not stop.wait(pause_s):
            try:
                step()
            except Exception:
                logger.exception("A step of sending notifications failed")
                close_old_connections()
                stop.wait(PAUSE_AFTER_ERROR_S)
    connection.close()


@transaction.atomic
def _claim(job_ids: Iterable[UUID]) -> dict[UUID, Job]:
    waiting = Job.objects.filter(pk__in=list(job_ids), status=JobStatus.QUEUED)
    ours = Job.objects.filter(
        pk__in=list(waiting.select_for_update(skip_locked=True).values_list("pk", flat=True))
    )
    ours.update(status=JobStatus.RUNNING, attempt=F("attempt") + 1, lease_until=timezone.now() + LEASE)
    return ours.in_bulk()


@transaction.atomic
def _note_sent(job_ids: list[UUID], commit: Commit) -> None:
    """Whichever attempt holds the jobs by now: what has arrived need not be sent again."""
    Job.objects.filter(pk__in=job_ids).update(status=JobStatus.DONE, progress=1, finished_at=timezone.now())
    commit()


def _note_failed(attempt: _Attempt, error: Exception) -> None:
    jobs = (
        [one.job for one in attempt.notifications] if attempt.is_claimed else _claim(attempt.job_ids).values()
    )
    for job in jobs:
        with logging_with(job_id=str(job.pk), kind=job.kind):
            running.end_in_error(job, error)
