"""Measures the fetal heart again without the stretches that a doctor marked as the mother's or as noise."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from processing.dsp.series import Mask
from processing.fetal.morphology import Morphology
from processing.fetal.result import FetalBeats, FetalStatus, Loss
from processing.messages import Message
from processing.result import Analysis
from processing.review.entries import Review
from processing.rhythm import findings
from processing.rhythm.beat_to_beat import rhythm_of
from processing.rhythm.cardiotocogram import judged
from processing.rhythm.fetal_series import FetalSeries, from_beats, from_monitor
from processing.rhythm.intervals import Span, rr_intervals
from processing.rhythm.result import Episode, EpisodeKind, Finding, NonStressOutcome, Origin, Trace
from processing.rhythm.series import rounded, runs
from processing.rhythm.trace import TRACE_RATE_HZ, by_second
from processing.signals import Stretch

MARKED = Message("A doctor marked this stretch as the mother's rate or as noise.")
VARIATION = (EpisodeKind.HIGH_VARIATION, EpisodeKind.LOW_VARIATION)
Danger = TypeVar("Danger", bound=Episode | Finding)


def samples_in(spans: Iterable[Span], length: int) -> Mask:
    inside = np.zeros(length, bool)
    for span in spans:
        inside[math.floor(span.start_s * TRACE_RATE_HZ) : math.ceil(span.end_s * TRACE_RATE_HZ) + 1] = True
    return inside


def without_marked(result: Analysis, review: Review) -> Analysis:
    if not review.exclusions:
        return result
    duration_s = result.recording.duration_s
    marked = samples_in(review.exclusions, round(duration_s * TRACE_RATE_HZ))
    fetal = result.fetal and _beats(result.fetal, marked, duration_s)
    series = [_series(trace, fetal, marked, duration_s) for trace in result.traces]
    traces = [
        _trace(trace, judged(own, result.uterine, trace.gestation_days), own, marked)
        for trace, own in zip(result.traces, series, strict=True)
    ]
    rhythm, morphology = result.fetal_rhythm, result.morphology
    if rhythm and series:
        again = rhythm_of(series[:1], fetal, result.maternal)
        found = _with_unmarked(again.findings or (), rhythm.findings or (), marked)
        # With two babies, the first reason says whose figures these are.
        reasons = (*rhythm.reasons[: len(series) > 1], *again.reasons)
        rhythm = replace(again, findings=found or again.findings, reasons=reasons)
    if morphology and review.excludes_part_of(Stretch(morphology.start_s or 0, morphology.end_s or 0)):
        morphology = Morphology(
            reason=Message("The averaged beats include a stretch that a doctor has marked.")
        )
    return replace(result.with_traces(traces), fetal=fetal, fetal_rhythm=rhythm, morphology=morphology)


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
    return replace(series, normal=series.normal & ~shared, nn_ms=np.where(shared, np.nan, series.nn_ms))


def _trace(old: Trace, new: Trace, series: FetalSeries, marked: Mask) -> Trace:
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
    kept = _with_unmarked(episodes, dangers, marked)
    test = new.non_stress_test
    if test.outcome is NonStressOutcome.REACTIVE and old.non_stress_test.outcome is not test.outcome:
        test = old.non_stress_test  # Less signal is no ground for more comfort.
    rate_runs = findings.rate_runs(by_second(series.bpm), findings.FETAL_RUNS) if old.runs else ()
    false = [loss for loss in old.loss if loss.cause]
    gaps = [loss for loss in new.loss if not samples_in(false, len(marked))[_samples(loss)].all()]
    return replace(
        new,
        episodes=kept or (None if new.reason else ()),
        non_stress_test=test,
        loss=tuple(sorted([*false, *gaps], key=lambda loss: loss.start_s)),
        channel=old.channel,
        false_bpm=old.false_bpm,
        false_share=old.false_share,
        runs=_with_unmarked(list(rate_runs), old.runs, marked),
        same_heart=old.same_heart,
        may_be_same_baby=old.may_be_same_baby,
        warnings=old.warnings,
    )


def _with_unmarked(found: Sequence[Danger], earlier: Sequence[Danger], marked: Mask) -> tuple[Danger, ...]:
    """A short mark may cut a danger into pieces too brief to count. It stands unless half of it is marked."""
    standing = [
        item
        for item in earlier
        if marked[_samples(item)].sum() < (item.end_s - item.start_s) * TRACE_RATE_HZ / 2
        and not any(_is_same(item, other) for other in found)
    ]
    return tuple(sorted([*found, *standing], key=lambda item: item.start_s))


def _samples(span: Span) -> slice:
    return slice(math.floor(span.start_s * TRACE_RATE_HZ), math.ceil(span.end_s * TRACE_RATE_HZ))


def _is_same(one: Danger, other: Danger) -> bool:
    return one.kind is other.kind and one.start_s <= other.end_s and other.start_s <= one.end_s
