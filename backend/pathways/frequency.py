"""What a schedule asks for, and how often."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Any, Self

from django.db import models
from django.utils.dates import WEEKDAYS_ABBR
from django.utils.translation import gettext_lazy as _

from backend.base.errors import RefusedError


class Kind(models.TextChoices):
    RECORDING = "recording", _("Recordings")
    PRESSURE = "pressure", _("Blood pressure")
    GLUCOSE = "glucose", _("Glucose")


class Every(models.IntegerChoices):
    DAY = 1, _("Every day")
    TWO_DAYS = 2, _("Every second day")
    THREE_DAYS = 3, _("Every third day")
    WEEK = 7, _("Every week")


class Meal(models.TextChoices):
    """Each value is the second word of the codes of its glucose measures."""

    FASTING = "fasting", _("fasting")
    BREAKFAST = "breakfast", _("after breakfast")
    LUNCH = "lunch", _("after lunch")
    DINNER = "dinner", _("after dinner")


TWICE_A_DAY = _("Twice a day")


@dataclass(frozen=True)
class Frequency:
    every_days: int = Every.DAY.value
    """Counted from the last one that she made."""
    weekdays: tuple[int, ...] = ()
    """Monday is 0. If any is given, they take the place of ``every_days``."""
    is_twice_daily: bool = False
    meals: tuple[str, ...] = ()

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        return cls(
            stored["every_days"], tuple(stored["weekdays"]), stored["is_twice_daily"], tuple(stored["meals"])
        )

    def to_json(self) -> dict[str, Any]:
        return vars(self) | {"weekdays": list(self.weekdays), "meals": list(self.meals)}

    @property
    def times_a_day(self) -> int:
        return len(self.meals) or (2 if self.is_twice_daily else 1)

    @property
    def longest_gap_days(self) -> int:
        days = sorted(self.weekdays)
        gaps = ((later - day - 1) % 7 + 1 for day, later in zip(days, days[1:] + days[:1], strict=True))
        return max(gaps, default=self.every_days)

    def asks_on(self, day: date) -> bool:
        """Without weekdays, any day can be one."""
        return not self.weekdays or day.weekday() in self.weekdays

    def covers(self, other: "Frequency") -> bool:
        """Whether she keeps the other by keeping this one."""
        if self.times_a_day < other.times_a_day or not set(self.meals) >= set(other.meals):
            return False
        if other.weekdays:
            return self.longest_gap_days == 1 or set(self.weekdays) >= set(other.weekdays)
        return self.longest_gap_days <= other.every_days

    def check(self, kind: str) -> None:
        is_known = self.every_days in Every.values and set(self.weekdays) <= set(range(7))
        if not is_known or not set(self.meals) <= set(Meal.values):
            raise RefusedError(_("This is not a schedule that can be set."))
        if bool(self.meals) != (kind == Kind.GLUCOSE):
            raise RefusedError(_("Glucose is asked for by meal, and nothing else is."))

    def __str__(self) -> str:
        days = ", ".join(str(WEEKDAYS_ABBR[day]) for day in self.weekdays)
        days = days or str(TWICE_A_DAY if self.is_twice_daily else Every(self.every_days).label)
        return f"{days}: {meals_in_words(self.meals)}" if self.meals else days


def meals_in_words(meals: tuple[str, ...]) -> str:
    return ", ".join(str(Meal(meal).label) for meal in meals)
