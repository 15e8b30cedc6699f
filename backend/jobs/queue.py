"""Creates jobs."""

import logging
from datetime import datetime

from django.db import transaction
from django.utils import timezone

from backend.jobs.models import Job
from backend.jobs.publishing import PUBLISHER, goes_by_broker

logger = logging.getLogger(__name__)


def enqueue(kind: str, *, time_limit_s: int, due_at: datetime | None = None) -> Job:
    """Create a job in the caller's transaction. One that is due later is published by the sweeper."""
    job = Job.objects.create(kind=kind, time_limit_s=time_limit_s, due_at=due_at or timezone.now())
    logger.info("Job queued", extra={"fields": {"queued_job_id": str(job.pk), "queued_kind": kind}})
    if due_at is None and goes_by_broker(kind):
        transaction.on_commit(lambda: PUBLISHER.publish([job]))
    return job
