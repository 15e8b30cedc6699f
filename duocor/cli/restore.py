import argparse
import os
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from django.db import Error as DatabaseError

from duocor import data_folder
from duocor.backup import archive, keys, layout
from duocor.backup.restic import Repository
from duocor.cli.backup import add_places, report, repository_of
from duocor.errors import CommandError

if TYPE_CHECKING:
    from duocor.backup.restoring import Contents


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        type=Path,
        nargs="?",
        metavar="FILE",
        help="what `duocor backup FILE` wrote; default: the repository",
    )
    add_places(parser)
    parser.add_argument(
        "--number", type=int, metavar="N", help="which backup of the repository; default: the newest"
    )
    one_of = parser.add_mutually_exclusive_group().add_argument
    one_of("--check", action="store_true", help="only verify the backup, and change nothing")
    one_of("--list", action="store_true", help="list the repository's backups")
    one_of("--show-secret-key", action="store_true", help="print the DUOCOR_SECRET_KEY that the backup needs")
    one_of("--files-only", action="store_true", help="put back lost and damaged files, while Duocor runs")


def run(arguments: argparse.Namespace) -> int:
    path, folder = arguments.file, data_folder.chosen(arguments.data_dir)
    if path and not arguments.repository and (path / "snapshots").is_dir():
        path, arguments.repository = None, str(path)
    only_looks = arguments.check or arguments.list or arguments.show_secret_key
    if path and not path.is_file():
        raise CommandError(f"There is no file {path}.")
    for option in ("repository", "number", "list", "show_secret_key", "files_only"):
        if path and getattr(arguments, option):
            raise CommandError(f"--{option.replace('_', '-')} is for a repository, not for a FILE.")
    location = "" if path else repository_of(arguments.repository)
    if arguments.files_only and not folder.is_dir():
        raise CommandError(f"There is no data folder {folder}. Name it with --data-dir.")
    try:
        with tempfile.TemporaryDirectory() as scratch:
            if not only_looks and not arguments.files_only:
                data_folder.take(folder)
            home = Path(scratch) if only_looks else folder
            if path:
                return _from_file(path, home, only_checks=arguments.check)
            with layout.work_folder(home) as work:
                repository, snapshots = keys.open_by_hand(location, work / "cache", _known_keys(folder))
                return _from_repository(arguments, repository, layout.nights_in(snapshots), work)
    except (OSError, DatabaseError) as error:
        raise CommandError(f"The backup was not restored: {error}") from error


def _known_keys(folder: Path) -> list[str]:
    known = [os.environ.get("DUOCOR_SECRET_KEY", ""), *os.environ.get("DUOCOR_OLD_SECRET_KEYS", "").split()]
    with suppress(OSError):
        known.append((folder / layout.SECRET_KEY).read_text())
    # Whoever gives the recovery key means to try that one.
    return [] if os.environ.get("DUOCOR_RECOVERY_KEY") else known


def _from_file(path: Path, folder: Path, *, only_checks: bool) -> int:
    data_folder.start_django(folder)
    from duocor.backup import restoring  # It imports models, which needs Django started.

    contents = restoring.verify(path)
    print(f"{path}, {contents.summary}, each with its right hash.")
    if only_checks:
        return report(contents.faults)
    return _restore(contents, archive.reading(path), f"`tar -xzOf {path} NAME`")


def _from_repository(
    arguments: argparse.Namespace, repository: Repository, nights: list[layout.Night], work: Path
) -> int:
    if not nights:
        raise CommandError(f"{repository} holds no backup yet.")
    if arguments.list:
        for each in nights:
            print(f"{each.number:>6}  {each.snapshot.time.isoformat(timespec='seconds')}  {each.state}")
        return 0
    if not (chosen := [each for each in nights if arguments.number in (None, each.number)]):
        raise CommandError(f"There is no backup {arguments.number}. `duocor restore --list` lists them.")
    if arguments.show_secret_key:
        variables = {layout.SECRET_KEY: "DUOCOR_SECRET_KEY", layout.OLD_SECRET_KEYS: "DUOCOR_OLD_SECRET_KEYS"}
        repository.fetch(chosen[-1].snapshot.id, work / "keys", only=list(variables))
        for path in sorted((work / "keys").iterdir(), reverse=True):
            print(f"{variables[path.name]}={path.read_text()}")
        return 0
    data_folder.start_django(work.parent)
    from duocor.backup import fetching, restoring

    fetched = fetching.Fetched(repository, chosen[-1], work)
    restoring.require_known_version(fetched.contents)
    print(f"Backup {chosen[-1].number}, {fetched.contents.summary}.", flush=True)
    if arguments.check:
        fetched.check()
        print(
            "All of it was read" + ("." if fetched.contents.faults else ", and each file has its right hash.")
        )
    elif arguments.files_only:
        print(f"Files put back: {fetched.mend_store()}.")
    else:
        return _restore(fetched.contents, fetched.members(), "`duocor restore --show-secret-key`")
    return report(fetched.contents.faults)


def _restore(contents: "Contents", members: Iterable[archive.Member], key_command: str) -> int:
    from duocor.backup import restoring

    chain = restoring.restore(contents, members, key_command)
    if chain.broken_at_id is None:
        print(f"Restored. The audit log's {chain.sound_entries} entries verify.")
    else:
        contents.faults.append(f"Restored, but the audit log is broken at entry {chain.broken_at_id}.")
    print(
        "Sessions, API tokens, invitations, reset links, recovery codes and emergency access have been ended. "
        "An administrator of each clinic must now sign in, and check the staff and the units."
    )
    return report(contents.faults)
