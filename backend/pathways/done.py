"""What counts towards a schedule."""

from collections.abc import Iterable
from datetime import datetime, timedelta
from typing import NamedTuple

from django.db.models import F, JSONField, QuerySet, Value

from backend.care.measures import Panel
from backend.care.models.measurements import Measurement
from backend.care.models.observations import Reading
from backend.pathways.frequency import Frequency, Kind
from backend.recordings.models import Recording

# Our own choice. A repeat after a high pressure, or a second try at a recording, is not the day's second.
TWICE_DAILY_GAP = timedelta(hours=4)


class Done(NamedTuple):
    at: datetime
    measures: Iterable[str]
    """The codes of a glucose entry."""


def counting(kind: str) -> QuerySet:
    """Rows with ``at`` and ``measures``. A recording needs a known time, and must show the baby or may yet."""
    if kind == Kind.GLUCOSE:
        return Measurement.objects.filter(panel=Panel.GLUCOSE).annotate(
            at=F("taken_at"), measures=F("values")
        )
    none = Value([], JSONField())
    if kind == Kind.PRESSURE:
        return Reading.objects.filter(systolic_mmhg__isnull=False).annotate(at=F("taken_at"), measures=none)
    dated = Recording.objects.counted().filter(captured_at__isnull=False)
    shown = dated.showing_the_baby() | dated.filter(analysis__job__status__in=["queued", "running"])
    return shown.annotate(at=F("captured_at"), measures=none)


def meals_left(frequency: Frequency, done: list[Done]) -> tuple[str, ...]:
    tested = {code.split("_")[1] for each in done for code in each.measures}
    return tuple(meal for meal in frequency.meals if meal not in tested)


def times_done(frequency: Frequency, done: list[Done]) -> int:
    """Return how many of a day's were done, and never more than were asked."""
    if frequency.meals:
        return len(frequency.meals) - len(meals_left(frequency, done))
    if not done:
        return 0
    times = [each.at for each in done]
    return 2 if frequency.is_twice_daily and max(times) - min(times) >= TWICE_DAILY_GAP else 1
