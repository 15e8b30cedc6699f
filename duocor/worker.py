"""A worker as the launcher's child: ``python -m duocor.worker QUEUE[,QUEUE...] PROCESSES``."""

import gc
import os
import resource
import signal
import sys
import threading
from contextlib import suppress

import django
from django.conf import settings

from duocor.celery import app
from duocor.priority import BACKGROUND_NICENESS, for_a_writer, yield_the_cpu


def die_with_launcher() -> None:
    """The launcher holds our standard input open for as long as it lives, however it ends."""
    os.read(sys.stdin.fileno(), 1)
    os.killpg(0, signal.SIGKILL)


def dispatch(queues: list[str]) -> None:
    django.setup()
    from backend.notifications.dispatcher import Dispatcher  # It imports models, which needs Django started.

    # Each call that hangs holds two files open.
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    Dispatcher(queues).run(_until_terminated())


def update_live_traces() -> None:
    django.setup()
    from devices.live.worker import keep_updating

    gc.freeze()  # Or each full collection walks through every module that was imported.
    keep_updating(_until_terminated())


def _until_terminated() -> threading.Event:
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stop.set).start())
    return stop


def consume(queue: str, processes: str) -> None:
    # The launcher has run Django's checks, which would import every page into each worker.
    os.environ["CELERY_SKIP_CHECKS"] = "1"
    # Gossip and mingle crash a worker whose Redis is killed.
    quiet = ["--without-gossip", "--without-mingle", "--without-heartbeat"]
    app.worker_main(["--quiet", "worker", f"--queues={queue}", f"--concurrency={processes}", *quiet])


if __name__ == "__main__":
    queues, processes = sys.argv[1].split(","), sys.argv[2]
    options = settings.QUEUES[queues[0]]
    if niceness := options.get("niceness", BACKGROUND_NICENESS if options.get("is_background") else 0):
        yield_the_cpu(for_a_writer(niceness))
    threading.Thread(target=die_with_launcher, daemon=True).start()
    if options.get("is_dispatched"):
        dispatch(queues)
    elif queues == ["live"]:
        update_live_traces()
    else:
        consume(queues[0], processes)
