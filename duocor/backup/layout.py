"""What lies where in a repository. It needs no Django.

A repository has two kinds of snapshot. A **part** holds stored files that no earlier part had, and is never
deleted. A **night** is one backup: its manifest and keys, all rows, and which part holds each file. Nights are rotated.
"""

import fcntl
import json
import shutil
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from duocor.backup import segments
from duocor.backup.restic import Snapshot
from duocor.errors import CommandError

MANIFEST, FAULTS = "manifest.json", "faults"
SECRET_KEY, OLD_SECRET_KEYS = "secret-key", "old-secret-keys"
DEMO_FILES = ("demo.json", "demo-seeded")
BESIDE = (SECRET_KEY, OLD_SECRET_KEYS, *DEMO_FILES)
ROWS, FILES = "rows", "files"
GOOD, FAULTY = "good", "faulty"
# In the data folder: where the last backup went, and its number. It is written when that backup is complete.
LAST_BACKUP = "last-backup"


@dataclass(frozen=True)
class Night:
    number: int
    """It orders the nights, since a clock can be wrong."""
    state: str
    snapshot: Snapshot


class Held(NamedTuple):
    key: str
    sha256: str
    size_bytes: int
    is_sound: bool
    part: str


def nights_in(snapshots: Iterable[Snapshot]) -> list[Night]:
    """The oldest first."""
    found = [
        Night(int(each.tags["number"]), each.tags["night"], each)
        for each in snapshots
        if "night" in each.tags
    ]
    return sorted(found, key=lambda night: night.number)


def held_in(night_folder: Path) -> dict[str, Held]:
    return {
        held.key: held for held in (Held(*json.loads(line)) for line in segments.read(night_folder / FILES))
    }


def by_part(files: Iterable[Held]) -> dict[str, list[Held]]:
    parts = defaultdict(list)
    for held in files:
        parts[held.part].append(held)
    return parts


@contextmanager
def work_folder(data_folder: Path) -> Iterator[Path]:
    """It holds health data in clear, so it lies in the data folder. What a killed run left is cleared first."""
    folder = data_folder.absolute() / "backup-work"
    data_folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (data_folder / "backup-lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            raise CommandError("Another backup or restore is running. Wait until it has ended.") from error
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(mode=0o700)
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)
