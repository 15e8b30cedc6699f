"""Copies new evidence into a repository, and checks the store against what was copied before."""

import hashlib
import shutil
import zlib
from collections.abc import Sequence
from pathlib import Path

from django.core.files.storage import default_storage

from backend.base.storage import store
from duocor.backup.evidence import DAMAGED, MISSING, Evidence
from duocor.backup.layout import Held
from duocor.backup.restic import Repository
from duocor.backup.room import need_room

# restic reads only folders, and a store may be a bucket. So files wait in the work folder, this much at a time.
PART_BYTES = 2**30


def copy_new(
    repository: Repository, wanted: Sequence[Evidence], folder: Path, held: dict[str, Held]
) -> dict[str, str]:
    """Add them to ``held``, and return what is wrong with each that is not sound."""
    problems: dict[str, str] = {}
    waiting: list[Held] = []
    waiting_bytes = 0
    part_bytes = min(PART_BYTES, shutil.disk_usage(folder.parent).free // 4)
    for evidence in wanted:
        try:
            waiting += (staged := _stage(evidence, folder))
        except FileNotFoundError:
            problems[evidence.key] = MISSING
        else:
            waiting_bytes += sum(each.size_bytes for each in staged)
            if not all(each.is_sound for each in staged):
                problems[evidence.key] = DAMAGED
        if waiting and (waiting_bytes >= part_bytes or evidence is wanted[-1]):
            need_room(repository.folder, waiting_bytes)
            part = repository.add(folder, part=waiting_bytes)
            held |= {each.key: each._replace(part=part) for each in waiting}
            shutil.rmtree(folder)
            waiting, waiting_bytes = [], 0
    return problems


def _stage(evidence: Evidence, folder: Path) -> list[Held]:
    """A damaged file is copied too, since what is left of it may be of use, unless it can be made again."""
    path = folder / evidence.key
    with default_storage.open(evidence.key) as stored:
        need_room(folder.parent, stored.size)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w+b") as copy:
            shutil.copyfileobj(stored, copy)
            copy.seek(0)
            sha256, is_sound = evidence.examine(copy)
    if evidence.heals and not is_sound:
        path.unlink()
        return []
    return [Held(evidence.key, sha256, path.stat().st_size, is_sound, "")]


def problem_with(held: Held) -> str:
    try:
        with default_storage.open(held.key) as file:
            return "" if hashlib.file_digest(file, "sha256").hexdigest() == held.sha256 else DAMAGED
    except FileNotFoundError:
        return MISSING


def check_old(files: Sequence[Held], turn: int, turns: int) -> dict[str, str]:
    """Look for every file, and read one in ``turns`` of them. Return what is wrong."""
    unseen = {held.key for held in files}
    unseen.difference_update(store.keys())
    due = (held for held in files if held.key in unseen or zlib.crc32(held.key.encode()) % turns == turn)
    return {held.key: problem for held in due if (problem := problem_with(held))}
