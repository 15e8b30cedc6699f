"""A calendar month in a clinic's time zone."""

from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property

from django.db.models import Q
from django.utils import timezone

from backend.clinics.models import Clinic

DAY = timedelta(days=1)


@dataclass(frozen=True)
class Month:
    clinic: Clinic
    first_day: date
    now: datetime = field(default_factory=lambda: timezone.now())
    """One moment for the whole report, by which all that is unanswered is judged."""

    @property
    def last_day(self) -> date:
        return (self.first_day + 31 * DAY).replace(day=1) - DAY

    def midnight_before(self, day: date) -> datetime:
        return datetime.combine(day, time(), self.clinic.zone).astimezone(UTC)

    @cached_property
    def start(self) -> datetime:
        return self.midnight_before(self.first_day)

    @cached_property
    def end(self) -> datetime:
        return self.midnight_before(self.last_day + DAY)

    @property
    def is_over(self) -> bool:
        return self.end <= self.now

    def day_of(self, moment: datetime) -> date:
        return moment.astimezone(self.clinic.zone).date()

    def __contains__(self, moment: datetime) -> bool:
        return self.start <= moment < self.end

    def holds(self, time_field: str) -> Q:
        return Q(**{f"{time_field}__gte": self.start, f"{time_field}__lt": self.end})
