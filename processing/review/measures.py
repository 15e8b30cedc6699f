"""The table of measures: each one's code, name, unit, limits and flag, and where a result holds it.

Tiles, corrections, the PDF, the API, FHIR, exports and the command's summary all read it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import median
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from processing.fetal.result import FetalBeats
from processing.maternal.chest.mother import LEAST_RATE_HZ
from processing.maternal.result import MaternalBeats
from processing.messages import Message
from processing.pressure.result import Pressure
from processing.result import Analysis
from processing.review import criteria_wording
from processing.review.twins import NO_VERDICT
from processing.rhythm.babies import Baby
from processing.rhythm.cardiotocogram import variability_band
from processing.rhythm.result import Episode, Finding, Origin, Trace, VariabilityBand
from processing.signals import Role

Section = TypeVar("Section")
Value = float | str | None
FLAGGED_LOSS_PERCENT = 20


class Limits(Protocol):
    """A patient's thresholds."""

    @property
    def long_pr_ms(self) -> float: ...
    @property
    def wide_qrs_ms(self) -> float: ...
    @property
    def long_qtc_ms(self) -> float: ...
    @property
    def very_long_qtc_ms(self) -> float: ...


@dataclass(frozen=True)
class Unit:
    text: str
    ucum: str


BPM, MS, PERCENT, COUNT = (
    Unit(Message("bpm"), "/min"),
    Unit(Message("ms"), "ms"),
    Unit("%", "%"),
    Unit("", "{count}"),
)


@dataclass(frozen=True)
class Reported:
    """Of a measure that has a tile, goes into the signed report, and can be corrected."""

    name: Message
    unit: Unit
    bounds: tuple[float, float]
    """They only catch a slip of the finger."""
    fhir_id: str
    """Other systems store it, so it never changes."""
    loinc: tuple[str, ...] = ()
    decimals: int = 0
    flag: Callable[[float, Limits], Message | bool] = lambda value, limits: False
    """Whether the value stands out. A sentence also raises an alert."""

    @property
    def label(self) -> Message:
        return Message.joined([self.name, self.unit.text], ", ") if self.unit.text else self.name


@dataclass(frozen=True, eq=False)
class Measure(Generic[Section]):
    code: str
    """Corrections, exports and the API carry it, so it never changes."""
    section: Callable[[Analysis, Baby | None], Section | None]
    value: Callable[[Section], Value]
    reason: Callable[[Section], str | None] = lambda section: None
    """Why there is no value, or what to know of it."""
    reported: Reported | None = None

    @property
    def is_per_baby(self) -> bool:
        return self.section in (_trace, _heard, _baby)


def prefix(baby_number: int) -> str:
    """Return what the codes of a baby's measures, columns and events begin with."""
    return {1: "", 2: "second_"}.get(baby_number, f"baby_{baby_number}_")


def has_chest_lead(result: Analysis) -> bool:
    return any(c.role is Role.CHEST and c.rate_hz >= LEAST_RATE_HZ for c in result.recording.channels)


def _whole(result: Analysis, baby: Baby | None) -> Analysis:
    return result


def _baby(result: Analysis, baby: Baby | None) -> Baby | None:
    return baby


def _trace(result: Analysis, baby: Baby | None) -> Trace | None:
    return baby.trace if baby else None


def _beats(result: Analysis, baby: Baby | None) -> FetalBeats | None:
    return result.fetal


def _heard(result: Analysis, baby: Baby | None) -> Trace | FetalBeats | None:
    return baby.trace if baby and baby.trace.origin is Origin.MONITOR else result.fetal


def _mother(result: Analysis, baby: Baby | None) -> Analysis | None:
    return result if result.maternal or result.maternal_trace else None


def _chest(result: Analysis, baby: Baby | None) -> MaternalBeats | None:
    unread = MaternalBeats(np.empty(0), None, ())
    return (result.maternal or unread) if has_chest_lead(result) else None


def _pressure(result: Analysis, baby: Baby | None) -> Pressure | None:
    return result.pressure


def _count(items: tuple[Any, ...] | None) -> int | None:
    return None if items is None else len(items)


def _percent(share: float | None) -> float | None:
    return None if share is None else round(100 * share, 1)


def _kinds(*lists: Iterable[Episode | Finding] | None) -> str | None:
    if all(items is None for items in lists):
        return None
    return " ".join(dict.fromkeys(item.kind for items in lists for item in items or ())) or "none"


def _said(sentences: Iterable[str | None]) -> str | None:
    return " ".join(dict.fromkeys(filter(None, sentences))) or None


def _mothers_bpm(result: Analysis) -> float | None:
    if result.maternal and result.maternal.median_bpm is not None:
        return result.maternal.median_bpm
    has_channel = any(channel.role is Role.MHR for channel in result.recording.channels)
    if has_channel and result.maternal_trace and np.isfinite(bpm := result.maternal_trace.bpm).any():
        return round(float(np.nanmedian(bpm)), 1)
    return None


def _mothers_loss(result: Analysis) -> float | None:
    lost_s = sum(loss.end_s - loss.start_s for loss in result.maternal.loss) if result.maternal else None
    return None if lost_s is None else _percent(lost_s / result.recording.duration_s)


def _interval(name: str, reported: Reported) -> Measure[MaternalBeats]:
    unexplained = Message("Her intervals could not be measured.")

    def value(maternal: MaternalBeats) -> float | None:
        return (maternal.intervals_ms or {}).get(name)

    def reason(maternal: MaternalBeats) -> str | None:
        reasons = maternal.waves.reasons if maternal.waves else {}
        return reasons.get(name, unexplained) if value(maternal) is None else None

    return Measure(f"maternal_{name}_ms", _chest, value, reason, reported)


def _estimate(code: str, read: Callable[[Any], float]) -> Measure[Pressure]:
    return Measure(
        code,
        _pressure,
        lambda p: round(median(map(read, p.estimates))) if p.estimates else None,
        lambda p: "An estimate, unvalidated in pregnancy." if p.estimates else p.estimates_reason,
    )


def _long_pr(ms: float, limits: Limits) -> Message | bool:
    return ms > limits.long_pr_ms and Message("Her PR is long, at %(ms)d ms.", ms=ms)


def _wide_qrs(ms: float, limits: Limits) -> Message | bool:
    return ms >= limits.wide_qrs_ms and Message("Her QRS is wide, at %(ms)d ms.", ms=ms)


def long_qtc(ms: float, limits: Limits) -> Message | bool:
    is_long = ms > limits.long_qtc_ms or ms >= limits.very_long_qtc_ms
    return is_long and Message("Her QTc is long, at %(ms)d ms.", ms=ms)


# fmt: off
# Never LOINC 8867-4 for a baby: a receiver would file it as the mother's.
BASELINE = Measure("baseline_bpm", _trace, lambda t: t.basal_bpm, lambda t: t.reason,
    Reported(Message("Baseline"), BPM, (30, 320), "fetal-baseline", ("55283-6",)))
VARIABILITY = Measure("variability_bpm", _trace, lambda t: t.variability_bpm, lambda t: t.reason,
    Reported(Message("Variability"), BPM, (0, 100), "fetal-variability", decimals=1,
        flag=lambda bpm, limits: variability_band(bpm) is not VariabilityBand.NORMAL))
STV = Measure("stv_ms", _trace, lambda t: t.stv_ms, lambda t: t.stv_reason,
    Reported(Message("Short-term variation"), MS, (0, 100), "fetal-stv", decimals=1))
ACCELERATIONS = Measure("accelerations", _trace, lambda t: _count(t.accelerations), lambda t: t.reason,
    Reported(Message("Accelerations"), COUNT, (0, 999), "accelerations"))
DECELERATIONS = Measure("decelerations", _trace, lambda t: _count(t.decelerations), lambda t: t.reason,
    Reported(Message("Decelerations"), COUNT, (0, 999), "decelerations", flag=lambda count, limits: count > 0))
SIGNAL_LOSS = Measure("loss_percent", _trace, lambda t: _percent(t.signal_loss),
    reported=Reported(Message("Signal loss"), PERCENT, (0, 100), "signal-loss",
        flag=lambda percent, limits: percent > FLAGGED_LOSS_PERCENT))
MATERNAL_RATE = Measure("maternal_bpm", _mother, _mothers_bpm,
    reported=Reported(Message("The mother's rate"), BPM, (20, 300), "maternal-rate", ("8867-4",)))
PR = _interval("pr", Reported(Message("The mother's PR"), MS, (40, 700), "pr", ("8625-6",), flag=_long_pr))
QRS = _interval("qrs", Reported(Message("The mother's QRS"), MS, (40, 300), "qrs", ("8633-0",), flag=_wide_qrs))
QT = _interval("qt", Reported(Message("The mother's QT"), MS, (150, 900), "qt", ("8634-8",)))
QTC = _interval("qtc", Reported(Message("The mother's QTc"), MS, (200, 900), "qtc", ("8636-3",), flag=long_qtc))
INTERVALS = {"pr": PR, "qrs": QRS, "qt": QT, "qtc": QTC}

# In the order of the exports' columns, so a new one goes last.
MEASURES: tuple[Measure[Any], ...] = (
    Measure("duration_s", _whole, lambda r: r.recording.duration_s),
    Measure("gestation_days", _whole, lambda r: r.trace.gestation_days if r.trace else None),
    Measure("fetal_status", _beats, lambda f: f.status.value),
    Measure("fetal_method", _beats, lambda f: f.method.value),
    Measure("fetal_beats", _beats, lambda f: len(f.beats_s)),
    Measure("fetal_median_bpm", _heard, lambda heard: heard.median_bpm),
    SIGNAL_LOSS,
    Measure("in_step_with_mother_s", _beats, lambda f: round(sum(s.end_s - s.start_s for s in f.coincidence), 1)),
    BASELINE, VARIABILITY, STV, ACCELERATIONS, DECELERATIONS,
    Measure("episodes", _trace, lambda t: _kinds(t.episodes),
        lambda t: _said(episode.doubt for episode in t.episodes or ()) or t.reason),
    Measure("non_stress_test", _trace, lambda t: None if t.reason == NO_VERDICT else t.non_stress_test.outcome.value,
        lambda t: _said(t.non_stress_test.reasons)),
    Measure("fetal_findings", _baby, lambda baby: _kinds(baby.findings)),
    MATERNAL_RATE,
    Measure("maternal_loss_percent", _whole, _mothers_loss),
    Measure("maternal_findings", _whole,
        lambda r: _kinds(*(section.findings for section in (r.maternal, r.maternal_rhythm) if section))),
    PR, QRS, QT, QTC,
    Measure("contractions", _whole, lambda r: _count(r.uterine.contractions) if r.uterine else None,
        lambda r: (r.uterine.reason or r.uterine.note) if r.uterine else None),
    Measure("pulse_bpm", _pressure, lambda p: p.median_bpm, lambda p: p.pulse_reason),
    Measure("pulse_good_percent", _pressure, lambda p: _percent(p.quality.good_share) if p.quality else None),
    Measure("pulse_arrival_ms", _pressure, lambda p: p.timing.median_arrival_ms if p.timing else None,
        lambda p: p.timing_reason),
    Measure("pulse_transit_ms", _pressure, lambda p: p.timing.median_transit_ms if p.timing else None,
        lambda p: p.timing_reason),
    Measure("arterial_systolic_mmhg", _pressure, lambda p: p.arterial.median_systolic if p.arterial else None,
        lambda p: p.arterial_reason),
    Measure("arterial_diastolic_mmhg", _pressure, lambda p: p.arterial.median_diastolic if p.arterial else None,
        lambda p: p.arterial_reason),
    Measure("arterial_mean_mmhg", _pressure, lambda p: p.arterial.median_mean if p.arterial else None,
        lambda p: p.arterial_reason),
    _estimate("unvalidated_estimate_systolic_mmhg", lambda estimate: estimate.systolic),
    _estimate("unvalidated_estimate_diastolic_mmhg", lambda estimate: estimate.diastolic),
    Measure("false_signal_percent", _trace, lambda t: _percent(t.false_share) if t.origin is Origin.MONITOR else None,
        lambda t: _said(t.warnings)),
    Measure("maternal_longest_qtc_ms", _chest,
        lambda m: m.waves.longest_qtc.qtc_ms if m.waves and m.waves.longest_qtc else None),
    Measure("criteria", _trace, lambda t: t.criteria.outcome.value if t.criteria else None, criteria_wording.summary),
    Measure("criteria_met_at_s", _trace, lambda t: t.criteria.met_at_s if t.criteria else None),
    Measure("criteria_unmet", _trace, lambda t: " ".join(t.criteria.unmet) or None if t.criteria else None),
    Measure("movements", _whole, lambda r: len(r.movements_s) or None),
)
# fmt: on
