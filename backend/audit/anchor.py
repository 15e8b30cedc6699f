"""A note of the log's newest hash, outside the database. A chain alone cannot show that its end was cut off.

The entries that still wait for the chain are noted too, so that they are guarded as soon as any other.
"""

import logging
import os
from datetime import datetime
from pathlib import Path

from django.conf import settings

from backend.audit import chain, log
from backend.audit.models import AuditEntry, Entry, WaitingEntry

logger = logging.getLogger(__name__)


def path() -> Path:
    return settings.DATA_DIR / "audit-anchor"


def noted_hash() -> str | None:
    try:
        return path().read_text(errors="replace").strip()
    except FileNotFoundError:
        return None


def is_in_log(entry_hash: str) -> bool:
    # Any but the last is the next entry's previous hash, which has an index.
    return entry_hash == chain.last_hash() or AuditEntry.objects.filter(previous_hash=entry_hash).exists()


def _waiting_path() -> Path:
    return path().with_name("audit-anchor-waiting")


def _line_of(entry: Entry) -> str:
    return f"{entry.at.isoformat()} {entry.hash_after('')}"


def _waiting_now() -> set[str]:
    return set(map(_line_of, WaitingEntry.objects.all()))


def _noted_waiting() -> set[str]:
    try:
        return set(_waiting_path().read_text(errors="replace").splitlines()) - {""}
    except FileNotFoundError:
        return set()


def _has_lost_a_waiting_entry() -> bool:
    # In this order, since an entry may be chained meanwhile.
    if not (noted := _noted_waiting()) or not (moved := noted - _waiting_now()):
        return False
    try:
        times = [datetime.fromisoformat(line.partition(" ")[0]) for line in moved]
    except ValueError:
        return True
    return bool(moved - set(map(_line_of, AuditEntry.objects.filter(at__range=(min(times), max(times))))))


def is_cut_off() -> bool:
    noted = noted_hash()
    return (noted is not None and not is_in_log(noted)) or _has_lost_a_waiting_entry()


def advance() -> None:
    """The sweeper calls this. Once the log has been cut, the note stays as it is, as evidence."""
    standing = _standing()
    if not is_cut_off():
        _note(*standing)


def start_anew() -> None:
    """Accept the log as it stands, as after restoring a backup. The log keeps that this was done."""
    if is_cut_off():
        logger.warning("The audit log was accepted without its former end")
        log.record_event("audit.cut_accepted", lost_hash=noted_hash())
    _note(*_standing())


def _standing() -> tuple[set[str], str]:
    """In this order, so that an entry that is chained meanwhile is under one or the other."""
    return _waiting_now(), chain.last_hash()


def _note(waiting: set[str], newest_hash: str) -> None:
    if newest_hash != noted_hash():
        _write(path(), newest_hash)
    if waiting != _noted_waiting():
        _write(_waiting_path(), "\n".join(sorted(waiting)))


def _write(to: Path, text: str) -> None:
    aside = to.with_suffix(f".{os.getpid()}")
    with aside.open("w") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(file.fileno())
    aside.replace(to)
