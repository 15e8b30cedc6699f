import argparse
import os
import sys
from pathlib import Path

from django.db import Error as DatabaseError

from duocor import data_folder
from duocor.errors import CommandError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a new file, such as duocor.tar.gz")
    parser.add_argument("--data-dir", type=Path, metavar="DIR", help="as for `duocor serve`")


def run(arguments: argparse.Namespace) -> int:
    path, folder = arguments.file, data_folder.chosen(arguments.data_dir)
    if path.exists():
        raise CommandError(f"{path} exists, and a backup replaces nothing. Give a new name.")
    if not folder.is_dir() and not os.environ.get("DUOCOR_DATABASE_URL"):
        raise CommandError(f"There is no data folder {folder}. Name it with --data-dir.")
    data_folder.start_django(folder)
    from duocor.backup.taking import take_backup  # It imports models, which needs Django started.

    try:
        taken = take_backup(path)
    except (OSError, DatabaseError) as error:
        raise CommandError(f"No backup was written: {error}") from error
    print(f"{path} holds {taken.rows} rows, {taken.files} files and the secret key. It is not encrypted.")
    for fault in taken.faults:
        print(f"duocor: {fault}", file=sys.stderr)
    return 1 if taken.faults else 0
