"""A migrated SQLite database to copy, since migrating takes longer than most test files do."""

import fcntl
import hashlib
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parent.parent
CACHE = ROOT / ".pytest_cache/databases"
NAME = "duocor.sqlite3"


def copy_to(path):
    """The database is made again whenever a migration, or a library that brings some, has changed."""
    sources = [file.read_bytes() for file in sorted(ROOT.glob("[!.]*/*/migrations/*.py"))]
    versions = f"{version('django')} {version('django-allauth')}".encode()
    kept = CACHE / hashlib.sha256(b"".join([versions, *sources])).hexdigest()
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not kept.exists():
            _migrate(CACHE / "part").replace(kept)
    shutil.copyfile(kept, path)


def folder_with_one(folder):
    folder.mkdir(mode=0o700)
    copy_to(folder / NAME)
    return folder


def _migrate(path):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("DUOCOR_")}
    with tempfile.TemporaryDirectory() as folder:
        command = [
            sys.executable,
            "-m",
            "duocor.cli",
            "manage",
            "--data-dir",
            folder,
            "migrate",
            "--skip-checks",
        ]
        subprocess.run(command, cwd=ROOT, env=environment, stdout=subprocess.DEVNULL, check=True)
        with closing(sqlite3.connect(Path(folder, NAME))) as made, closing(sqlite3.connect(path)) as copy:
            made.backup(copy)
    return path
