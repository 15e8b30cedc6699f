import argparse
import os
import re
import signal
import sys
from pathlib import Path

from django.conf import settings
from django.db import Error as DatabaseError

from duocor import data_folder
from duocor.backup import keys, layout
from duocor.backup.restic import NoRepositoryError
from duocor.errors import CommandError

DEFAULT_KEEP = "14,8,12"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    one_of = parser.add_mutually_exclusive_group().add_argument
    one_of(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="write a whole backup, unencrypted, to this new file instead of the repository",
    )
    one_of(
        "--new-recovery-key",
        action="store_true",
        help="make the key that opens the repository after a disaster",
    )
    one_of(
        "--accept-losses", action="store_true", help="stop reporting the files that no backup can put back"
    )
    add_places(parser)


def add_places(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--repository",
        metavar="PLACE",
        help="a folder or a restic address; default: DUOCOR_BACKUP_REPOSITORY",
    )
    parser.add_argument("--data-dir", type=Path, metavar="DIR", help="as for `duocor serve`")


def repository_of(given: str | None) -> str:
    if location := given or os.environ.get("DUOCOR_BACKUP_REPOSITORY"):
        return location
    raise CommandError("Name a FILE, or a repository with --repository or DUOCOR_BACKUP_REPOSITORY.")


def report(faults: list[str]) -> int:
    for fault in faults:
        print(f"duocor: {fault}", file=sys.stderr)
    return 1 if faults else 0


def run(arguments: argparse.Namespace) -> int:
    path, folder = arguments.file, data_folder.chosen(arguments.data_dir)
    if path and arguments.repository:
        raise CommandError("Name either a FILE or a repository.")
    if path and path.exists():
        raise CommandError(f"{path} exists, and a backup replaces nothing. Give a new name.")
    location = "" if path else repository_of(arguments.repository)
    if not folder.is_dir() and not os.environ.get("DUOCOR_DATABASE_URL"):
        raise CommandError(f"There is no data folder {folder}. Name it with --data-dir.")
    data_folder.start_django(folder)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that nothing unfinished is left behind.
    try:
        if path:
            return _to_file(path)
        with layout.work_folder(folder) as work:
            if arguments.new_recovery_key:
                return _new_recovery_key(location, work)
            return _to_repository(location, work, accepts_losses=arguments.accept_losses)
    except (OSError, DatabaseError) as error:
        raise CommandError(f"No backup was written: {error}") from error
    except KeyboardInterrupt:
        raise CommandError("It was stopped before it had finished.") from None


def _to_file(path: Path) -> int:
    from duocor.backup.taking import write_file  # It imports models, which needs Django started.

    taken = write_file(path)
    print(f"{path} holds {taken.rows} rows, {taken.files} files and the secret key. It is not encrypted.")
    return report(taken.faults)


def _to_repository(location: str, work: Path, *, accepts_losses: bool) -> int:
    from duocor.backup import nightly

    taken = nightly.take_backup(location, work, _keep(), accepts_losses=accepts_losses)
    print(f"The new backup holds {taken.rows} rows and {taken.files} files, encrypted.")
    if nightly.shares_disk_with_data(location):
        print(f"{location} is on the same disk as the data. Copy it to another machine, or move it there.")
    return report(taken.faults)


def _keep() -> tuple[int, int, int]:
    text = (os.environ.get("DUOCOR_BACKUP_KEEP") or DEFAULT_KEEP).replace(" ", "")
    if not (found := re.fullmatch(r"([1-9]\d{0,3}),(\d{1,4}),(\d{1,4})", text)):
        raise CommandError(
            f"DUOCOR_BACKUP_KEEP must be days (1 or more), weeks and months, such as {DEFAULT_KEEP}."
        )
    return int(found[1]), int(found[2]), int(found[3])


def _new_recovery_key(location: str, work: Path) -> int:
    from duocor.backup import nightly

    try:
        known = [settings.SECRET_KEY, *settings.SECRET_KEY_FALLBACKS]
        repository, _snapshots = keys.open_with_any(location, work / "cache", known)
    except NoRepositoryError:
        print("There are no backups in that place, so a new repository is begun there.")
        key = keys.agree_on_recovery_key()
        repository = nightly.create(location, work)
    else:
        key = keys.agree_on_recovery_key()
    keys.set_recovery_key(repository, key)
    print(f"That key now opens {repository}, and no earlier recovery key does. Write the place beside it.")
    print("Now take a backup, with `duocor backup`.")
    return 0
