"""Measures the fetal heart again without the stretches that a doctor marked as the mother's or as noise."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

import numpy as np

from processing.dsp.series import Mask
from processing.fetal.morphology import Morphology
from processing.fetal.result import FetalBeats, FetalStatus, Loss
from processing.messages import Message
from processing.result import Analysis
from processing.rhythm import findings
from processing.rhythm.beat_to_beat import rhythm_of
from processing.rhythm.cardiotocogram import judged
from processing.rhythm.criteria import with_criteria
from processing.rhythm.fetal_series import FetalSeries, from_beats, from_monitor
from processing.rhythm.intervals import Span, rr_intervals
from processing.rhythm.non_stress import heeding_dangers
from processing.rhythm.result import (
    Criteria,
    CriteriaOutcome,
    Deceleration,
    Episode,
    EpisodeKind,
    Finding,
    NonStressOutcome,
    Origin,
    Trace,
)
from processing.rhythm.series import rounded, runs
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Stretch

MARKED = Message("A reviewer marked this stretch as the mother's rate or as noise.")
MARKED_FOR_EITHER = Message(
    "A reviewer marked this stretch, but a mark does not say which baby's channel it means."
)
VARIATION = (EpisodeKind.HIGH_VARIATION, EpisodeKind.LOW_VARIATION)
Danger = TypeVar("Danger", bound=Episode | Finding)


def samples_in(spans: Iterable[Span], length: int) -> Mask:
    inside = np.zeros(length, bool)
    for span in spans:
        inside[math.floor(span.start_s * TRACE_RATE_HZ) : math.ceil(span.end_s * TRACE_RATE_HZ) + 1] = True
    return inside


@lru_cache(
    maxsize=4
)  # A day's recording takes seconds, so this is done before a lock is taken and found again.
def without_marked(result: Analysis, stretches: tuple[Stretch, ...]) -> Analysis:
    duration_s = result.recording.duration_s
    marked = samples_in(stretches, round(duration_s * TRACE_RATE_HZ))
    fetal = result.fetal and _beats(result.fetal, marked, duration_s)
    series = [_series(trace, fetal, marked, duration_s) for trace in result.traces]
    # One twin's channel may have followed the mother while the other's showed a true danger.
    dismissed = np.zeros_like(marked) if result.second_trace else marked
    traces = [
        heeding_dangers(
            _trace(trace, judged(own, result.uterine, trace.gestation_days), own, marked, dismissed)
        )
        for trace, own in zip(result.traces, series, strict=True)
    ]
    rhythm, morphology = result.fetal_rhythm, result.morphology
    if rhythm and series:
        again = rhythm_of(series[:1], fetal, result.maternal)
        found = _with_unmarked(again.findings or (), rhythm.findings or (), dismissed)
        # With two babies, the first reason says whose figures these are.
        reasons = (*rhythm.reasons[: len(series) > 1], *again.reasons)
        rhythm = replace(again, findings=found or again.findings, reasons=reasons)
    if morphology and marked[_samples(Stretch(morphology.start_s or 0, morphology.end_s or 0))].any():
        morphology = Morphology(
            reason=Message("The averaged beats include a stretch that a reviewer has marked.")
        )
    measured = with_criteria(
        replace(result.with_traces(traces), fetal=fetal, fetal_rhythm=rhythm, morphology=morphology)
    )
    pairs = zip(result.traces, measured.traces, strict=True)
    return measured.with_traces(
        [replace(new, criteria=_no_better(old.criteria, new.criteria)) for old, new in pairs]
    )


def _no_better(old: Criteria | None, new: Criteria | None) -> Criteria | None:
    """Less signal is no ground for more comfort, and a result that was never judged stays so."""
    if old and new and (new.outcome is not CriteriaOutcome.MET or old.outcome is CriteriaOutcome.MET):
        return new
    return old


def _beats(fetal: FetalBeats, marked: Mask, duration_s: float) -> FetalBeats:
    kept = ~marked[np.minimum(fetal.beats_s * TRACE_RATE_HZ, len(marked) - 1).astype(int)]
    is_found = kept.sum() > 1
    kept &= is_found
    gaps = [
        Loss(a / TRACE_RATE_HZ, min(b / TRACE_RATE_HZ, duration_s), MARKED, None) for a, b in runs(marked)
    ]
    loss = tuple(sorted([*fetal.loss, *gaps], key=lambda gap: gap.start_s))
    rr_ms = rr_intervals(fetal.beats_s[kept], loss).rr_ms
    lost = float(samples_in(loss, len(marked)).mean())
    return replace(
        fetal,
        status=FetalStatus.FOUND if is_found else FetalStatus.NOT_FOUND,
        beats_s=fetal.beats_s[kept],
        beat_snr=fetal.beat_snr[kept],
        beat_error_ms=fetal.beat_error_ms[kept],
        median_bpm=rounded(60_000 / np.nanmedian(rr_ms), 1) if np.isfinite(rr_ms).any() else None,
        signal_loss=round(max(lost, fetal.signal_loss), 4) if is_found else 1.0,
        loss=loss,
    )


def _series(trace: Trace, fetal: FetalBeats | None, marked: Mask, duration_s: float) -> FetalSeries:
    if fetal and trace.origin is Origin.ECG:
        series = from_beats(fetal, duration_s)
        return replace(series, bpm=np.where(marked, np.nan, series.bpm))
    series = from_monitor(np.where(marked, np.nan, trace.bpm))
    shared = samples_in(trace.same_heart, len(marked))
    nn_ms = np.where(shared, np.nan, series.nn_ms)
    return replace(series, normal=series.normal & ~shared, nn_ms=nn_ms, same_heart=shared)


def _trace(old: Trace, new: Trace, series: FetalSeries, marked: Mask, dismissed: Mask) -> Trace:
    """What the monitor's other channels showed cannot be read again from the result, so it is carried over."""
    # The edge of a mark is no fall.
    falls = [episode for episode in old.episodes or () if episode.kind is EpisodeKind.LOSS_AFTER_FALL]
    episodes = [
        episode
        for episode in new.episodes or ()
        if episode.kind is not EpisodeKind.LOSS_AFTER_FALL or any(_is_same(episode, fall) for fall in falls)
    ]
    for index, episode in enumerate(episodes):
        doubts = (was.doubt for was in old.episodes or () if _is_same(episode, was))
        episodes[index] = replace(episode, doubt=next(doubts, None))
    dangers = [episode for episode in old.episodes or () if episode.kind not in VARIATION]
    kept = tuple(
        replace(item, doubt=item.doubt or MARKED_FOR_EITHER)
        if _is_mostly(item, marked & ~dismissed)
        else item
        for item in _with_unmarked(episodes, dangers, dismissed)
    )
    test = new.non_stress_test
    if test.outcome is NonStressOutcome.REACTIVE and old.non_stress_test.outcome is not test.outcome:
        test = old.non_stress_test  # Less signal is no ground for more comfort.
    rate_runs = findings.monitor_runs(series.bpm) if old.runs else ()
    false = [loss for loss in old.loss if loss.cause]
    gaps = [loss for loss in new.loss if not samples_in(false, len(marked))[_samples(loss)].all()]
    return replace(
        new,
        episodes=kept or (None if new.reason else ()),
        decelerations=_decelerations(old, new, dismissed),
        non_stress_test=test,
        loss=tuple(sorted([*false, *gaps], key=lambda loss: loss.start_s)),
        channel=old.channel,
        false_bpm=old.false_bpm,
        false_share=old.false_share,
        runs=_with_unmarked(list(rate_runs), old.runs, dismissed),
        same_heart=old.same_heart,
        may_be_same_baby=old.may_be_same_baby,
        warnings=old.warnings,
    )


def _with_unmarked(found: Sequence[Danger], earlier: Sequence[Danger], marked: Mask) -> tuple[Danger, ...]:
    """A short mark may cut a danger into pieces too brief to count. It stands unless half of it is marked."""
    kept = [
        item
        for item in earlier
        if not _is_mostly(item, marked) and not any(_is_same(item, other) for other in found)
    ]
    return tuple(sorted([*found, *kept], key=lambda item: item.start_s))


def _decelerations(old: Trace, new: Trace, marked: Mask) -> tuple[Deceleration, ...] | None:
    """One that a mark touches stands as it was: its pieces would be shorter, and might not count as prolonged."""
    found = new.decelerations or ()
    kept = [
        fall
        for fall in old.decelerations or ()
        if not _is_mostly(fall, marked)
        and (np.isnan(new.bpm[_samples(fall)]).any() or not _meets(fall, found))
    ]
    falls = sorted([*kept, *(fall for fall in found if not _meets(fall, kept))], key=lambda f: f.start_s)
    return tuple(falls) or new.decelerations


def _is_mostly(span: Span, marked: Mask) -> bool:
    inside = marked[_samples(span)]
    return bool(inside.any() and inside.mean() >= 0.5)


def _meets(span: Span, others: Iterable[Span]) -> bool:
    return any(span.start_s <= other.end_s and other.start_s <= span.end_s for other in others)


def _samples(span: Span) -> slice:
    return slice(math.floor(span.start_s * TRACE_RATE_HZ), math.ceil(span.end_s * TRACE_RATE_HZ))


def _is_same(one: Danger, other: Danger) -> bool:
    return one.kind is other.kind and _meets(one, [other])
