"""Conditions on the fetal trace. A value that was not measured fires none: ``recordings`` catches that."""

from dataclasses import replace
from functools import cache

import numpy as np

from backend.alerts.subjects import Analysed, RuleMatch
from processing.dsp.series import blocks
from processing.messages import Message, clock
from processing.review.measures import DECELERATIONS, prefix
from processing.rhythm.dawes_redman import is_deceleration
from processing.rhythm.doubted import DOUBLE_OR_FAST, HERS_OR_SLOW
from processing.rhythm.episodes import SEVERE_BPM
from processing.rhythm.findings import doubted_fast_runs, overlaps, short_arrhythmias
from processing.rhythm.intervals import Span, times_of
from processing.rhythm.result import Episode, EpisodeKind, FindingKind, Trace
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

STV_FROM_DAYS = 26 * 7
STV_MINUTES, LONG_STV_MINUTES = 10, 30
MANY_PREMATURE_BEATS = 5  # A few are common in a healthy fetus.
# Where less was seen than a bradycardia needs, this much under 100 bpm is one for all we know.
GLIMPSE_S, GLIMPSE_SHARE = 20, 0.8
# An episode is worse, and alerts again, by this much. Our own choice.
WORSE_BPM, WORSE_STV_MS = 15, 0.5
MOST_TIMES = 6
RECOVERY_S = 5


def is_from(analysed: Analysed, days: int) -> bool:
    """Neither an unknown gestation nor a mistyped day of recording may silence a rule."""
    return max(analysed.recording.gestation_days or days, analysed.patient.gestation_days or 0) >= days


def _episodes(analysed: Analysed, *kinds: str) -> list[Episode]:
    return [item for item in analysed.trace.episodes or () if item.kind in kinds]


def _match(item: Episode, reason: Message, severity: float | None = None) -> RuleMatch:
    return RuleMatch(item.start_s, item.end_s, _with_doubt(reason, item), severity)


def _with_doubt(reason: Message, item: Episode) -> Message:
    return Message.joined([reason, item.doubt], " ") if item.doubt else reason


def _bpm(item: Episode) -> int:
    return round(item.bpm or 0)


def _rate_match(analysed: Analysed, item: Episode, sign: int) -> RuleMatch:
    """Its worst minute counts: the median of a long episode would hide a late collapse."""
    trace, from_s = analysed.trace, analysed.live_from_s or 0
    first, stop = (max(round((time_s - from_s) * TRACE_RATE_HZ), 0) for time_s in (item.start_s, item.end_s))
    seen = trace.bpm[first:stop]
    if item.doubt and trace.false_bpm is not None:
        seen = np.fmin(seen, trace.false_bpm[first:stop])
    minutes = blocks(seen, 60 * TRACE_RATE_HZ, np.nan) if len(seen) else seen
    medians = [float(np.nanmedian(minute)) for minute in minutes if np.isfinite(minute).mean() >= 0.5]
    worst_bpm = max([_bpm(item), *medians], key=lambda bpm: sign * bpm)
    reason = _rate(item)
    if abs(worst_bpm - _bpm(item)) >= WORSE_BPM / 3:
        reason = Message.joined(
            [reason, Message("In its worst minute it was %(bpm)d bpm.", bpm=round(worst_bpm))], " "
        )
    return _match(item, reason, sign * worst_bpm / WORSE_BPM)


def _rate(item: Episode) -> Message:
    if item.doubt:
        return Message(
            "The fetal channel showed about %(bpm)d bpm from %(start)s to %(end)s.",
            bpm=_bpm(item),
            **times_of(item),
        )
    return Message(
        "The fetal rate was about %(bpm)d bpm from %(start)s to %(end)s.", bpm=_bpm(item), **times_of(item)
    )


def _slow_throughout(trace: Trace) -> list[Episode]:
    if (found := _mostly_slow(trace.bpm)) or trace.false_bpm is None:
        return found
    return [replace(item, doubt=HERS_OR_SLOW) for item in _mostly_slow(np.fmax(trace.bpm, trace.false_bpm))]


def _mostly_slow(bpm: Floats) -> list[Episode]:
    is_slow = bpm < SEVERE_BPM[0]
    if is_slow.sum() < max(GLIMPSE_S * TRACE_RATE_HZ, GLIMPSE_SHARE * np.isfinite(bpm).sum()):
        return []
    start_s, end_s = (np.flatnonzero(is_slow)[[0, -1]] / TRACE_RATE_HZ).tolist()
    return [Episode(EpisodeKind.SEVERE_BRADYCARDIA, start_s, end_s, float(np.median(bpm[is_slow])))]


def slow(analysed: Analysed) -> list[RuleMatch]:
    items = _episodes(analysed, "severe_bradycardia")
    if not items and analysed.live_from_s is None:
        items = _slow_throughout(analysed.trace)
    return [_rate_match(analysed, item, -1) for item in items]


def fast(analysed: Analysed) -> list[RuleMatch]:
    return [_rate_match(analysed, item, 1) for item in _episodes(analysed, "severe_tachycardia")]


def long_deceleration(analysed: Analysed) -> list[RuleMatch]:
    """A fall that ``slow`` tells of is not told a second time."""
    told, matches = slow(analysed), []
    falls = [
        Episode(EpisodeKind.PROLONGED_DECELERATION, fall.start_s, fall.end_s, fall.nadir_bpm)
        for fall in analysed.trace.decelerations or ()
        if fall.prolonged
    ]
    for item in [*falls, *_episodes(analysed, "prolonged_deceleration")]:
        if not any(match.start_s < item.end_s and item.start_s < match.end_s for match in told):
            reason = Message(
                "A deceleration to %(bpm)d bpm lasted from %(start)s to %(end)s.",
                bpm=_bpm(item),
                **times_of(item),
            )
            matches.append(_match(item, reason, -_bpm(item) / WORSE_BPM))
    return matches


def loss_after_fall(analysed: Analysed) -> list[RuleMatch]:
    return [
        _match(
            item,
            Message(
                "From %(start)s the rate fell to %(bpm)d bpm, and then the signal was lost until %(end)s.",
                bpm=_bpm(item),
                **times_of(item),
            ),
        )
        for item in _episodes(analysed, "loss_after_fall")
    ]


def sinusoidal(analysed: Analysed) -> list[RuleMatch]:
    return [
        _match(item, Message("The trace is sinusoidal from %(start)s to %(end)s.", **times_of(item)))
        for item in _episodes(analysed, "sinusoidal")
    ]


def repeated_decelerations(analysed: Analysed) -> list[RuleMatch]:
    episodes = _episodes(analysed, "repeated_decelerations")
    counted = analysed.result.in_force.correction_of(prefix(analysed.baby_number) + DECELERATIONS.code)
    if counted and counted.value >= 2 and not episodes:
        reason = Message("Decelerations that a reviewer counted: %(count)d.", count=counted.value)
        return [RuleMatch(0, analysed.result.recording.duration_s, reason)]
    return [_match(item, _repeated(analysed, item)) for item in episodes]


def _repeated(analysed: Analysed, item: Episode) -> Message:
    falls = [
        fall for fall in analysed.trace.decelerations or () if item.start_s <= fall.nadir_s <= item.end_s
    ]
    if item.doubt or not 2 <= len(falls) <= MOST_TIMES:
        return Message("Decelerations repeat from %(start)s to %(end)s.", **times_of(item))
    *earlier, last = (clock(fall.start_s) for fall in falls)
    return Message(
        "Decelerations: %(count)d, at %(times)s and %(last)s.",
        count=len(falls),
        times=", ".join(earlier),
        last=last,
    )


def _stv_under(analysed: Analysed, limit_ms: float, least_minutes: int) -> Message | None:
    stv_ms, minutes = analysed.trace.stv_ms, analysed.trace.stv_minutes
    if (
        stv_ms is None
        or stv_ms >= limit_ms
        or minutes < least_minutes
        or not is_from(analysed, STV_FROM_DAYS)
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
    return [RuleMatch(0, 0, reason, -(analysed.trace.stv_ms or 0) / WORSE_STV_MS)] if reason else []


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
    low, high = limits.low_baseline_bpm, limits.high_baseline_bpm
    if (bpm := trace.basal_bpm or trace.median_bpm) and not low <= bpm <= high:
        return Message(
            "The baseline is at %(bpm).0f bpm, outside %(low)g to %(high)g.", bpm=bpm, low=low, high=high
        )
    # The baseline of the whole trace may be normal beside ten minutes that are not.
    for item in _episodes(analysed, "bradycardia", "tachycardia"):
        if item.bpm and not low <= item.bpm <= high:
            return _with_doubt(_rate(item), item)
    return None


def arrhythmia(analysed: Analysed) -> Message | None:
    runs = []
    for finding in analysed.baby.findings or ():
        if finding.sustained and finding.kind is FindingKind.IRREGULAR_RUN:
            return Message("The fetal rhythm is irregular from %(start)s to %(end)s.", **times_of(finding))
        if finding.sustained:
            runs.append(Episode(EpisodeKind(finding.kind.value), finding.start_s, finding.end_s, finding.bpm))
    told_by = cache(lambda check: check(analysed))
    for item in [*runs, *_episodes(analysed, "slow_run", "fast_run")]:
        if not told_by(slow if item.kind is EpisodeKind.SLOW_RUN else fast):
            return _with_doubt(_rate(item), item)
    return None


def deep_deceleration(analysed: Analysed) -> Message | None:
    """A fall under 100 bpm that is long, or is not seen to end, and that no other rule tells of."""
    trace, found = analysed.trace, analysed.baby.findings or ()
    told: list[Span] = [*short_arrhythmias(found, trace)]
    for check in (slow, long_deceleration, loss_after_fall, repeated_decelerations):
        told += check(analysed)
    large = [fall for fall in trace.decelerations or () if is_deceleration(fall.duration_s, fall.depth_bpm)]
    for run in found:
        if run.kind is not FindingKind.SLOW_RUN or run.sustained or overlaps(run, told):
            continue
        is_last = (
            np.isfinite(trace.bpm[round(run.end_s * TRACE_RATE_HZ) :]).sum() < RECOVERY_S * TRACE_RATE_HZ
        )
        if is_last or overlaps(run, large):
            return _rate(Episode(EpisodeKind.SLOW_RUN, run.start_s, run.end_s, run.bpm))
    return None


def other_findings(analysed: Analysed) -> Message | None:
    rhythm = analysed.result.fetal_rhythm if analysed.baby_number == 1 else None
    runs = len(short_arrhythmias(analysed.baby.findings or (), analysed.trace))
    premature, pauses = (rhythm.premature_beats or 0, rhythm.pauses or 0) if rhythm else (0, 0)
    if runs or pauses or premature >= MANY_PREMATURE_BEATS:
        counts = Message(
            "Premature beats: %(premature)d. Pauses: %(pauses)d. Short runs: %(runs)d.",
            premature=premature,
            pauses=pauses,
            runs=runs,
        )
        # The list of findings lacks a run in doubt, so the reviewer must be told where to look.
        for run in doubted_fast_runs(analysed.trace):
            item = Episode(EpisodeKind.FAST_RUN, run.start_s, run.end_s, run.bpm, doubt=DOUBLE_OR_FAST)
            return Message.joined([counts, _with_doubt(_rate(item), item)], " ")
        return counts
    return None
