"""Runs all of Duocor on one machine: web server, workers and sweeper."""

import argparse
import fcntl
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import OperationalError

from backend.config.data_folder import start_django
from backend.config.supervisor import keep_worker_running

HOST = "127.0.0.1"
MAX_ANALYSES_AT_ONCE = 4
Background = Callable[[threading.Event], None]


class CannotStartError(Exception):
    pass


def add_arguments(parser: argparse.ArgumentParser, default_folder: str) -> None:
    parser.add_argument(
        "--data-dir", type=Path, default=default_folder, metavar="DIR", help="default: %(default)s"
    )
    parser.add_argument(
        "--port", type=int, default=8000, metavar="N", help="default: 8000; 0 takes a free one"
    )


def launch(folder: Path, port: int, prepare: Callable[[], list[Background]] = list) -> int:
    """Serve until Ctrl-C or SIGTERM. ``prepare`` runs on the migrated database, and may add background work."""
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, signal.default_int_handler)
    try:
        with _listen(port) as listener:
            _take(folder)
            os.environ.setdefault("DUOCOR_URL", f"http://{HOST}:{listener.getsockname()[1]}")
            start_django(folder)
            _migrate()
            call_command("collectstatic", interactive=False, verbosity=0)
            _serve(listener, prepare())
    except CannotStartError as error:
        print(f"duocor: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        pass
    print("Duocor has stopped.")
    return 0


def _listen(port: int) -> socket.socket:
    try:
        return socket.create_server((HOST, port))
    except (OSError, OverflowError) as error:
        raise CannotStartError(
            f"Cannot listen on port {port} ({error}). Choose another with --port."
        ) from error


def _take(folder: Path) -> None:
    """Lock the folder for as long as this process lives."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        fcntl.flock(os.open(folder / "lock", os.O_CREAT | os.O_RDWR, 0o600), fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        raise CannotStartError(f"Another Duocor is running on {folder}.") from error
    except OSError as error:
        raise CannotStartError(f"Cannot use {folder} as the data folder: {error.strerror}.") from error


def _migrate() -> None:
    try:
        call_command("migrate", interactive=False, verbosity=0)
    except OperationalError as error:
        raise CannotStartError(f"Cannot use the database: {error}") from error


def _serve(listener: socket.socket, extra: list[Background]) -> None:
    # These import models, which needs Django started.
    from backend.config.web_server import make_server
    from backend.jobs.kinds import kind_named
    from backend.jobs.sweeper import keep_sweeping

    server = make_server(listener)
    stop = threading.Event()
    # A worker for each queue, so that a long analysis holds up nothing else.
    analyses = min(os.cpu_count() or 1, MAX_ANALYSES_AT_ONCE)
    workers = [
        threading.Thread(
            target=keep_worker_running, args=(queue, analyses if queue == "analysis" else 1, stop)
        )
        for queue in {kind_named(name).queue for name in settings.JOB_KINDS}
    ]
    others = [threading.Thread(target=work, args=(stop,), daemon=True) for work in (keep_sweeping, *extra)]
    try:
        for thread in workers + others:
            thread.start()
        print(f"Duocor is running at {settings.PUBLIC_URL}. Ctrl-C stops it.", flush=True)
        server.run()
    finally:
        stop.set()
        for thread in workers:
            thread.join()
