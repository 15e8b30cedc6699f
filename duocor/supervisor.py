"""Keeps a worker running for each queue, and one for all the queues of notifications."""

import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection
from django.db.models import QuerySet
from django.utils import timezone

from backend.jobs.kinds import kinds_by_queue
from backend.jobs.models import Job, JobStatus
from devices.ingest.models import Stream
from devices.live import turns

MAX_ANALYSES_AT_ONCE = MAX_LIVE_WORKERS = 4
# Each further live worker costs memory, so it starts only once so many more streams are open.
STREAMS_PER_LIVE_WORKER = 15
RESTART_PAUSE_S = 1.0
GRACE_S = 3.0  # A job that takes longer to end is killed, and done again after the next start.
STUCK_AFTER_S, LOOK_EVERY_S = 60.0, 5.0
DISPATCHER_STUCK_AFTER_S = 20.0
# On a busy machine, a worker that yields the CPU takes minutes just to start. Another would begin from nothing.
BACKGROUND_STUCK_AFTER_S = 600.0
logger = logging.getLogger(__name__)


def workers(
    queues: Collection[str], analyses: int | None = None, live: int | None = None
) -> list[Callable[[threading.Event], None]]:
    analyses = analyses or min(os.cpu_count() or 1, MAX_ANALYSES_AT_ONCE)
    dispatched = [queue for queue in queues if settings.QUEUES[queue].get("is_dispatched")]
    names = [",".join(dispatched)] if dispatched else []
    names += [queue for queue in queues if queue not in dispatched]
    live = (live or min(os.cpu_count() or 1, MAX_LIVE_WORKERS)) if turns.QUEUE in queues else 0
    return [
        *(partial(_keep_running, name, analyses if name == "analysis" else 1) for name in names),
        *(partial(_join_live_workers, number * STREAMS_PER_LIVE_WORKER) for number in range(1, live)),
    ]


def _join_live_workers(from_streams: int, stop: threading.Event) -> None:
    _wait_for_a_row(Stream.objects.open()[from_streams:], stop)
    _keep_running(turns.QUEUE, 1, stop)


def _options(queue: str) -> dict[str, int]:
    """Here and below, ``queue`` names all the queues of one worker, with commas between them."""
    return settings.QUEUES[queue.split(",")[0]]


def _jobs(queue: str) -> QuerySet[Job]:
    return Job.objects.filter(kind__in=[kind for name in queue.split(",") for kind in kinds_by_queue()[name]])


class WorkerWatchdog:
    """Notices a worker that lives but takes no job."""

    def __init__(self, queue: str) -> None:
        self._queue = queue
        self._is_dispatched = _options(queue).get("is_dispatched")
        patience_s = BACKGROUND_STUCK_AFTER_S if _options(queue).get("is_background") else STUCK_AFTER_S
        self._patience_s = DISPATCHER_STUCK_AFTER_S if self._is_dispatched else patience_s
        self._ignored: tuple[object, ...] | None = None
        self._since_s = self._looked_s = time.monotonic()

    def is_stuck(self) -> bool:
        now_s = time.monotonic()
        if now_s - self._looked_s < LOOK_EVERY_S:
            return False
        self._looked_s, ignored = now_s, self._first_ignored_job()
        if ignored is None or ignored != self._ignored:
            self._ignored, self._since_s = ignored, now_s
        return now_s - self._since_s > self._patience_s

    def _first_ignored_job(self) -> tuple[object, ...] | None:
        """None while any job is in hand, so that a restart costs no work."""
        try:
            if self._queue == turns.QUEUE:
                return turns.first_ignored()
            jobs = _jobs(self._queue)
            if jobs.filter(status=JobStatus.RUNNING).exists():
                return None
            waiting = jobs.filter(status=JobStatus.QUEUED, due_at__lte=timezone.now())
            if not self._is_dispatched:
                waiting = waiting.exclude(published_at=None)
            return waiting.order_by("due_at").values_list("pk", "attempt").first()
        except DatabaseError:
            connection.close()
            return None


def _wait_for_a_row(waiting: QuerySet[Job] | QuerySet[Stream], stop: threading.Event) -> None:
    while not stop.wait(RESTART_PAUSE_S):
        try:
            if waiting.exists():
                break
        except DatabaseError:
            connection.close()
    connection.close()


def _keep_running(queue: str, processes: int, stop: threading.Event) -> None:
    if _options(queue).get("is_background"):
        _wait_for_a_row(_jobs(queue).filter(status=JobStatus.QUEUED), stop)
    command = [sys.executable, "-P", "-m", "duocor.worker", queue, str(processes)]
    # Celery warns at length about running as root, which is not ours to choose.
    environment = {**os.environ, "PYTHONWARNINGS": "ignore:You're running the worker with superuser"}
    while not stop.is_set():
        try:
            # In a session of its own, so that Ctrl-C reaches only us, and we can end all of its processes.
            worker = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                env=environment,
                start_new_session=True,
            )
        except OSError:  # The shortage of memory that ended the last one may not have passed yet.
            logger.exception("The %s worker could not be started", queue)
        else:
            _watch(queue, worker, stop)
        stop.wait(RESTART_PAUSE_S)


def _watch(queue: str, worker: subprocess.Popen[bytes], stop: threading.Event) -> None:
    with worker:
        watchdog = WorkerWatchdog(queue)
        while worker.poll() is None and not stop.wait(0.2) and not watchdog.is_stuck():
            pass
        if stop.is_set():
            worker.terminate()
            with suppress(subprocess.TimeoutExpired):
                worker.wait(GRACE_S)
        elif worker.returncode is None:
            logger.warning("The %s worker takes no jobs; starting another", queue)
        else:
            logger.warning("The %s worker ended with status %s; starting another", queue, worker.returncode)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(worker.pid, signal.SIGKILL)
