"""Brings the database and the data folder in step with this version, before any process of it does work."""

import fcntl
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.core.management.sql import emit_post_migrate_signal
from django.db import OperationalError, connection
from django.db.migrations import Migration
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader

from backend.accounts.models import User
from backend.base.database import time_limits
from backend.identity.restores import finish_restore
from backend.jobs.status import expect_periodic_tasks
from backend.recordings.models import OriginalFile
from duocor.errors import CommandError

UPGRADE_LOCK = 0x6475_6F75
logger = logging.getLogger(__name__)


@contextmanager
def upgrade_lock() -> Iterator[None]:
    """All processes start at once after an upgrade. The first migrates, and the others find it done."""
    settings.DATA_DIR.mkdir(mode=0o700, parents=True, exist_ok=True)
    with (settings.DATA_DIR / "upgrade-lock").open("w") as file, time_limits.applied(time_limits.NONE):
        fcntl.flock(file, fcntl.LOCK_EX)
        try:
            if connection.vendor == "postgresql":
                with connection.cursor() as cursor:
                    cursor.execute("SELECT pg_advisory_lock(%s)", [UPGRADE_LOCK])
            yield
        except OperationalError as error:
            raise CommandError(f"Cannot use the database: {error}") from error
        finally:
            connection.close()  # Which frees PostgreSQL's lock.


def upgrade(*, with_static_files: bool) -> None:
    with upgrade_lock():
        migrate()
        demo_users = User.objects.filter(email=f"doctor@{settings.DEMO_DOMAIN}")
        if settings.IS_PRODUCTION and demo_users.exists():
            raise CommandError("This database holds demo data. Give production a database of its own.")
        _check_postgresql_log()
        finish_restore()  # If one was killed just before its end.
        _open_store()
        expect_periodic_tasks()
        if with_static_files:
            call_command("collectstatic", interactive=False, verbosity=0)


def applied_migrations(loader: MigrationLoader) -> list[tuple[str, str]]:
    applied = {key for key in loader.applied_migrations if key[0] in loader.migrated_apps}
    replaced = {key for migration in loader.disk_migrations.values() for key in migration.replaces}
    if unknown := applied - set(loader.disk_migrations) - replaced:
        raise CommandError(
            f"A newer Duocor has changed this database ({'.'.join(min(unknown))}). "
            "Install that version, or restore a backup from before the upgrade."
        )
    return sorted(applied & set(loader.graph.nodes))


def migrate() -> None:
    executor = MigrationExecutor(connection)
    is_new = not applied_migrations(executor.loader)
    if not (plan := executor.migration_plan(executor.loader.graph.leaf_nodes())):
        return
    logger.info("Applying %d migrations", len(plan))
    if is_new:
        _create_tables(executor, [migration for migration, _ in plan])
    else:
        call_command("migrate", interactive=False, verbosity=0)


def _create_tables(executor: MigrationExecutor, migrations: list[Migration]) -> None:
    """A new database gets today's tables at once. Replaying every migration would hold up its first start."""
    executor.recorder.ensure_schema()
    with connection.schema_editor() as editor:
        for model in apps.get_models():
            editor.create_model(model)
        call_command("createcachetable", verbosity=0)
        for migration in migrations:
            executor.recorder.record_applied(migration.app_label, migration.name)
    emit_post_migrate_signal(verbosity=0, interactive=False, db=connection.alias)


def _check_postgresql_log() -> None:
    """Only a superuser may change this, and care must go on meanwhile."""
    if settings.IS_PRODUCTION and connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SHOW log_min_error_statement")
            if cursor.fetchone() != ("panic",):
                logger.error(
                    "PostgreSQL may log patients' values. Run deploy/postgresql.sql as its superuser."
                )


def _open_store() -> None:
    if not settings.MEDIA_ROOT or Path(settings.MEDIA_ROOT).is_dir():
        return
    if OriginalFile.objects.exists():
        # Readings and alerts need no files, so we start all the same.
        logger.error("%s is not there. No recording is taken until it is back.", settings.MEDIA_ROOT)
        return
    try:
        Path(settings.MEDIA_ROOT).mkdir(mode=0o700, parents=True)
    except OSError as error:
        raise CommandError(f"Cannot make {settings.MEDIA_ROOT}: {error.strerror}.") from error
