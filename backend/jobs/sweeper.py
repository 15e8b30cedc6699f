"""Finds the jobs that a dead worker or a forgetful broker left behind. Several sweepers may run at once."""

import logging
import threading
from datetime import timedelta

from django.conf import settings
from django.db import connection
from django.utils import timezone

from backend.jobs.models import Job, JobStatus
from backend.jobs.queue import publish
from backend.jobs.running import retry_or_give_up, this_attempt
from processing.messages import Message

REPUBLISH_AFTER = timedelta(seconds=20)
# Only the head of each queue is published again, or a long backlog would fill the broker with copies.
QUEUE_HEAD = 50
SWEEP_EVERY_S = 1.0
logger = logging.getLogger(__name__)


def keep_sweeping(stop: threading.Event) -> None:
    while not stop.is_set():
        try:
            sweep()
        except Exception:
            logger.exception("A sweep failed")
            connection.close()
        stop.wait(SWEEP_EVERY_S)


def sweep() -> None:
    _take_back_expired_leases()
    _publish_waiting_jobs()


def _take_back_expired_leases() -> None:
    now = timezone.now()
    for job in list(Job.objects.filter(status=JobStatus.RUNNING, lease_until__lt=now)):
        reason = Message(
            "The worker stopped, or ran out of time, in each of %(count)d attempts.", count=job.attempt
        )
        retry_or_give_up(job, this_attempt(job).filter(lease_until__lt=now), reason)


def _publish_waiting_jobs() -> None:
    now = timezone.now()
    for kind in settings.JOB_KINDS:
        waiting = Job.objects.filter(status=JobStatus.QUEUED, kind=kind, due_at__lte=now).order_by("due_at")
        for job in list(waiting[:QUEUE_HEAD]):
            overdue = job.published_at is None or job.published_at < now - REPUBLISH_AFTER
            if overdue and not publish(job):
                return
