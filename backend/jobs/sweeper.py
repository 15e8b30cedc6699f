"""Finds the jobs that a dead worker or a forgetful broker left behind. Several sweepers may run at once."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

from django.db import close_old_connections
from django.utils import timezone

from backend.base.database import time_limits
from backend.base.hooks import Hook
from backend.base.periodic import for_each
from backend.jobs.kinds import JOB_KINDS
from backend.jobs.models import Heartbeat, Job, JobStatus
from backend.jobs.publishing import PUBLISHER, goes_by_broker
from backend.jobs.running import retry_or_give_up, this_attempt
from processing.messages import Message

REPUBLISH_AFTER = timedelta(seconds=20)
# Only the head of each queue is published again, or a long backlog would fill the broker with copies.
QUEUE_HEAD = 50
HEARTBEAT_EVERY_S = 15
logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class PeriodicTask:
    run: Callable[[], None]
    every_s: float

    @property
    def name(self) -> str:
        return self.run.__name__


PERIODIC_TASKS: Hook[list[PeriodicTask]] = Hook()


def keep_sweeping(stop: threading.Event) -> None:
    """Run each periodic task in a thread of its own, so that a slow one delays no other."""
    for task in PERIODIC_TASKS.value:
        threading.Thread(target=_repeat, args=(task, stop), daemon=True).start()
    stop.wait()


@time_limits.applied(time_limits.PERIODIC)
def _repeat(task: PeriodicTask, stop: threading.Event) -> None:
    next_heartbeat_s = 0.0
    while not stop.is_set():
        try:
            close_old_connections()
            task.run()
            if time.monotonic() >= next_heartbeat_s:
                Heartbeat.note(task.name)
                next_heartbeat_s = time.monotonic() + HEARTBEAT_EVERY_S
        except Exception:
            logger.exception("The periodic task %s failed", task.name)
        stop.wait(task.every_s)


def sweep() -> None:
    try:
        for_each(Job.objects.filter(status=JobStatus.RUNNING, lease_until__lt=timezone.now()), _take_back)
    finally:
        _publish_waiting_jobs()


def _take_back(job: Job) -> None:
    reason = Message(
        "The worker stopped, or ran out of time, in each of %(count)d attempts.", count=job.counted_attempts
    )
    retry_or_give_up(job, this_attempt(job).filter(lease_until__lt=timezone.now()), reason)


def _publish_waiting_jobs() -> None:
    now = timezone.now()
    overdue = []
    for kind in filter(goes_by_broker, JOB_KINDS.value):
        waiting = Job.objects.filter(status=JobStatus.QUEUED, kind=kind, due_at__lte=now).order_by("due_at")
        head = waiting[:QUEUE_HEAD]
        overdue += [job for job in head if not job.published_at or job.published_at < now - REPUBLISH_AFTER]
    PUBLISHER.publish(overdue)
