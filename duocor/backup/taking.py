"""Takes a backup while Duocor runs.

A file is stored before the row that leads to it, and then never changes. So the rows of one moment, and the files
as they are at any time afterwards, are consistent.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from django.conf import settings
from django.core.files.storage import default_storage
from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone

from backend.accounts import second_factor
from backend.audit import log
from backend.base.storage import store
from backend.jobs.models import BACKUP_HEARTBEAT, Heartbeat
from duocor.backup import archive, rows
from duocor.backup.expected import ExpectedFiles
from duocor.errors import CommandError
from duocor.upgrading import applied_migrations

SECRET_KEY, OLD_SECRET_KEYS = "secret-key", "old-secret-keys"
DEMO_FILES = ("demo.json", "demo-seeded")
WRONG_KEY = (
    "The backup's secret key does not open the second factors, so staff could not sign in after a restore. "
    "Take it with the server's DUOCOR_SECRET_KEY."
)


@dataclass(frozen=True)
class Taken:
    rows: int
    files: int
    faults: list[str]
    """Sentences on what is wrong with what was copied. The backup holds them too."""


def take_backup(path: Path) -> Taken:
    loader = MigrationLoader(connection)
    migrations = applied_migrations(loader)
    if not migrations:
        raise CommandError("The database is empty: there is nothing to back up.")
    # A backup before an upgrade leaves the older tables as they are.
    is_current = set(migrations) >= set(loader.graph.leaf_nodes())
    if is_current:
        log.record_event("backup.started")
    tables = rows.tables_at(migrations)
    with archive.writing(path) as add:
        with rows.snapshot():
            counts = {label: table._base_manager.count() for label, table in tables.items()}
            add(archive.MANIFEST, [json.dumps(_manifest(migrations, counts), indent=1).encode()])
            _add_keys(add)
            for label, table in tables.items():
                add(f"{archive.TABLES}{label}.jsonl", rows.dump(table))
            expected = ExpectedFiles(tables)
            # A shell without the server's variables finds its database, and is given a new key.
            has_key = "mfa.authenticator" not in tables or second_factor.key_opens_the_newest()
        files = 0
        for key in store.keys():  # noqa: SIM118
            # What a failed attempt left may be deleted meanwhile. If a row needs it, ``expected`` tells.
            with suppress(FileNotFoundError), default_storage.open(key) as file:
                expected.saw(key, add(archive.FILES + key, archive.blocks_of(file)))
                files += 1
        faults = [f"In the file store, and so in this backup, {fault}." for fault in expected.faults()]
        faults += [] if has_key else [WRONG_KEY]
        if faults:
            add(archive.FAULTS, ["\n".join(faults).encode()])
    if is_current and not faults:
        Heartbeat.note(BACKUP_HEARTBEAT)
    return Taken(sum(counts.values()), files, faults)


def _manifest(migrations: rows.Migrations, counts: dict[str, int]) -> dict[str, object]:
    return {
        "format": archive.FORMAT,
        "version": version("duocor"),
        "taken_at": timezone.now().isoformat(timespec="seconds"),
        "migrations": migrations,
        "rows": counts,
    }


def _add_keys(add: archive.Add) -> None:
    add(SECRET_KEY, [settings.SECRET_KEY.encode()])
    if settings.SECRET_KEY_FALLBACKS:
        add(OLD_SECRET_KEYS, [" ".join(settings.SECRET_KEY_FALLBACKS).encode()])
    for name in DEMO_FILES:
        with suppress(FileNotFoundError):
            add(name, [(settings.DATA_DIR / name).read_bytes()])
