"""Queries that the ORM builds once for each process.

Building a query of many subqueries takes several times as long as running it, and a page asks for the same scope
again and again. Only the SQL is kept. The database answers anew each time.
"""

from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any
from uuid import UUID, uuid4

from django.db import connection
from django.db.models import DateTimeField, Expression, QuerySet, UUIDField
from django.utils import timezone

_STAND_IN_FOR_NOW = datetime(1234, 5, 6, 7, 8, 9, tzinfo=UTC)
_ID, _MOMENT = UUIDField(), DateTimeField()


def _for_database(now: datetime, ids: tuple[UUID, ...]) -> list[Any]:
    return [
        _MOMENT.get_db_prep_value(now, connection),
        *(_ID.get_db_prep_value(pk, connection) for pk in ids),
    ]


class Prepared:
    """``build`` takes the present moment and some ids. It must use nothing else that changes, such as the clock."""

    def __init__(self, build: Callable[..., QuerySet]) -> None:
        self._build = build
        self._compiled: tuple[str, tuple[Any, ...], list[Any]] | None = None

    def _statement(self, ids: tuple[UUID, ...]) -> tuple[str, list[Any]]:
        if self._compiled is None:
            stand_ins = tuple(uuid4() for _pk in ids)
            query = self._build(_STAND_IN_FOR_NOW, *stand_ins).query
            self._compiled = (*query.sql_with_params(), _for_database(_STAND_IN_FOR_NOW, stand_ins))
        sql, params, replaced = self._compiled
        values = dict(zip(replaced, _for_database(timezone.now(), ids), strict=True))
        return sql, [values.get(param, param) for param in params]

    def ids(self, *ids: UUID) -> Expression:
        """Return it as a subquery, for an ``__in`` lookup."""
        return _Subquery(*self._statement(ids))

    def rows(self, *ids: UUID) -> list[dict[str, Any]]:
        """The values are the driver's own: on SQLite, true is 1."""
        with connection.cursor() as cursor:
            cursor.execute(*self._statement(ids))
            names = [column[0] for column in cursor.description]
            return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


class _Subquery(Expression):
    """Unlike RawSQL, it is never added to a GROUP BY."""

    def __init__(self, sql: str, params: list[Any]) -> None:
        super().__init__(output_field=_ID)
        self.sql, self.params = sql, params

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, tuple[Any, ...]]:
        return f"({self.sql})", tuple(self.params)

    def get_group_by_cols(self) -> list[Any]:
        return []
