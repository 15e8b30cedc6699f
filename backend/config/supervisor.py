"""Keeps a worker running for each queue."""

import logging
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

from django.conf import settings
from django.db import Error as DatabaseError
from django.db import connection

from backend.jobs.kinds import kinds_by_queue
from backend.jobs.models import Job, JobStatus

MAX_ANALYSES_AT_ONCE = 4
RESTART_PAUSE_S = 1.0
GRACE_S = 3.0  # A job that takes longer to end is killed, and done again after the next start.
logger = logging.getLogger(__name__)


def workers(queues: Iterable[str], analyses: int | None = None) -> list[Callable[[threading.Event], None]]:
    analyses = analyses or min(os.cpu_count() or 1, MAX_ANALYSES_AT_ONCE)
    return [partial(_keep_running, queue, analyses if queue == "analysis" else 1) for queue in queues]


def _wait_for_a_job(queue: str, stop: threading.Event) -> None:
    waiting = Job.objects.filter(status=JobStatus.QUEUED, kind__in=kinds_by_queue().get(queue, []))
    while not stop.wait(RESTART_PAUSE_S):
        try:
            if waiting.exists():
                break
        except DatabaseError:
            connection.close()
    connection.close()


def _keep_running(queue: str, processes: int, stop: threading.Event) -> None:
    if settings.QUEUES[queue].get("is_background"):
        _wait_for_a_job(queue, stop)
    command = [sys.executable, "-P", "-m", "backend.config.worker", queue, str(processes)]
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
        while worker.poll() is None and not stop.wait(0.2):
            pass
        if stop.is_set():
            worker.terminate()
            with suppress(subprocess.TimeoutExpired):
                worker.wait(GRACE_S)
        else:
            logger.warning("The %s worker ended with status %s; starting another", queue, worker.returncode)
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(worker.pid, signal.SIGKILL)
