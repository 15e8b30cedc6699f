"""Which of a result's figures apply to a recording, and what they are."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from django.utils import formats

from backend.base.wording import translate
from backend.recordings.models import Analysis
from backend.reports.models import Measure
from backend.reports.mother import intervals_of
from backend.reports.paper import mothers_median_bpm
from processing.rhythm.babies import baby_name
from processing.rhythm.result import EITHER_TWINS_DANGERS, KEPT_WITHOUT_VERDICT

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
FETAL = (
    Measure.BASELINE,
    Measure.VARIABILITY,
    Measure.STV,
    Measure.ACCELERATIONS,
    Measure.DECELERATIONS,
    Measure.SIGNAL_LOSS,
)
# The same measures of a monitor's second trace.
SECOND = {measure: Measure(f"second_{measure}") for measure in FETAL}
SCALES |= {second: SCALES[measure] for measure, second in SECOND.items()}


def is_multiple(analysis: Analysis) -> bool:
    """True also of an analysis that was made before the second baby was known."""
    pregnancy = analysis.recording.pregnancy
    return analysis.is_multiple_pregnancy or bool(pregnancy and pregnancy.is_multiple)


def has_verdict(analysis: Analysis, result: Result) -> bool:
    """Twins are judged only where a monitor gives each a trace."""
    return bool(result.get("second_trace")) or not is_multiple(analysis)


def without_verdict(result: Result) -> dict[str, Any]:
    """Return the result with the fetal trace alone, and those rates that are a danger whichever baby has them."""
    if trace := result["trace"]:
        dangers = [item for item in trace["episodes"] or () if item["kind"] in EITHER_TWINS_DANGERS]
        trace = {key: value if key in KEPT_WITHOUT_VERDICT else None for key, value in trace.items()}
        trace["episodes"] = dangers or None
    return {**result, "trace": trace, "fetal_rhythm": None, "morphology": None}


def trace_values(trace: Result) -> dict[Measure, float | None]:
    events = (Measure.ACCELERATIONS, Measure.DECELERATIONS)
    return {
        Measure.BASELINE: trace["basal_bpm"],
        Measure.VARIABILITY: trace["variability_bpm"],
        Measure.STV: trace["stv_ms"],
        **{measure: None if trace[measure] is None else len(trace[measure]) for measure in events},
        Measure.SIGNAL_LOSS: 100 * trace["signal_loss"],
    }


def automatic_values(result: Result, *, has_verdict: bool) -> dict[Measure, float | None]:
    """A measure that does not apply is left out; one that could not be measured is None."""
    values: dict[Measure, float | None] = {}
    if trace := result["trace"]:
        values |= trace_values(trace) if has_verdict else {Measure.SIGNAL_LOSS: 100 * trace["signal_loss"]}
    if second := result.get("second_trace"):
        values |= {SECOND[measure]: value for measure, value in trace_values(second).items()}
    if result["maternal"] or result["maternal_trace"]:
        values[Measure.MATERNAL_RATE] = mothers_median_bpm(result)
    return values | intervals_of(result)


def label_among(measure: Measure, measures: Collection[Measure]) -> str:
    """Beside a second baby's figures, the first's say whose they are too."""
    if measure in FETAL and SECOND[measure] in measures:
        return f"{translate(baby_name(1, None))}: {measure.label[0].lower()}{measure.label[1:]}"
    return str(measure.label)


def written(measure: Measure, value: float | None) -> str:
    return "–" if value is None else formats.number_format(f"{value:.{SCALES[measure].decimals}f}")
