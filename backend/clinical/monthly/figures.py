"""What the monthly report is made of. Each figure knows its denominator, and how many women it rests on."""

import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import timedelta
from enum import StrEnum
from typing import Any
from uuid import UUID

Case = tuple[UUID, Any]
"""Something that is counted: whose it is, and its answer or class."""


class Unit(StrEnum):
    PERCENT = "percent"
    MINUTES = "minutes"
    PER_WOMAN = "per_woman"


@dataclass(frozen=True)
class Figure:
    code: str
    """For programs that read the CSV, so it never changes."""
    label: str
    unit: Unit
    value: float | None
    """None where the denominator is zero."""
    count: int | None
    """None for a time."""
    of: int | None
    women: int
    """How many women stand behind the denominator; and then, behind the count and behind the rest."""
    women_counted: int = 0
    women_not_counted: int = 0

    @property
    def is_withheld(self) -> bool:
        return self.of is None


@dataclass(frozen=True)
class Section:
    code: str
    title: str
    note: str
    """What is counted, out of what."""
    figures: list[Figure]
    is_clinical: bool = False
    """It tells of the women's health, and not of how the service ran."""
    adds_up: bool = False
    """Its counts sum to their denominator, so the last can be worked out from the others."""


def percent(count: int, of: int) -> float | None:
    return 100 * count / of if of else None


def share(code: str, label: Any, cases: Iterable[Case]) -> Figure:
    """Return how many of the cases are true."""
    cases = list(cases)
    counted = [woman for woman, is_so in cases if is_so]
    return Figure(
        code,
        str(label),
        Unit.PERCENT,
        value=percent(len(counted), len(cases)),
        count=len(counted),
        of=len(cases),
        women=len({woman for woman, _is_so in cases}),
        women_counted=len(set(counted)),
        women_not_counted=len({woman for woman, is_so in cases if not is_so}),
    )


def shares(labels: Mapping[str, Any], cases: Sequence[Case]) -> list[Figure]:
    """Return a figure for each class."""
    return [
        share(code, label, ((woman, found == code) for woman, found in cases))
        for code, label in labels.items()
    ]


def times(code: str, labels: tuple[str, str], cases: Sequence[tuple[UUID, timedelta]]) -> list[Figure]:
    """Return the median and the 90th centile. The centile is by nearest rank, so it is a time that occurred."""
    minutes = sorted(length.total_seconds() / 60 for _woman, length in cases)
    median = statistics.median(minutes) if minutes else None
    centile = minutes[math.ceil(len(minutes) * 9 / 10) - 1] if minutes else None
    women = len({woman for woman, _length in cases})
    return [
        Figure(f"{code}_{name}", label, Unit.MINUTES, value, None, len(minutes), women)
        for name, label, value in zip(("median", "p90"), labels, (median, centile), strict=True)
    ]
