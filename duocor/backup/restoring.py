"""Fills an empty installation from a backup. The rows commit last, so one that is cut short can be run again."""

import hashlib
import json
import os
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from django.apps import apps
from django.conf import settings
from django.core.files import File
from django.core.files.storage import default_storage
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader

from backend.accounts.models import User
from backend.audit import anchor, log
from backend.clinics.models import Clinic
from backend.identity import restores
from duocor import data_folder
from duocor.backup import archive, rows
from duocor.backup.copying import stored_bytes
from duocor.backup.evidence import DAMAGED
from duocor.backup.layout import BESIDE, DEMO_FILES, FAULTS, MANIFEST, OLD_SECRET_KEYS, SECRET_KEY
from duocor.backup.taking import loss
from duocor.errors import CommandError
from duocor.upgrading import migrate, upgrade_lock


@dataclass
class Contents:
    manifest: dict[str, Any] = field(default_factory=dict)
    beside: dict[str, str] = field(default_factory=dict)
    """The members that belong in the data folder."""
    files: int = 0
    faults: list[str] = field(default_factory=list)
    """What was found wrong when it was taken."""
    damaged_keys: set[str] = field(default_factory=set)
    """The files that were damaged already when they were copied."""

    @property
    def migrations(self) -> rows.Migrations:
        return [(app, name) for app, name in self.manifest["migrations"]]

    @property
    def summary(self) -> str:
        row_count = sum(self.manifest["rows"].values())
        return f"taken at {self.manifest['taken_at']}: {row_count} rows and {self.files} files"


def verify(path: Path) -> Contents:
    contents, keys = Contents(), []
    for member in archive.reading(path):
        if member.name == MANIFEST:
            contents.manifest = json.load(member.content)
        elif member.name == FAULTS:
            contents.faults = member.content.read().decode().splitlines()
        elif member.name in BESIDE:
            contents.beside[member.name] = member.content.read().decode()
        elif member.name.startswith(archive.FILES):
            keys.append(member.name.removeprefix(archive.FILES))
    faults = set(contents.faults)
    contents.files, contents.damaged_keys = len(keys), {key for key in keys if loss(key, DAMAGED) in faults}
    require_known_version(contents)
    return contents


def require_known_version(contents: Contents) -> None:
    known = MigrationLoader(None).graph.nodes
    if contents.manifest["format"] > archive.FORMAT or any(key not in known for key in contents.migrations):
        raise CommandError(f"A newer Duocor ({contents.manifest['version']}) took this backup. Install that.")


def restore(contents: Contents, members: Iterable[archive.Member], key_command: str) -> log.ChainCheck:
    """``key_command`` prints the backup's keys. NAME in it stands for a key's member."""
    _check_keys(contents, key_command)
    with upgrade_lock():
        _clear_unused_database()
        _make_tables(contents.migrations)
        if settings.MEDIA_ROOT:
            Path(settings.MEDIA_ROOT).mkdir(mode=0o700, parents=True, exist_ok=True)
        with transaction.atomic():
            _load(contents, members)
            restores.note_restore(datetime.fromisoformat(contents.manifest["taken_at"]))
            _write_beside(contents)
        migrate()
        anchor.start_anew()
        restores.finish_restore()
        return log.check_chain()


def _check_keys(contents: Contents, key_command: str) -> None:
    """The second factors are encrypted with the secret key."""
    if settings.IS_PRODUCTION and settings.DEMO_FILE.name in contents.beside:
        raise CommandError("This backup holds demo data, which production refuses.")
    is_given = bool(os.environ.get("DUOCOR_SECRET_KEY"))
    held = {settings.SECRET_KEY if is_given else contents.beside[SECRET_KEY], *settings.SECRET_KEY_FALLBACKS}
    for name, variable in ((SECRET_KEY, "DUOCOR_SECRET_KEY"), (OLD_SECRET_KEYS, "DUOCOR_OLD_SECRET_KEYS")):
        if set(contents.beside.get(name, "").split()) - {word for key in held for word in key.split()}:
            raise CommandError(
                f"Staff could not sign in without the backup's key. Set {variable} to what "
                f"{name.join(key_command.rsplit('NAME', 1))} prints, and restore again."
            )


def _clear_unused_database() -> None:
    """A first start may have made tables, and perhaps newer ones than the backup's."""
    present = set(connection.introspection.table_names())
    if any(model._meta.db_table in present and model._base_manager.exists() for model in (Clinic, User)):
        raise CommandError("The database holds a clinic already. Restore into an empty folder and database.")
    ours = {model._meta.db_table for model in apps.get_models(include_auto_created=True)}
    if present - {"django_migrations", "cache"} and not ours & present:
        raise CommandError("The database belongs to another program. Restore into an empty one.")
    with connection.schema_editor() as editor:
        for table in present & {*ours, "django_migrations"}:
            editor.execute(editor.sql_delete_table % {"table": editor.quote_name(table)})


def _make_tables(migrations: rows.Migrations) -> None:
    executor = MigrationExecutor(connection)
    all_steps = executor.migration_plan(executor.loader.graph.leaf_nodes())
    steps = [step for step in all_steps if (step[0].app_label, step[0].name) in migrations]
    if steps == all_steps:
        migrate()
    else:
        executor.migrate([], steps)


def put_file(member: archive.Member) -> None:
    key = default_storage.save(member.name.removeprefix(archive.FILES), File(member.content, "backup"))
    with default_storage.open(key) as stored:
        if hashlib.file_digest(stored, "sha256").hexdigest() != member.sha256:
            raise CommandError(f"The store does not give {key} back as it was written.")


def _load(contents: Contents, members: Iterable[archive.Member]) -> None:
    tables, counts = rows.tables_at(contents.migrations), {}
    for member in members:
        if member.name.startswith(archive.TABLES):
            label = member.name.removeprefix(archive.TABLES).removesuffix(".jsonl")
            counts[label] = rows.load(tables[label], member.content)
        elif member.name.startswith(archive.FILES):
            key = member.name.removeprefix(archive.FILES)
            # Someone may have put a sound copy into the store since.
            if not (key in contents.damaged_keys and stored_bytes(key)):
                put_file(member)
    if counts != contents.manifest["rows"]:
        raise CommandError("The database did not take every row of the backup.")


def _write_beside(contents: Contents) -> None:
    names = DEMO_FILES if os.environ.get("DUOCOR_SECRET_KEY") else (SECRET_KEY, *DEMO_FILES)
    for name in contents.beside.keys() & names:
        data_folder.write_privately(settings.DATA_DIR / name, contents.beside[name])
