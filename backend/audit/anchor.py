"""A note of the log's newest hash, outside the database. A chain alone cannot show that its end was cut off."""

import logging
import os
from pathlib import Path

from django.conf import settings

from backend.audit import log
from backend.audit.models import AuditEntry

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
    return entry_hash == log.last_hash() or AuditEntry.objects.filter(previous_hash=entry_hash).exists()


def is_cut_off() -> bool:
    noted = noted_hash()
    return noted is not None and not is_in_log(noted)


def advance() -> None:
    """The sweeper calls this. Once the log has been cut, the note stays as it is, as evidence."""
    newest = log.last_hash()
    if not is_cut_off() and newest != noted_hash():
        _note(newest)


def start_anew() -> None:
    """Accept the log as it stands, as after restoring a backup. The log keeps that this was done."""
    if is_cut_off():
        logger.warning("The audit log was accepted without its former end")
        log.record_event("audit.cut_accepted", lost_hash=noted_hash())
    _note(log.last_hash())


def _note(entry_hash: str) -> None:
    aside = path().with_suffix(f".{os.getpid()}")
    with aside.open("w") as file:
        file.write(entry_hash + "\n")
        file.flush()
        os.fsync(file.fileno())
    aside.replace(path())
