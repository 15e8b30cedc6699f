import argparse
import os
import threading

from django.conf import settings

from duocor import data_folder, launcher
from duocor.backup.schedule import keep_taking_backups
from duocor.errors import CommandError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parts = parser.add_subparsers(required=True, metavar="PART")
    web = parts.add_parser("web", help="the portals and the API")
    web.add_argument(
        "--host",
        default=launcher.LOOPBACK,
        help="default: %(default)s. Only the TLS proxy must be able to reach this address",
    )
    launcher.add_port(web)
    web.set_defaults(part=_web)
    workers = parts.add_parser("workers", help="a Celery worker for each queue")
    workers.add_argument("--queues", metavar="NAME,...", help="default: all")
    workers.add_argument(
        "--analyses",
        type=int,
        metavar="N",
        help="recordings analysed at once; default: one for each core, up to 4",
    )
    workers.add_argument(
        "--live",
        type=int,
        metavar="N",
        help="most processes that update live traces; default: one for each core, up to 4",
    )
    workers.set_defaults(part=_workers)
    scheduler = parts.add_parser("scheduler", help="escalates alerts, follows schedules, finds lost jobs")
    scheduler.set_defaults(part=_scheduler)
    backups = parts.add_parser("backups", help="takes a backup each night, where no systemd timer does")
    backups.set_defaults(part=_backups)


def run(arguments: argparse.Namespace) -> int:
    os.environ.setdefault("DUOCOR_PRODUCTION", "1")
    return launcher.until_stopped(lambda: arguments.part(arguments))


def _web(arguments: argparse.Namespace) -> None:
    with launcher.listen(arguments.host, arguments.port) as listener:
        launcher.start(None, with_static_files=True)
        launcher.serve(listener)


def _workers(arguments: argparse.Namespace) -> None:
    if arguments.analyses is not None and arguments.analyses < 1:
        raise CommandError("--analyses must be 1 or more.")
    if arguments.live is not None and arguments.live < 1:
        raise CommandError("--live must be 1 or more.")
    launcher.start(None)
    from duocor.supervisor import workers  # It imports models, which needs Django started.

    queues = arguments.queues.split(",") if arguments.queues else list(settings.QUEUES)
    if unknown := set(queues) - set(settings.QUEUES):
        raise CommandError(f"There is no queue {min(unknown)}. There are: {', '.join(settings.QUEUES)}.")
    with launcher.in_background(workers(queues, arguments.analyses, arguments.live)):
        threading.Event().wait()


def _scheduler(arguments: argparse.Namespace) -> None:
    launcher.start(None)
    from backend.jobs.sweeper import keep_sweeping

    keep_sweeping(threading.Event())


def _backups(arguments: argparse.Namespace) -> None:
    if not os.environ.get("DUOCOR_BACKUP_REPOSITORY"):
        raise CommandError("DUOCOR_BACKUP_REPOSITORY must say where the backups go.")
    keep_taking_backups(data_folder.chosen(None))
