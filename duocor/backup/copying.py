"""Copies new evidence into a repository, and checks the store against what was copied before."""

import io
import shutil
import zlib
from collections.abc import Sequence
from contextlib import suppress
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
    if evidence.may_lack and not is_sound:
        path.unlink()
        return []
    return [Held(evidence.key, sha256, path.stat().st_size, is_sound, "")]


def stored_bytes(key: str) -> int:
    with suppress(FileNotFoundError), store.open_lazily(key) as file:
        return file.seek(0, io.SEEK_END)
    return 0


def problem_with(evidence: Evidence, held: Held) -> str:
    """An original may have been packed since it was copied. With no hash in the rows, only the copy's can tell."""
    try:
        with default_storage.open(evidence.key) as file:
            sha256, is_sound = evidence.examine(file)
    except FileNotFoundError:
        return MISSING
    is_judged = bool(evidence.sha256) or evidence.key.endswith(".gz")
    return "" if sha256 == held.sha256 or (is_sound and is_judged) else DAMAGED


def check_old(files: Sequence[Evidence], held: dict[str, Held], turn: int, turns: int) -> dict[str, str]:
    """Look for every file, and read one in ``turns`` of them. Return what is wrong."""
    unseen = {each.key for each in files}
    unseen.difference_update(store.keys())
    due = (each for each in files if each.key in unseen or zlib.crc32(each.key.encode()) % turns == turn)
    return {each.key: problem for each in due if (problem := problem_with(each, held[each.key]))}
