"""Starts the front and the lanes' processes, and starts again any that ends.

They are forked from a keeper, itself forked before the launcher has any thread. So they share the memory of
all that is imported, and a new one is ready at once.
"""

import asyncio
import gc
import logging
import multiprocessing
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from typing import cast

from django.core.wsgi import get_wsgi_application
from django.db import connections
from django.urls import reverse

from backend.base.database.sqlite3 import right_of_way
from backend.jobs.publishing import PUBLISHER
from duocor.priority import for_a_writer, yield_the_cpu
from duocor.web import front, handover
from duocor.web.lanes import LANES, URGENT, Lane

NICENESS = 5
RESTART_PAUSE_S = 0.2
# A thread that holds a database lock must get the GIL back quickly after each query.
SWITCH_INTERVAL_S = 0.001
_FORKING = multiprocessing.get_context("fork")
logger = logging.getLogger(__name__)


class Keeper:
    """The launcher's hold on the keeper: two pipes, which close by themselves if the launcher is killed."""

    def __init__(self, listener: socket.socket, *, by_fork: bool) -> None:
        application = _application() if by_fork else None
        (retire, self._retire), (lifeline, self._lifeline) = os.pipe(), os.pipe()
        self._process: BaseProcess | subprocess.Popen[bytes]
        if application:

            def keep() -> None:
                os.close(self._retire)
                os.close(self._lifeline)
                _keep(listener, application, retire, lifeline)

            self._process = _FORKING.Process(target=keep)
            self._process.start()
        else:
            handed = [listener.fileno(), retire, lifeline]
            command = [sys.executable, "-P", "-m", "duocor.web", *map(str, handed)]
            self._process = subprocess.Popen(command, pass_fds=handed, stdin=subprocess.DEVNULL)
        os.close(retire)
        os.close(lifeline)

    def is_alive(self) -> bool:
        process = self._process
        return process.is_alive() if isinstance(process, BaseProcess) else process.poll() is None

    def stop(self) -> None:
        """Requests in hand get a moment to finish."""
        is_orphaning = not self.is_alive()
        os.close(self._retire)
        give_up_s = time.monotonic() + front.GRACE_S + 1
        while (is_orphaning or self.is_alive()) and time.monotonic() < give_up_s:
            time.sleep(0.02)
        os.close(self._lifeline)


@contextmanager
def web_server(listener: socket.socket) -> Iterator[Callable[[], None]]:
    """Start it, which must precede the launcher's first thread. Give the function that keeps it running."""
    # macOS's own libraries may crash in a fork of a process that has used them, as the launcher has.
    keeper = Keeper(listener, by_fork=sys.platform == "linux")

    def keep_running() -> None:
        nonlocal keeper
        while True:
            time.sleep(RESTART_PAUSE_S)
            if not keeper.is_alive():
                logger.warning("The web processes' keeper ended; starting another")
                ended, keeper = keeper, Keeper(listener, by_fork=False)
                ended.stop()

    try:
        yield keep_running
    finally:
        keeper.stop()


def _application() -> handover.Application:
    application = cast(handover.Application, get_wsgi_application())
    reverse("home")  # Imports every view, once for all.
    connections.close_all()
    gc.freeze()
    return application


def keep_anew(listener_fd: int, retire: int, lifeline: int) -> None:
    PUBLISHER.works_aside = True
    _keep(socket.socket(fileno=listener_fd), _application(), retire, lifeline)


def _keep(listener: socket.socket, application: handover.Application, retire: int, lifeline: int) -> None:
    os.setsid()  # Ctrl-C must reach only the launcher.
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.SIG_DFL)
    pairs = {
        lane: [socket.socketpair(type=socket.SOCK_DGRAM) for _ in range(lane.processes)] for lane in LANES
    }
    inboxes = {lane: [ours for ours, _ in its] for lane, its in pairs.items()}
    parts: dict[str, Callable[[], None]] = {"front": partial(_run_front, listener, inboxes, retire)}
    for lane, its in pairs.items():
        for number, (_, inbox) in enumerate(its, start=1):
            parts[f"{lane.name} {number}"] = partial(_run_lane, lane, inbox, application, listener)
    running: dict[str, BaseProcess] = {}
    while True:
        for name, work in parts.items():
            if name not in running:
                _start(running, name, partial(_as_child, work, lifeline))
        if retire in wait([retire, *(process.sentinel for process in running.values())], 1):
            break
        for name in [name for name, process in running.items() if not process.is_alive()]:
            status = running.pop(name).exitcode
            logger.warning("The web process '%s' ended with status %s; starting another", name, status)
            time.sleep(RESTART_PAUSE_S)
    if ending := running.get("front"):
        wait([ending.sentinel, lifeline])
    for process in running.values():
        process.kill()


def _start(running: dict[str, BaseProcess], name: str, work: Callable[[], None]) -> None:
    process = _FORKING.Process(target=work, name=name)
    try:
        process.start()
    except OSError:  # The shortage of memory that ended the last one may not have passed yet.
        logger.exception("The web process '%s' could not be started", name)
    else:
        running[name] = process


def _as_child(work: Callable[[], None], lifeline: int) -> None:
    def end_with_launcher() -> None:
        os.read(lifeline, 1)
        os._exit(1)

    with suppress(OSError), open("/proc/self/comm", "w") as shown:  # noqa: PTH123
        shown.write(f"web {multiprocessing.current_process().name}")  # For `top`, on Linux.
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    threading.Thread(target=end_with_launcher, daemon=True).start()
    work()


def _run_front(listener: socket.socket, inboxes: front.Inboxes, retire: int) -> None:
    os.setsid()
    asyncio.run(front.serve(listener, inboxes, retire))
    os._exit(0)  # Python would wait for a thread that a frozen database holds.


def _run_lane(
    lane: Lane, inbox: socket.socket, application: handover.Application, listener: socket.socket
) -> None:
    listener.close()
    os.setsid()  # Linux may share the CPU by session.
    if lane.yields_cpu:
        yield_the_cpu(for_a_writer(NICENESS))
    right_of_way.is_ours = lane is URGENT
    handover.keep_answering(inbox, application, lane.threads)
