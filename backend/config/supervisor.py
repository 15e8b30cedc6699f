"""Keeps a worker running beside the web server."""

import logging
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

RESTART_PAUSE_S = 1.0
GRACE_S = 3.0  # A job that takes longer to end is killed, and done again after the next start.
logger = logging.getLogger(__name__)


def keep_worker_running(queue: str, processes: int, stop: threading.Event) -> None:
    command = [sys.executable, "-P", "-m", "backend.config.worker", queue, str(processes)]
    # Celery warns at length about running as root, which is not ours to choose.
    environment = {**os.environ, "PYTHONWARNINGS": "ignore:You're running the worker with superuser"}
    while not stop.is_set():
        # In a session of its own, so that Ctrl-C reaches only us, and we can end all of its processes.
        with subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, env=environment, start_new_session=True
        ) as worker:
            while worker.poll() is None and not stop.wait(0.2):
                pass
            if stop.is_set():
                worker.terminate()
                with suppress(subprocess.TimeoutExpired):
                    worker.wait(GRACE_S)
            else:
                logger.warning(
                    "The %s worker ended with status %s; starting another", queue, worker.returncode
                )
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(worker.pid, signal.SIGKILL)
        stop.wait(RESTART_PAUSE_S)
