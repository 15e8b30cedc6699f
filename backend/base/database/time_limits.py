"""How long the work in hand may wait for the database. The two backends beside this file enforce it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass


@dataclass(frozen=True)
class TimeLimits:
    lock_s: float
    """The wait for a lock that another holds."""
    statement_s: float | None
    """None also lets a transaction stand idle for longer than ``settings.DATABASE_IDLE_S``."""
    connect_s: int
    someone_waits: bool = False
    """Such work is refused at once while the database is known to be stalled, so that no queue builds up."""


# Her reading, her symptoms and the probes: she must hear within seconds that she has to phone.
URGENT = TimeLimits(lock_s=3, statement_s=4, connect_s=2, someone_waits=True)
REQUEST = TimeLimits(lock_s=10, statement_s=30, connect_s=5, someone_waits=True)
# One patient whose row is locked must not keep a periodic task from the others.
PERIODIC = TimeLimits(lock_s=3, statement_s=60, connect_s=5)
BACKGROUND = TimeLimits(lock_s=20, statement_s=60, connect_s=5)
# Migrations, backups, restores and the check of the audit log take as long as they take.
NONE = TimeLimits(lock_s=3600, statement_s=None, connect_s=5)

STALL_REMEMBERED_S = 1.0
_current = ContextVar("time_limits", default=BACKGROUND)


def current() -> TimeLimits:
    return _current.get()


@contextmanager
def applied(limits: TimeLimits) -> Iterator[None]:
    token = _current.set(limits)
    try:
        yield
    finally:
        _current.reset(token)


class Stall:
    """Whether a thread of this process has just waited in vain for the database as a whole."""

    def __init__(self) -> None:
        self._until_s = 0.0

    def note(self) -> None:
        self._until_s = time.monotonic() + STALL_REMEMBERED_S

    def spares_the_wait(self) -> bool:
        return current().someone_waits and time.monotonic() < self._until_s
