"""Tables as lines of JSON that any database takes: first the fields' names, then a list of values for each row.

The models are those of the backup's migrations and not today's, so an old backup loads and is then migrated.
"""

import base64
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any
from uuid import UUID

from django.core.management.color import no_style
from django.db import connection, models, transaction
from django.db.migrations.loader import MigrationLoader
from django.utils.duration import duration_iso_string

from backend.base.database import time_limits

Migrations = list[tuple[str, str]]
Table = type[models.Model]
ROWS_AT_ONCE = 50  # A unit's batch that is not converted yet may be a megabyte.


def tables_at(migrations: Migrations) -> dict[str, Table]:
    apps = MigrationLoader(None).project_state(migrations).apps
    found = apps.get_models(include_auto_created=True)
    return {model._meta.label_lower: model for model in found if not model._meta.proxy}


@contextmanager
def snapshot() -> Iterator[None]:
    """See the database as it is at one moment, and hold up no writer."""
    connection.ensure_connection()
    if connection.vendor == "sqlite":
        vars(connection)["transaction_mode"] = "DEFERRED"
    try:
        with time_limits.applied(time_limits.NONE), transaction.atomic():
            if connection.vendor == "postgresql":
                with connection.cursor() as cursor:
                    cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
    finally:
        connection.close()


def _plain(value: object) -> str:
    # Django's own encoder cuts a time to milliseconds, which would break the audit chain.
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return duration_iso_string(value)
    if isinstance(value, bytes | memoryview):
        return base64.b64encode(value).decode()
    if isinstance(value, UUID | Decimal):
        return str(value)
    raise TypeError(type(value).__name__)


def field_names(table: Table) -> list[str]:
    return [field.attname for field in table._meta.concrete_fields]


def lines_of(table: Table) -> Iterator[bytes]:
    encode = json.JSONEncoder(default=_plain).encode
    for row in table._base_manager.order_by("pk").values_list(*field_names(table)).iterator(ROWS_AT_ONCE):
        yield f"{encode(row)}\n".encode()


def dump(table: Table) -> Iterator[bytes]:
    yield f"{json.dumps(field_names(table))}\n".encode()
    yield from lines_of(table)


def load(table: Table, lines: Iterable[bytes]) -> int:
    """Replace the table's rows, in the caller's transaction, and return how many it holds."""
    rows = map(json.loads, lines)
    by_name: dict[str, Any] = {field.attname: field for field in table._meta.concrete_fields}
    fields = [by_name[name] for name in next(rows)]
    quote = connection.ops.quote_name
    name, columns = quote(table._meta.db_table), ", ".join(quote(field.column) for field in fields)
    # Not bulk_create, which would set each "added at" to now.
    insert = f"INSERT INTO {name} ({columns}) VALUES ({', '.join(['%s'] * len(fields))})"
    with connection.cursor() as cursor:
        cursor.execute(f"DELETE FROM {name}")
        while batch := list(islice(rows, ROWS_AT_ONCE)):
            cursor.executemany(insert, [list(map(_for_database, fields, row)) for row in batch])
        for statement in connection.ops.sequence_reset_sql(no_style(), [table]):
            cursor.execute(statement)
    return table._base_manager.count()


def _for_database(field: Any, value: Any) -> Any:
    return None if value is None else field.get_db_prep_save(field.to_python(value), connection)
