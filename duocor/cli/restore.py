import argparse
import sys
import tempfile
from pathlib import Path

from django.db import Error as DatabaseError

from duocor import data_folder
from duocor.errors import CommandError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="what `duocor backup` wrote")
    parser.add_argument("--data-dir", type=Path, metavar="DIR", help="as for `duocor serve`")
    parser.add_argument("--check", action="store_true", help="only verify the file, and change nothing")


def run(arguments: argparse.Namespace) -> int:
    if not arguments.file.is_file():
        raise CommandError(f"There is no file {arguments.file}.")
    try:
        if arguments.check:
            with tempfile.TemporaryDirectory() as folder:
                return _restore(arguments.file, Path(folder), only_checks=True)
        data_folder.take(data_folder.chosen(arguments.data_dir))
        return _restore(arguments.file, arguments.data_dir, only_checks=False)
    except (OSError, DatabaseError) as error:
        raise CommandError(f"The backup was not restored: {error}") from error


def _restore(path: Path, folder: Path | None, *, only_checks: bool) -> int:
    data_folder.start_django(folder)
    from duocor.backup import restoring  # It imports models, which needs Django started.

    contents = restoring.verify(path)
    manifest = contents.manifest
    print(
        f"{path}, taken at {manifest['taken_at']}: {sum(manifest['rows'].values())} rows and "
        f"{contents.files} files, each with its right hash."
    )
    for fault in contents.faults:
        print(f"duocor: {fault}", file=sys.stderr)
    status = 1 if contents.faults else 0
    if only_checks:
        return status
    chain = restoring.restore(path, contents)
    if chain.broken_at_id is not None:
        print(
            f"duocor: Restored, but the audit log is broken at entry {chain.broken_at_id}.", file=sys.stderr
        )
        return 1
    print(f"Restored. The audit log's {chain.sound_entries} entries verify.")
    return status
