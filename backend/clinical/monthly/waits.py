"""Something that needed an answer by a deadline, and how long it waited."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta
from uuid import UUID


@dataclass(frozen=True)
class Wait:
    woman: UUID
    since: datetime
    due_at: datetime
    answered_at: datetime | None


def _judged(waits: Iterable[Wait], now: datetime) -> list[tuple[Wait, datetime]]:
    """One that is unanswered counts from its deadline on, as if answered now. Until then it cannot be judged."""
    return [(wait, wait.answered_at or now) for wait in waits if wait.answered_at or wait.due_at < now]


def lateness(waits: Iterable[Wait], now: datetime) -> list[tuple[UUID, bool]]:
    return [(wait.woman, end > wait.due_at) for wait, end in _judged(waits, now)]


def lengths(waits: Iterable[Wait], now: datetime) -> list[tuple[UUID, timedelta]]:
    return [(wait.woman, max(end - wait.since, timedelta())) for wait, end in _judged(waits, now)]
