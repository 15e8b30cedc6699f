"""Which of a result's figures apply to a recording, and what they are."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.utils import formats

from backend.recordings.models import Analysis
from backend.reports.models import Measure
from backend.reports.mother import intervals_of

Result = Mapping[str, Any]


@dataclass(frozen=True)
class Scale:
    """The bounds only catch a slip of the finger."""

    low: float
    high: float
    decimals: int = 0


SCALES = {
    Measure.BASELINE: Scale(30, 320),
    Measure.VARIABILITY: Scale(0, 100, decimals=1),
    Measure.STV: Scale(0, 100, decimals=1),
    Measure.ACCELERATIONS: Scale(0, 999),
    Measure.DECELERATIONS: Scale(0, 999),
    Measure.SIGNAL_LOSS: Scale(0, 100),
    Measure.MATERNAL_RATE: Scale(20, 300),
    Measure.PR: Scale(40, 700),
    Measure.QRS: Scale(40, 300),
    Measure.QT: Scale(150, 900),
    Measure.QTC: Scale(200, 900),
}


def is_multiple(analysis: Analysis) -> bool:
    """True also of an analysis that was made before the second baby was known."""
    pregnancy = analysis.recording.pregnancy
    return analysis.is_multiple_pregnancy or bool(pregnancy and pregnancy.is_multiple)


def without_verdict(result: Result) -> dict[str, Any]:
    """Return the result with the fetal trace alone, and nothing that was concluded from it."""
    kept = ("rate_hz", "bpm", "origin", "loss", "signal_loss")
    trace = result["trace"] and {
        key: value if key in kept else None for key, value in result["trace"].items()
    }
    return {**result, "trace": trace, "fetal_rhythm": None, "morphology": None}


def automatic_values(result: Result, *, has_verdict: bool) -> dict[Measure, float | None]:
    """A measure that does not apply is left out; one that could not be measured is None."""
    values: dict[Measure, float | None] = {}
    trace = result["trace"]
    if trace and has_verdict:
        values[Measure.BASELINE] = trace["basal_bpm"]
        values[Measure.VARIABILITY] = trace["variability_bpm"]
        values[Measure.STV] = trace["stv_ms"]
        for measure in (Measure.ACCELERATIONS, Measure.DECELERATIONS):
            values[measure] = None if trace[measure] is None else len(trace[measure])
    if trace:
        values[Measure.SIGNAL_LOSS] = 100 * trace["signal_loss"]
    if result["maternal"]:
        values[Measure.MATERNAL_RATE] = result["maternal"]["median_bpm"]
    return values | intervals_of(result)


def written(measure: Measure, value: float | None) -> str:
    return "–" if value is None else formats.number_format(f"{value:.{SCALES[measure].decimals}f}")
