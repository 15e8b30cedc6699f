"""Django's PostgreSQL backend, with time limits that hold even when the server is frozen."""

from collections.abc import Callable
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import psycopg
from django.conf import settings
from django.db.backends.postgresql import base
from psycopg.pq import TransactionStatus

from backend.base.database import time_limits

# A server that works ends a long statement itself. One that says nothing for this much longer is frozen.
SILENCE_S = 1.0
HEALTH_CHECK_S = 0.5
STALL = time_limits.Stall()
# Not set_config(): after any query it is too late to choose a transaction's isolation level.
SET_LIMITS = (
    "SET lock_timeout = {:.0f}; SET statement_timeout = {:.0f};"
    " SET idle_in_transaction_session_timeout = {:.0f}"
)


class Connection(psycopg.Connection):
    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        statement_s = time_limits.current().statement_s
        try:
            return super().wait(gen, interval, timeout or (statement_s and statement_s + SILENCE_S))
        except psycopg.errors.IdleInTransactionSessionTimeout as error:
            raise psycopg.OperationalError(str(error)) from error  # So that it counts as an outage.
        except psycopg.OperationalError:
            if self.pgconn.transaction_status == TransactionStatus.ACTIVE:
                self.close()  # Its answer is still to come, so it can take no other statement.
            raise


class DatabaseWrapper(base.DatabaseWrapper):
    Database: Any = SimpleNamespace(**vars(psycopg) | {"connect": Connection.connect})

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.execute_wrappers.append(self._execute_in_time)
        self._told: str | None = None

    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        if STALL.spares_the_wait():
            raise psycopg.OperationalError("The server did not answer a moment ago.")
        limits, self._told = time_limits.current(), None
        ours = {"connect_timeout": limits.connect_s}
        try:
            # The address may allow more time, but she must not wait for that.
            return super().get_new_connection(
                conn_params | ours if limits == time_limits.URGENT else ours | conn_params
            )
        except psycopg.errors.ConnectionTimeout:
            STALL.note()
            raise

    def is_usable(self) -> bool:
        if STALL.spares_the_wait():
            return False
        with time_limits.applied(replace(time_limits.current(), statement_s=HEALTH_CHECK_S)):
            return super().is_usable()

    def _execute_in_time(self, execute: Callable[..., Any], *statement: Any) -> Any:
        limits = time_limits.current()
        idle_s = settings.DATABASE_IDLE_S if limits.statement_s else 0
        command = SET_LIMITS.format(*(1000 * s for s in (limits.lock_s, limits.statement_s or 0, idle_s)))
        if command != self._told and self.connection.info.transaction_status != TransactionStatus.INERROR:
            with self.wrap_database_errors:
                self.connection.execute(command)
            self._told = command
        return execute(*statement)

    def _rollback(self) -> None:
        self._told = None  # It also undoes limits that were set in the transaction.
        super()._rollback()  # type: ignore[misc]

    def _savepoint_rollback(self, sid: str) -> None:
        super()._savepoint_rollback(sid)  # type: ignore[misc]
        self._told = None
