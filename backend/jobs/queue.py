"""Creates jobs and tells the workers of them."""

import logging
from datetime import datetime

from celery import current_app
from django.db import transaction
from django.utils import timezone

from backend.jobs.kinds import kind_named
from backend.jobs.models import Job

TASK_NAME = "duocor.run_job"
logger = logging.getLogger(__name__)


def enqueue(kind: str, *, time_limit_s: int, due_at: datetime | None = None) -> Job:
    """Create a job in the caller's transaction. One that is due later is published by the sweeper."""
    job = Job.objects.create(kind=kind, time_limit_s=time_limit_s, due_at=due_at or timezone.now())
    logger.info("Job queued", extra={"fields": {"queued_job_id": str(job.pk), "queued_kind": kind}})
    if due_at is None:
        transaction.on_commit(lambda: publish(job))
    return job


def publish(job: Job) -> bool:
    """Return whether the broker took the message. If not, nothing is lost: the sweeper tries again."""
    try:
        current_app.send_task(
            TASK_NAME, [str(job.pk)], queue=kind_named(job.kind).queue, time_limit=job.time_limit_s
        )
        Job.objects.filter(pk=job.pk, attempt=job.attempt).update(published_at=timezone.now())
    except Exception as error:
        logger.warning("Job %s was not published: %s", job.pk, type(error).__name__)
        return False
    return True
