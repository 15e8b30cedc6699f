"""Runs Duocor's parts, all together or one in each process: web server, workers and scheduler."""

import argparse
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from django.conf import settings

from duocor.data_folder import start_django, take
from duocor.errors import CommandError
from duocor.leftovers import once_free

LOOPBACK = "127.0.0.1"
Background = Callable[[threading.Event], None]


def add_arguments(parser: argparse.ArgumentParser, default_folder: str) -> None:
    parser.add_argument(
        "--data-dir", type=Path, default=default_folder, metavar="DIR", help="default: %(default)s"
    )
    add_port(parser)


def add_port(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--port", type=int, default=8000, metavar="N", help="default: 8000; 0 takes a free one"
    )


def until_stopped(work: Callable[[], None]) -> int:
    """Work until Ctrl-C or SIGTERM, and return the exit status."""
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        work()
    print("Duocor has stopped.")
    return 0


def launch(folder: Path, port: int, prepare: Callable[[], list[Background]] = list) -> int:
    """Run every part. ``prepare`` runs on the migrated database, and may add background work."""

    def work() -> None:
        with listen(LOOPBACK, port) as listener:
            take(folder)
            os.environ.setdefault("DUOCOR_URL", f"http://{LOOPBACK}:{listener.getsockname()[1]}")
            start(folder, with_static_files=True)
            # These import models, which needs Django started.
            from backend.jobs.sweeper import keep_sweeping
            from duocor.supervisor import workers

            serve(listener, workers(settings.QUEUES), [keep_sweeping, *prepare()])

    return until_stopped(work)


def start(folder: Path | None, *, with_static_files: bool = False) -> None:
    start_django(folder)
    from backend.jobs.publishing import PUBLISHER
    from duocor.upgrading import upgrade

    PUBLISHER.works_aside = True
    upgrade(with_static_files=with_static_files)


def listen(host: str, port: int) -> socket.socket:
    try:
        return once_free(lambda: socket.create_server((host, port)))
    except (OSError, OverflowError) as error:
        raise CommandError(f"Cannot listen on port {port} ({error}). Choose another with --port.") from error


def serve(
    listener: socket.socket, awaited: Sequence[Background] = (), others: Sequence[Background] = ()
) -> None:
    from duocor.web.processes import web_server

    with web_server(listener) as keep_running, in_background(awaited, others):
        print(f"Duocor is running at {settings.PUBLIC_URL}. Ctrl-C stops it.", flush=True)
        keep_running()


@contextmanager
def in_background(awaited: Sequence[Background], others: Sequence[Background] = ()) -> Iterator[None]:
    """Run each in a thread. At the end all are told to stop, and the ``awaited`` are waited for."""
    stop = threading.Event()
    threads = [threading.Thread(target=work, args=(stop,)) for work in awaited]
    try:
        for thread in threads + [threading.Thread(target=w, args=(stop,), daemon=True) for w in others]:
            thread.start()
        yield
    finally:
        stop.set()
        for thread in threads:
            if thread.is_alive():
                thread.join()
