"""A Celery worker as the launcher's child: ``python -m duocor.worker QUEUE PROCESSES``."""

import os
import signal
import sys
import threading

from django.conf import settings

from duocor.celery import app

BACKGROUND_NICENESS = 10


def die_with_launcher() -> None:
    """The launcher holds our standard input open for as long as it lives, however it ends."""
    os.read(sys.stdin.fileno(), 1)
    os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    queue, processes = sys.argv[1:]
    # The launcher has run Django's checks, which would import every page into each worker.
    os.environ["CELERY_SKIP_CHECKS"] = "1"
    if settings.QUEUES[queue].get("is_background"):
        os.nice(BACKGROUND_NICENESS)
    threading.Thread(target=die_with_launcher, daemon=True).start()
    # Gossip and mingle crash a worker whose Redis is killed.
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    app.worker_main(["--quiet", "worker", f"--queues={queue}", f"--concurrency={processes}", *quiet])
