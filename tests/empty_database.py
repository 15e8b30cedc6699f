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
    files = ROOT.glob("[!.]*/*/migrations/0*.py")
    parts = {f"{file.relative_to(ROOT)}:{hashlib.sha256(file.read_bytes()).hexdigest()}" for file in files}
    parts.add(f"{version('django')}:{version('django-allauth')}")
    listed = "\n".join(sorted(parts))
    kept = CACHE / hashlib.sha256(listed.encode()).hexdigest()
    CACHE.mkdir(parents=True, exist_ok=True)
    with (CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not kept.exists():
            _migrate(CACHE / "part", _nearest(parts)).replace(kept)
            kept.with_suffix(".txt").write_text(listed)
    shutil.copyfile(kept, path)


def folder_with_one(folder):
    folder.mkdir(mode=0o700)
    copy_to(folder / NAME)
    return folder


def _nearest(parts):
    """Return the kept database that lacks the fewest migrations, of those that have no others."""
    kept = {listing.with_suffix(""): set(listing.read_text().split()) for listing in CACHE.glob("*.txt")}
    return max((path for path in kept if kept[path] <= parts), key=lambda path: len(kept[path]), default=None)


def _migrate(path, start):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("DUOCOR_")}
    with tempfile.TemporaryDirectory() as folder:
        if start:
            shutil.copyfile(start, Path(folder, NAME))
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
