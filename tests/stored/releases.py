"""What each release stored. A folder here is never changed: every later version must open it."""

import gzip
import json
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/backup.tar.gz"))
"""The oldest first."""


def extract(archive, folder):
    with tarfile.open(archive) as packed:
        packed.extractall(folder, filter="data")
    return folder


def read_json(path):
    return json.loads(gzip.decompress(path.read_bytes()))


def unpack(release, folder):
    """Lay out the data folder as that release left it, without today's code."""
    with tarfile.open(release / "backup.tar.gz") as backup:
        kept = [member for member in backup if member.name.startswith(("files/", "secret-key"))]
        backup.extractall(folder, kept, filter="data")
    if (release / "rest-of-folder.tar.gz").exists():
        extract(release / "rest-of-folder.tar.gz", folder)
    with closing(sqlite3.connect(folder / "duocor.sqlite3")) as database:
        database.executescript(gzip.decompress((release / "database.sql.gz").read_bytes()).decode())
    return folder
