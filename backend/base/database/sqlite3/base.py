"""Django's SQLite backend, with the time limits that PostgreSQL has built in."""

import logging
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any, ClassVar

from django.conf import settings
from django.db import OperationalError
from django.db.backends.sqlite3 import base

from backend.base.database import time_limits
from backend.base.database.sqlite3 import right_of_way

# SQLite's own wait backs off to 100 ms, so whoever has waited longest is the least likely to get the lock.
TRY_LOCK_FOR_MS = 10
STALLED_WAIT_S = 0.1
# While others commit, a request waits up to so many times its limit.
BUSY_PATIENCE = 4
# Bounded, so that emergencies without end, or one whose process is suspended, shut nobody out.
GIVE_WAY_S = 1.0
LOOK_EVERY_S = 1.0
LONG_WRITE_S = 1.0
STALL = time_limits.Stall()
logger = logging.getLogger(__name__)


class DatabaseWrapper(base.DatabaseWrapper):
    _watched: ClassVar[set["DatabaseWrapper"]] = set()
    _watchdog: ClassVar[threading.Thread | None] = None

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.execute_wrappers.append(self._execute_in_time)
        self._in_use = threading.RLock()
        self._due_s = self._began_s = 0.0
        self._was_cut_off = False

    def get_new_connection(self, conn_params: dict[str, Any]) -> sqlite3.Connection:
        connection = super().get_new_connection(conn_params | {"timeout": time_limits.current().lock_s})
        connection.execute(f"PRAGMA busy_timeout = {TRY_LOCK_FOR_MS}")
        return connection

    def _execute_in_time(self, execute: Callable[..., Any], *statement: Any) -> Any:
        limits = time_limits.current()
        with self._in_use:
            self._refuse_if_cut_off()
            self._watch(limits.statement_s)
            try:
                if self.connection.in_transaction:
                    return execute(*statement)
                return self._execute_when_free(limits, lambda: execute(*statement), statement[0])
            finally:
                may_not_idle = self.connection.in_transaction and limits.statement_s
                self._watch(settings.DATABASE_IDLE_S if may_not_idle else None)

    def _execute_when_free(self, limits: time_limits.TimeLimits, execute: Callable[[], Any], sql: str) -> Any:
        is_stalled, began_s, version = STALL.spares_the_wait(), time.monotonic(), None
        patience_s = STALLED_WAIT_S if is_stalled else limits.lock_s
        give_up_s = began_s + patience_s
        with ExitStack() as held:
            is_write = not sql.startswith("SELECT")
            sign = held.enter_context(right_of_way.opened(self.settings_dict["NAME"])) if is_write else None
            while True:
                if sign is not None and not right_of_way.is_ours:
                    right_of_way.give(sign, began_s + min(patience_s / 2, GIVE_WAY_S))
                self._watch(limits.statement_s)
                try:
                    result = execute()
                except OperationalError as error:
                    if getattr(error.__cause__, "sqlite_errorcode", 0) & 0xFF != sqlite3.SQLITE_BUSY:
                        raise
                    if limits.someone_waits and version != (version := self._data_version()):
                        # Others still commit, so the database is only busy.
                        give_up_s = min(time.monotonic() + patience_s, began_s + BUSY_PATIENCE * patience_s)
                    if time.monotonic() >= give_up_s:
                        if limits.someone_waits and not is_stalled:
                            STALL.note()
                        raise
                    if sign is not None and right_of_way.is_ours:
                        right_of_way.claim(sign)
                else:
                    self._began_s = time.monotonic()
                    return result

    def _data_version(self) -> int | None:
        """It changes whenever another connection commits."""
        with suppress(sqlite3.OperationalError):
            return self.connection.execute("PRAGMA data_version").fetchone()[0]
        return None

    def _refuse_if_cut_off(self) -> None:
        if self._was_cut_off:
            raise OperationalError("The transaction stood idle for too long, and was rolled back.")

    def _commit(self) -> None:
        with self._in_use:
            self._refuse_if_cut_off()
            self._watch(None)
            super()._commit()  # type: ignore[misc]
        held_s = time.monotonic() - self._began_s
        if held_s > LONG_WRITE_S and time_limits.current().statement_s:
            logger.warning("A transaction kept all other writers waiting for %.1f s", held_s)

    def _rollback(self) -> None:
        with self._in_use:
            self._watch(None)
            self._was_cut_off = False
            super()._rollback()  # type: ignore[misc]

    def _close(self) -> None:
        with self._in_use:
            self._watch(None)
            self._was_cut_off = False
            super()._close()  # type: ignore[misc]

    def _watch(self, limit_s: float | None) -> None:
        if limit_s is None:
            self._watched.discard(self)
            return
        self._due_s = time.monotonic() + limit_s
        self._watched.add(self)
        if not (self._watchdog and self._watchdog.is_alive()):  # A fork ends it too.
            DatabaseWrapper._watchdog = watchdog = threading.Thread(target=self._keep_watching, daemon=True)
            watchdog.start()

    @classmethod
    def _keep_watching(cls) -> None:
        while True:
            time.sleep(LOOK_EVERY_S)
            for wrapper in cls._watched.copy():
                with suppress(sqlite3.Error):  # It was closed just now.
                    wrapper._cut_off_if_overdue()

    def _cut_off_if_overdue(self) -> None:
        is_idle = self._in_use.acquire(blocking=False)
        try:
            connection = self.connection
            if connection is None or self not in self._watched or time.monotonic() < self._due_s:
                return
            if is_idle:
                logger.error("A transaction stood idle for too long, and was rolled back")
                self._watched.discard(self)
                self._was_cut_off = True
                connection.rollback()
            else:
                connection.interrupt()
        finally:
            if is_idle:
                self._in_use.release()
