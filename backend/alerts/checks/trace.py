"""Conditions on the fetal trace. A value that was not measured fires none: ``recordings`` catches that."""

from collections.abc import Mapping
from typing import Any

from backend.alerts.subjects import Analysed
from processing.messages import Message, clock

STV_FROM_DAYS = 26 * 7
REACTIVE_FROM_DAYS = 32 * 7
STV_MINUTES, LONG_STV_MINUTES = 10, 30
MANY_PREMATURE_BEATS = 5  # A few are common in a healthy fetus.
Item = Mapping[str, Any]


def _trace(analysed: Analysed) -> Item:
    return analysed.result.get("trace") or {}


def _rhythm(analysed: Analysed) -> Item:
    return analysed.result.get("fetal_rhythm") or {}


def _is_from(analysed: Analysed, days: int) -> bool:
    """An unknown gestation must not silence a rule."""
    return (analysed.recording.gestation_days or days) >= days


def _times(item: Item) -> dict[str, Any]:
    return {"start": clock(item["start_s"]), "end": clock(item["end_s"])}


def _episode(analysed: Analysed, kind: str) -> Item | None:
    return next((item for item in _trace(analysed).get("episodes") or () if item["kind"] == kind), None)


def _rate(item: Item | None) -> Message | None:
    if item is None:
        return None
    return Message(
        "The fetal rate was about %(bpm)d bpm from %(start)s to %(end)s.", bpm=item["bpm"], **_times(item)
    )


def slow(analysed: Analysed) -> Message | None:
    return _rate(_episode(analysed, "severe_bradycardia"))


def fast(analysed: Analysed) -> Message | None:
    return _rate(_episode(analysed, "severe_tachycardia"))


def long_deceleration(analysed: Analysed) -> Message | None:
    """The fall that ``slow`` tells of is not told a second time."""
    told = _episode(analysed, "severe_bradycardia")
    for item in _trace(analysed).get("decelerations") or ():
        is_told = told and told["start_s"] < item["end_s"] and item["start_s"] < told["end_s"]
        if item["prolonged"] and not is_told:
            return Message(
                "A deceleration to %(bpm)d bpm lasted from %(start)s to %(end)s.",
                bpm=item["nadir_bpm"],
                **_times(item),
            )
    return None


def loss_after_fall(analysed: Analysed) -> Message | None:
    if item := _episode(analysed, "loss_after_fall"):
        return Message(
            "From %(start)s the rate fell to %(bpm)d bpm, and then the signal was lost until %(end)s.",
            bpm=item["bpm"],
            **_times(item),
        )
    return None


def sinusoidal(analysed: Analysed) -> Message | None:
    item = _episode(analysed, "sinusoidal")
    return Message("The trace is sinusoidal from %(start)s to %(end)s.", **_times(item)) if item else None


def repeated_decelerations(analysed: Analysed) -> Message | None:
    item = _episode(analysed, "repeated_decelerations")
    return Message("Decelerations repeat from %(start)s to %(end)s.", **_times(item)) if item else None


def _stv_under(analysed: Analysed, limit_ms: float, least_minutes: int) -> Message | None:
    stv_ms, minutes = _trace(analysed).get("stv_ms"), _trace(analysed).get("stv_minutes", 0)
    if (
        stv_ms is None
        or stv_ms >= limit_ms
        or minutes < least_minutes
        or not _is_from(analysed, STV_FROM_DAYS)
    ):
        return None
    return Message(
        "Short-term variation is %(stv).2f ms over %(minutes)d valid minutes; the limit is %(limit)g ms.",
        stv=stv_ms,
        minutes=minutes,
        limit=limit_ms,
    )


def stv_very_low_long(analysed: Analysed) -> Message | None:
    return _stv_under(analysed, analysed.patient.limits.very_low_stv_ms, LONG_STV_MINUTES)


def stv_very_low(analysed: Analysed) -> Message | None:
    if stv_very_low_long(analysed):
        return None
    return _stv_under(analysed, analysed.patient.limits.very_low_stv_ms, STV_MINUTES)


def stv_low(analysed: Analysed) -> Message | None:
    if stv_very_low_long(analysed) or stv_very_low(analysed):
        return None
    return _stv_under(analysed, analysed.patient.limits.low_stv_ms, STV_MINUTES)


def baseline(analysed: Analysed) -> Message | None:
    """A trace too short for a baseline is judged by its median."""
    limits, trace = analysed.patient.limits, _trace(analysed)
    episodes = [item for kind in ("bradycardia", "tachycardia") if (item := _episode(analysed, kind))]
    for bpm in (trace.get("basal_bpm") or trace.get("median_bpm"), *(item["bpm"] for item in episodes)):
        if bpm is not None and not limits.low_baseline_bpm <= bpm <= limits.high_baseline_bpm:
            return Message(
                "The baseline is at %(bpm).0f bpm, outside %(low)g to %(high)g.",
                bpm=bpm,
                low=limits.low_baseline_bpm,
                high=limits.high_baseline_bpm,
            )
    return None


def not_reactive(analysed: Analysed) -> Message | None:
    outcome = (_trace(analysed).get("non_stress_test") or {}).get("outcome")
    if outcome == "not_reactive" and _is_from(analysed, REACTIVE_FROM_DAYS):
        return Message("The non-stress test is not reactive after 40 minutes or more.")
    return None


def arrhythmia(analysed: Analysed) -> Message | None:
    for item in _rhythm(analysed).get("findings") or ():
        if item["sustained"] and item["kind"] == "irregular_run":
            return Message("The fetal rhythm is irregular from %(start)s to %(end)s.", **_times(item))
        if item["sustained"] and not {"slow_run": slow, "fast_run": fast}[item["kind"]](analysed):
            return _rate(item)
    return None


def other_findings(analysed: Analysed) -> Message | None:
    rhythm = _rhythm(analysed)
    runs = sum(
        item["kind"].endswith("_run") and not item["sustained"] for item in rhythm.get("findings") or ()
    )
    premature, pauses = rhythm.get("premature_beats") or 0, rhythm.get("pauses") or 0
    if runs or pauses or premature >= MANY_PREMATURE_BEATS:
        return Message(
            "Premature beats: %(premature)d. Pauses: %(pauses)d. Short runs: %(runs)d.",
            premature=premature,
            pauses=pauses,
            runs=runs,
        )
    return None
