"""Tells the workers of jobs. If the broker does not take a message, nothing is lost: the sweeper tries again."""

import logging
import threading
from collections.abc import Iterable
from uuid import UUID

from celery import current_app
from django.conf import settings
from django.db import close_old_connections
from django.utils import timezone

from backend.jobs.kinds import kind_named
from backend.jobs.models import Job

TASK_NAME = "duocor.run_job"
logger = logging.getLogger(__name__)


def goes_by_broker(kind: str) -> bool:
    return not settings.QUEUES.get(kind_named(kind).queue, {}).get("is_dispatched")


class Publisher:
    def __init__(self) -> None:
        self.works_aside = False
        """Servers set this, so that no request and no periodic task waits for the broker. A command would end
        before the thread had done its work."""
        self._waiting: dict[UUID, Job] = {}
        self._changed = threading.Condition()
        self._thread: threading.Thread | None = None

    def publish(self, jobs: list[Job]) -> None:
        if not self.works_aside:
            _send(jobs)
        elif jobs:
            with self._changed:
                self._waiting |= {job.pk: job for job in jobs}
                self._changed.notify()
                if not (self._thread and self._thread.is_alive()):
                    self._thread = threading.Thread(target=self._keep_sending, daemon=True)
                    self._thread.start()

    def _keep_sending(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting)
                jobs, self._waiting = self._waiting, {}
            close_old_connections()
            _send(jobs.values())


def _send(jobs: Iterable[Job]) -> None:
    """Stop at the first failure, since each may take seconds."""
    for job in jobs:
        try:
            current_app.send_task(
                TASK_NAME, [str(job.pk)], queue=kind_named(job.kind).queue, time_limit=job.time_limit_s
            )
            Job.objects.filter(pk=job.pk, attempt=job.attempt).update(published_at=timezone.now())
        except Exception as error:
            logger.warning("Job %s was not published: %s", job.pk, type(error).__name__)
            return


PUBLISHER = Publisher()
