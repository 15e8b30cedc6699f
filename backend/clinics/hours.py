"""Deadlines in a clinic's opening hours."""

from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from itertools import count

from backend.clinics.models import Clinic


def opening_hours(clinic: Clinic, moment: datetime) -> Iterator[tuple[datetime, datetime]]:
    """Yield each opening and closing from ``moment`` on, in UTC, where sums survive a clock change."""
    yesterday = moment.astimezone(clinic.zone).date() - timedelta(days=1)
    for day in (yesterday + timedelta(days=offset) for offset in count()):
        if day.weekday() in (clinic.open_weekdays or range(7)):
            closing_day = day + timedelta(days=clinic.closes_at <= clinic.opens_at)
            opens = datetime.combine(day, clinic.opens_at, clinic.zone).astimezone(UTC)
            closes = datetime.combine(closing_day, clinic.closes_at, clinic.zone).astimezone(UTC)
            if closes > moment:
                yield max(opens, moment.astimezone(UTC)), closes


def is_open(clinic: Clinic, moment: datetime) -> bool:
    # In UTC: Python holds a time in the repeated hour unequal to every time of another zone.
    return next(opening_hours(clinic, moment))[0] == moment.astimezone(UTC)


def after_open_time(clinic: Clinic, moment: datetime, length: timedelta) -> datetime:
    periods = opening_hours(clinic, moment)
    while True:
        opens, closes = next(periods)
        if closes - opens >= length:
            return opens + length
        length -= closes - opens


def end_of_working_day(clinic: Clinic, moment: datetime) -> datetime:
    return next(opening_hours(clinic, moment))[1]
