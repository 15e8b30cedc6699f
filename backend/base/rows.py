"""Reads and writes rows with ready-made SQL, for the few paths that run many times a second.

The ORM builds each statement anew, which takes several times as long as the database needs to run it. Models'
``save`` methods and managers are not asked, so this is only for models that have no rules in them.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, TypeVar

from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Field, Model

M = TypeVar("M", bound=Model)


def by_id(model: type[M], pk: Any, *, lock: bool = False) -> M:
    if found := select(model, "id = %(id)s", lock=lock, id=pk):
        return found[0]
    raise model.DoesNotExist  # type: ignore[attr-defined]


def select(model: type[M], clauses: str, *, lock: bool = False, **values: Any) -> list[M]:
    """``clauses`` follow WHERE, and hold ``%(name)s`` for each of ``values``.

    A value is stored as the field that its name begins with: ``end_s``, or ``end_s__from``.
    """
    # On SQLite, a transaction holds the whole database.
    if lock and connections[DEFAULT_DB_ALIAS].features.has_select_for_update:
        clauses += " FOR UPDATE"
    names = _names(model)
    rows = select_values(model, names, clauses, **values)
    return [model.from_db(DEFAULT_DB_ALIAS, names, row) for row in rows]


def select_values(model: type[Model], names: tuple[str, ...], clauses: str, **values: Any) -> list[list[Any]]:
    database = connections[DEFAULT_DB_ALIAS]
    with database.cursor() as cursor:
        cursor.execute(
            f"SELECT {_columns(model, names)} FROM {model._meta.db_table} WHERE {clauses}",
            _stored(model, values),
        )
        rows = [list(row) for row in cursor.fetchall()]
    for index, convert, column in _converters(model, names):
        for row in rows:
            row[index] = convert(row[index], column, database)
    return rows


def insert(row: Model) -> None:
    """An id that the database gives is not read back."""
    model = type(row)
    names = tuple(name for name in _names(model) if name != model._meta.pk.attname or row.pk is not None)
    places = ", ".join(f"%({name})s" for name in names)
    values = {name: getattr(row, name) for name in names}
    _execute(
        model, f"INSERT INTO {model._meta.db_table} ({_columns(model, names)}) VALUES ({places})", values
    )


def update(row: Model, names: Sequence[str], *, if_still: dict[str, Any] | None = None) -> bool:
    """Save these fields, and return whether the row was there, with the values in ``if_still``."""
    model = type(row)
    wanted = {model._meta.pk.attname: row.pk, **(if_still or {})}
    changes = ", ".join(f"{_columns(model, (name,))} = %({name})s" for name in names)
    where = " AND ".join(f"{_columns(model, (name,))} = %({name}__was)s" for name in wanted)
    values = {name: getattr(row, name) for name in names} | {f"{n}__was": was for n, was in wanted.items()}
    return _execute(model, f"UPDATE {model._meta.db_table} SET {changes} WHERE {where}", values) > 0


def _execute(model: type[Model], statement: str, values: dict[str, Any]) -> int:
    with connections[DEFAULT_DB_ALIAS].cursor() as cursor:
        cursor.execute(statement, _stored(model, values))
        return int(cursor.rowcount)


def _stored(model: type[Model], values: dict[str, Any]) -> dict[str, Any]:
    database, fields = connections[DEFAULT_DB_ALIAS], _fields(model)
    return {
        name: fields[name.partition("__")[0]].get_db_prep_save(value, database)
        for name, value in values.items()
    }


@cache
def _fields(model: type[Model]) -> dict[str, Field]:
    return {field.attname: field for field in model._meta.concrete_fields}


@cache
def _names(model: type[Model]) -> tuple[str, ...]:
    return tuple(_fields(model))


@cache
def _columns(model: type[Model], names: tuple[str, ...]) -> str:
    return ", ".join(f'"{_fields(model)[name].column}"' for name in names)


@cache
def _converters(model: type[Model], names: tuple[str, ...]) -> list[tuple[int, Any, Any]]:
    database = connections[DEFAULT_DB_ALIAS]
    columns = [_fields(model)[name].get_col(model._meta.db_table) for name in names]
    return [
        (index, convert, column)
        for index, column in enumerate(columns)
        for convert in database.ops.get_db_converters(column) + column.get_db_converters(database)
    ]
