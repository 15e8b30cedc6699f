"""Conditions on the fetal trace. A value that was not measured fires none: ``recordings`` catches that."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from backend.alerts.subjects import Analysed, RuleMatch
from processing.dsp.series import blocks
from processing.messages import Message, clock
from processing.rhythm.doubted import HERS_OR_SLOW
from processing.rhythm.episodes import SEVERE_BPM
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

STV_FROM_DAYS = 26 * 7
REACTIVE_FROM_DAYS = 32 * 7
STV_MINUTES, LONG_STV_MINUTES = 10, 30
MANY_PREMATURE_BEATS = 5  # A few are common in a healthy fetus.
# Where less was seen than a bradycardia needs, this much under 100 bpm is one for all we know.
GLIMPSE_S, GLIMPSE_SHARE = 20, 0.8
# An episode is worse, and alerts again, by this much. Our own choice.
WORSE_BPM, WORSE_STV_MS = 15, 0.5
Item = Mapping[str, Any]


def _is_from(analysed: Analysed, days: int) -> bool:
    """Neither an unknown gestation nor a mistyped day of recording may silence a rule."""
    return max(analysed.recording.gestation_days or days, analysed.patient.gestation_days or 0) >= days


def _times(item: Item) -> dict[str, Any]:
    return {"start": clock(item["start_s"]), "end": clock(item["end_s"])}


def _episodes(analysed: Analysed, *kinds: str) -> list[Item]:
    return [item for item in analysed.trace.get("episodes") or () if item["kind"] in kinds]


def _match(item: Item, reason: Message, severity: float | None = None) -> RuleMatch:
    return RuleMatch(item["start_s"], item["end_s"], _with_doubt(reason, item), severity)


def _with_doubt(reason: Message, item: Item) -> Message:
    return Message.joined([reason, item["doubt"]], " ") if item.get("doubt") else reason


def _rate_match(analysed: Analysed, item: Item, sign: int) -> RuleMatch:
    """Its worst minute counts: the median of a long episode would hide a late collapse."""
    rates = analysed.trace.get("recent") or analysed.trace  # A live trace holds its last hour.
    first, stop = (
        max(round((item[end] - rates.get("start_s", 0)) * TRACE_RATE_HZ), 0) for end in ("start_s", "end_s")
    )
    seen = np.array(rates.get("bpm", ())[first:stop], dtype=float)
    if item.get("doubt") and rates.get("false_bpm"):
        seen = np.fmin(seen, np.array(rates["false_bpm"][first:stop], dtype=float))
    minutes = blocks(seen, 60 * TRACE_RATE_HZ, np.nan) if len(seen) else seen
    medians = [float(np.nanmedian(minute)) for minute in minutes if np.isfinite(minute).mean() >= 0.5]
    worst_bpm = max([item["bpm"], *medians], key=lambda bpm: sign * bpm)
    reason = _rate(item)
    if abs(worst_bpm - item["bpm"]) >= WORSE_BPM / 3:
        reason = Message.joined(
            [reason, Message("In its worst minute it was %(bpm)d bpm.", bpm=worst_bpm)], " "
        )
    return _match(item, reason, sign * worst_bpm / WORSE_BPM)


def _rate(item: Item) -> Message:
    if item.get("doubt"):
        return Message(
            "The fetal channel showed about %(bpm)d bpm from %(start)s to %(end)s.",
            bpm=item["bpm"],
            **_times(item),
        )
    return Message(
        "The fetal rate was about %(bpm)d bpm from %(start)s to %(end)s.", bpm=item["bpm"], **_times(item)
    )


def _slow_throughout(trace: Item) -> list[Item]:
    bpm = np.array(trace.get("bpm", ()), dtype=float)
    if (found := _mostly_slow(bpm)) or not trace.get("false_bpm"):
        return found
    written_bpm = np.fmax(bpm, np.array(trace["false_bpm"], dtype=float))
    return [{**item, "doubt": HERS_OR_SLOW} for item in _mostly_slow(written_bpm)]


def _mostly_slow(bpm: Floats) -> list[Item]:
    is_slow = bpm < SEVERE_BPM[0]
    if is_slow.sum() < max(GLIMPSE_S * TRACE_RATE_HZ, GLIMPSE_SHARE * np.isfinite(bpm).sum()):
        return []
    start_s, end_s = (np.flatnonzero(is_slow)[[0, -1]] / TRACE_RATE_HZ).tolist()
    return [{"start_s": start_s, "end_s": end_s, "bpm": float(np.median(bpm[is_slow]))}]


def slow(analysed: Analysed) -> list[RuleMatch]:
    items = _episodes(analysed, "severe_bradycardia") or _slow_throughout(analysed.trace)
    return [_rate_match(analysed, item, -1) for item in items]


def fast(analysed: Analysed) -> list[RuleMatch]:
    return [_rate_match(analysed, item, 1) for item in _episodes(analysed, "severe_tachycardia")]


def long_deceleration(analysed: Analysed) -> list[RuleMatch]:
    """A fall that ``slow`` tells of is not told a second time."""
    told, matches = slow(analysed), []
    doubted = [
        {**item, "prolonged": True, "nadir_bpm": item["bpm"]}
        for item in _episodes(analysed, "prolonged_deceleration")
    ]
    for item in [*(analysed.trace.get("decelerations") or ()), *doubted]:
        if item["prolonged"] and not any(
            s.start_s < item["end_s"] and item["start_s"] < s.end_s for s in told
        ):
            reason = Message(
                "A deceleration to %(bpm)d bpm lasted from %(start)s to %(end)s.",
                bpm=item["nadir_bpm"],
                **_times(item),
            )
            matches.append(_match(item, reason, -item["nadir_bpm"] / WORSE_BPM))
    return matches


def loss_after_fall(analysed: Analysed) -> list[RuleMatch]:
    return [
        _match(
            item,
            Message(
                "From %(start)s the rate fell to %(bpm)d bpm, and then the signal was lost until %(end)s.",
                bpm=item["bpm"],
                **_times(item),
            ),
        )
        for item in _episodes(analysed, "loss_after_fall")
    ]


def sinusoidal(analysed: Analysed) -> list[RuleMatch]:
    return [
        _match(item, Message("The trace is sinusoidal from %(start)s to %(end)s.", **_times(item)))
        for item in _episodes(analysed, "sinusoidal")
    ]


def repeated_decelerations(analysed: Analysed) -> list[RuleMatch]:
    return [
        _match(item, Message("Decelerations repeat from %(start)s to %(end)s.", **_times(item)))
        for item in _episodes(analysed, "repeated_decelerations")
    ]


def _stv_under(analysed: Analysed, limit_ms: float, least_minutes: int) -> Message | None:
    stv_ms, minutes = analysed.trace.get("stv_ms"), analysed.trace.get("stv_minutes", 0)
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


def stv_very_low_long(analysed: Analysed) -> list[RuleMatch]:
    """It is of the whole recording, so its match has no times and only its severity can change."""
    reason = _stv_under(analysed, analysed.patient.limits.very_low_stv_ms, LONG_STV_MINUTES)
    return [RuleMatch(0, 0, reason, -analysed.trace["stv_ms"] / WORSE_STV_MS)] if reason else []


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
    limits, trace = analysed.patient.limits, analysed.trace
    episodes = _episodes(analysed, "bradycardia", "tachycardia")
    for item in ({"bpm": trace.get("basal_bpm") or trace.get("median_bpm")}, *episodes):
        if item["bpm"] is not None and not limits.low_baseline_bpm <= item["bpm"] <= limits.high_baseline_bpm:
            reason = Message(
                "The baseline is at %(bpm).0f bpm, outside %(low)g to %(high)g.",
                bpm=item["bpm"],
                low=limits.low_baseline_bpm,
                high=limits.high_baseline_bpm,
            )
            return _with_doubt(reason, item)
    return None


def not_reactive(analysed: Analysed) -> Message | None:
    outcome = (analysed.trace.get("non_stress_test") or {}).get("outcome")
    if outcome == "not_reactive" and _is_from(analysed, REACTIVE_FROM_DAYS):
        return Message("The non-stress test is not reactive after 40 minutes or more.")
    return None


def arrhythmia(analysed: Analysed) -> Message | None:
    doubted = [{**item, "sustained": True} for item in _episodes(analysed, "slow_run", "fast_run")]
    for item in [*analysed.baby.findings, *doubted]:
        if item["sustained"] and item["kind"] == "irregular_run":
            return Message("The fetal rhythm is irregular from %(start)s to %(end)s.", **_times(item))
        if item["sustained"] and not {"slow_run": slow, "fast_run": fast}[item["kind"]](analysed):
            return _with_doubt(_rate(item), item)
    return None


def other_findings(analysed: Analysed) -> Message | None:
    rhythm = analysed.result.get("fetal_rhythm") or {}
    runs = sum(item["kind"].endswith("_run") and not item["sustained"] for item in analysed.baby.findings)
    premature, pauses = rhythm.get("premature_beats") or 0, rhythm.get("pauses") or 0
    if runs or pauses or premature >= MANY_PREMATURE_BEATS:
        return Message(
            "Premature beats: %(premature)d. Pauses: %(pauses)d. Short runs: %(runs)d.",
            premature=premature,
            pauses=pauses,
            runs=runs,
        )
    return None
