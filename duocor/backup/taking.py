"""What every backup does while Duocor runs, and the backup into one file.

A file is stored before the row that leads to it, and then never changes. So the rows of one moment, and the files
as they are at any time afterwards, are consistent.
"""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from backend.accounts import second_factor
from backend.audit import log
from backend.jobs.models import BACKUP_HEARTBEAT, Heartbeat
from duocor.backup import archive, rows
from duocor.backup.evidence import DAMAGED, MISSING, Evidence, evidence_in
from duocor.backup.layout import DEMO_FILES, FAULTS, MANIFEST, OLD_SECRET_KEYS, SECRET_KEY
from duocor.errors import CommandError
from duocor.priority import BACKGROUND_NICENESS, yield_the_cpu
from duocor.upgrading import applied_migrations

WRONG_KEY = (
    "The backup's secret key does not open the second factors, so staff could not sign in after a restore. "
    "Take it with the server's DUOCOR_SECRET_KEY."
)


@dataclass(frozen=True)
class Taken:
    rows: int
    files: int
    faults: list[str]
    """Sentences on what was found wrong."""


@dataclass(frozen=True)
class Moment:
    """The installation at one moment. Its tables can be read for as long as ``one_moment`` lasts."""

    manifest: dict[str, Any]
    tables: dict[str, rows.Table]
    evidence: list[Evidence]
    faults: list[str]
    is_current: bool
    """False in a backup before an upgrade, which leaves the older tables as they are."""

    @property
    def row_count(self) -> int:
        return sum(self.manifest["rows"].values())

    def note_success(self) -> None:
        if self.is_current:
            Heartbeat.note(BACKUP_HEARTBEAT)


@contextmanager
def one_moment() -> Iterator[Moment]:
    loader = MigrationLoader(connection)
    migrations = applied_migrations(loader)
    if not migrations:
        raise CommandError("The database is empty: there is nothing to back up.")
    if is_current := set(migrations) >= set(loader.graph.leaf_nodes()):
        log.record_event("backup.started")
    # Only now: a process that yields the CPU must not hold the audit chain's lock.
    if (step := _niceness() - os.nice(0)) > 0:
        yield_the_cpu(step)
    tables = rows.tables_at(migrations)
    with rows.snapshot():
        manifest = {
            "format": archive.FORMAT,
            "version": version("duocor"),
            "taken_at": timezone.now().isoformat(timespec="seconds"),
            "migrations": migrations,
            "rows": {label: table._base_manager.count() for label, table in tables.items()},
        }
        # A shell without the server's variables finds its database, and is given a new key.
        has_key = "mfa.authenticator" not in tables or second_factor.key_opens_the_newest()
        yield Moment(manifest, tables, evidence_in(tables), [] if has_key else [WRONG_KEY], is_current)


def _niceness() -> int:
    text = os.environ.get("DUOCOR_BACKUP_NICE") or str(BACKGROUND_NICENESS)
    if text not in map(str, range(20)):
        raise CommandError("DUOCOR_BACKUP_NICE must be a whole number from 0 to 19.")
    return int(text)


def keys_and_demo_files() -> Iterator[tuple[str, bytes]]:
    yield SECRET_KEY, settings.SECRET_KEY.encode()
    if settings.SECRET_KEY_FALLBACKS:
        yield OLD_SECRET_KEYS, " ".join(settings.SECRET_KEY_FALLBACKS).encode()
    for name in DEMO_FILES:
        with suppress(FileNotFoundError):
            yield name, (settings.DATA_DIR / name).read_bytes()


def loss(key: str, how: str) -> str:
    return f"In the file store, and so in this backup, {key} {how}."


def write_file(path: Path) -> Taken:
    with archive.writing(path) as add:
        with one_moment() as moment:
            add(MANIFEST, [json.dumps(moment.manifest, indent=1).encode()])
            for name, content in keys_and_demo_files():
                add(name, [content])
            for label, table in moment.tables.items():
                add(f"{archive.TABLES}{label}.jsonl", rows.dump(table))
        files, faults = 0, list(moment.faults)
        for evidence in moment.evidence:
            try:
                with default_storage.open(evidence.key) as file:
                    _sha256, is_sound = evidence.examine(file)
                    if is_sound or not evidence.may_lack:  # What is left of it may still be of use.
                        add(archive.FILES + evidence.key, archive.blocks_of(file))
                        files += 1
                problem = "" if is_sound else DAMAGED
            except FileNotFoundError:
                problem = MISSING
            if problem and not evidence.may_lack:
                faults.append(loss(evidence.key, problem))
        if faults:
            add(FAULTS, ["\n".join(faults).encode()])
    if not faults:
        moment.note_success()
    return Taken(moment.row_count, files, faults)
