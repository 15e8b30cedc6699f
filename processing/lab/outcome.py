"""What a run of one method shows. Times count from the start of the stretch that it ran on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from processing.fetal.morlet import Decision
from processing.messages import Message
from processing.signals import Floats, Stretch
from processing.stored import loaded, plain

FORMAT = 1
DIGITS = 4


@dataclass(frozen=True, eq=False)
class Row:
    name: str
    unit: str
    rate_hz: float
    values: Floats


@dataclass(frozen=True, eq=False)
class Signals:
    """Rows that last the whole stretch."""

    title: Message
    rows: list[Row]
    kind: Literal["signals"] = "signals"


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    values: Floats


@dataclass(frozen=True, eq=False)
class Curves:
    title: Message
    x_title: Message
    y_title: str
    x: Floats
    curves: list[Curve]
    band: tuple[float, float] | None = None
    marks: dict[str, float] = field(default_factory=dict)
    """Named places on the first curve."""
    is_logarithmic: bool = False
    kind: Literal["curves"] = "curves"


@dataclass(frozen=True, eq=False)
class Plane:
    title: Message
    x_title: Message
    y_title: Message
    z_title: str
    x: Floats
    y: Floats
    z: Floats
    """(y, x)."""
    kind: Literal["map", "surface"] = "map"
    """Or "surface", to be drawn in three dimensions."""


Stage = Signals | Curves | Plane


@dataclass(frozen=True)
class Fact:
    name: Message
    value: str


@dataclass(frozen=True)
class Verdict:
    start_s: float
    end_s: float
    decision: Decision
    reason: Message | None
    statistic: float | None
    rate_bpm: float | None


@dataclass(frozen=True, eq=False)
class Findings:
    """A heart's beats are None if the method does not look for them."""

    stages: list[Stage] = field(default_factory=list)
    facts: list[Fact] = field(default_factory=list)
    notes: list[Message] = field(default_factory=list)
    fetal_s: Floats | None = None
    maternal_s: Floats | None = None
    windows: list[Verdict] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Outcome:
    method: str
    stretch: Stretch
    """In the recording."""
    leads: list[str]
    findings: Findings

    def to_dict(self) -> dict[str, Any]:
        """Return plain JSON values, with ``wording`` as in the result of an analysis."""
        wording: dict[str, Any] = {}
        outcome = plain(self, wording)
        findings = outcome.pop("findings")
        return {"format": FORMAT, **outcome, **findings, "wording": wording}

    @staticmethod
    def from_dict(stored: Mapping[str, Any], say: Callable[[Message], str] | None = None) -> "Outcome":
        own = {name: stored[name] for name in ("method", "stretch", "leads", "wording")}
        return loaded(own | {"findings": stored}, Outcome, say)


def shortened(values: Floats) -> Floats:
    """Keep ``DIGITS`` of the largest value, which is all that a chart can show."""
    largest = np.abs(values[np.isfinite(values)]).max(initial=0)
    return values.round(DIGITS - 1 - int(np.floor(np.log10(largest)))) if largest > 1e-100 else values
