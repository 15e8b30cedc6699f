"""Premature beats, pauses, and fast, slow or irregular runs. They are told by timing, not by wave shape."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Mask
from processing.rhythm.episodes import sustained
from processing.rhythm.intervals import LONGEST_ABNORMAL_BEATS, Intervals, Span
from processing.rhythm.result import EpisodeKind, FalseCause, Finding, FindingKind, Origin, Trace
from processing.rhythm.series import rounded, running_median, running_sum, runs, with_gaps_of
from processing.rhythm.trace import TRACE_RATE_HZ, by_second
from processing.signals import Floats


@dataclass(frozen=True)
class RunRule:
    kind: FindingKind
    limit_bpm: float
    min_s: float
    sustained_s: float


# A healthy acceleration may pass 180 bpm, but seldom for 2 minutes, and seldom passes 200.
VERY_FAST_BPM = 200
FETAL_RUNS = (
    RunRule(FindingKind.FAST_RUN, 180, 120, 600),
    RunRule(FindingKind.FAST_RUN, VERY_FAST_BPM, 5, 60),
    RunRule(FindingKind.SLOW_RUN, 100, 10, 60),
)
MATERNAL_RUNS = (RunRule(FindingKind.FAST_RUN, 120, 15, 120), RunRule(FindingKind.SLOW_RUN, 50, 15, 120))
# In a short recording, a run that fills this much of it is sustained for all we know.
FILLS_RECORDING = 0.8

# Shares of the usual interval, and of the neighbouring one. Sinus rhythm stays well inside them.
SHORT_SHARE = 0.9
LONG_SHARE = 1.25
PREMATURE_SHARE = 0.85
PAUSE_SHARE = 1.5
# Two intervals that add up to little more than one were split by a false beat.
SPLIT_SHARE = 1.15
USUAL_BEATS = 21
IRREGULAR_WINDOW_S = 61
IRREGULAR_EVENTS = 6
IRREGULAR_SUSTAINED_S = 180
MAX_SINGLE_FINDINGS = 300
# A block drops every other beat at once. Not even a sharp deceleration loses a third of the rate in this time.
SUDDEN_RATIO, SUDDEN_S = 1.5, 3
MIN_SEEN_SHARE = 0.8
SPIKE_CHANGE, SPIKE_S = 0.2, 2
# A monitor that miscounts seldom keeps it up for this long without a break.
DOUBTED_FAST_S = 10


def usual_interval_ms(rr_ms: Floats) -> Floats:
    """Return the running median of like neighbours or, where bigeminy leaves none, of any two neighbours."""
    following_ms = _shifted(rr_ms, 1)
    pair_ms = (rr_ms + following_ms) / 2
    alike = np.abs(rr_ms - following_ms) < (1 - SHORT_SHARE) * pair_ms
    steady_ms = running_median(np.where(alike, pair_ms, np.nan), USUAL_BEATS)
    return np.where(running_sum(alike, USUAL_BEATS) >= 3, steady_ms, running_median(pair_ms, USUAL_BEATS))


def premature_intervals(rr_ms: Floats) -> Mask:
    """Return the short intervals that come abruptly, up to four in a row, and end abruptly."""
    usual_ms = usual_interval_ms(rr_ms)
    premature = np.zeros(len(rr_ms), dtype=bool)
    for start, stop in runs(rr_ms < SHORT_SHARE * usual_ms):
        if start > 0 and stop < len(rr_ms) and stop - start <= LONGEST_ABNORMAL_BEATS:
            around_ms = rr_ms[start - 1 : stop + 1]
            abrupt = np.all(around_ms[[1, -2]] < PREMATURE_SHARE * around_ms[[0, -1]])
            split = np.any(around_ms[:-1] + around_ms[1:] < SPLIT_SHARE * usual_ms[start])
            premature[start:stop] = abrupt and not split
    return premature


def pause_intervals(rr_ms: Floats, premature: Mask) -> Mask:
    """Return the intervals that are abruptly long, other than after a premature beat."""
    neighbour_ms = np.minimum(_shifted(rr_ms, -1), _shifted(rr_ms, 1))
    long = (rr_ms > PAUSE_SHARE * neighbour_ms) & (rr_ms > LONG_SHARE * usual_interval_ms(rr_ms))
    return long & ~np.r_[False, premature[:-1]]


def timing_findings(
    intervals: Intervals,
    premature: Mask,
    pauses: Mask,
    bpm: Floats,
    rules: Sequence[RunRule],
    *,
    with_lone_beats: bool = True,
) -> list[Finding]:
    """Return all that the times of either heart's beats show."""
    return [
        *rate_runs(bpm, rules),
        *_irregular_runs(intervals.time_s[premature | pauses], bpm),
        *_single_findings(intervals, premature & with_lone_beats, pauses),
    ]


def monitor_runs(bpm: Floats) -> list[Finding]:
    """``bpm`` is a monitor's rate at 4 Hz. A few spikes are as likely its own errors, so only many count."""
    each_second = by_second(bpm)
    irregular = [run for run in _irregular_runs(spikes_s(bpm), each_second) if run.sustained]
    return [*rate_runs(each_second, FETAL_RUNS), *irregular]


def spikes_s(bpm: Floats) -> Floats:
    """Return when a monitor's rate jumps away and back, as at a premature beat or a pause: once in 2 s at most."""
    change = np.log(bpm[2:] / bpm[:-2])
    near = SPIKE_S * TRACE_RATE_HZ + 1
    spiking = (change < -SPIKE_CHANGE) & (running_sum(change > SPIKE_CHANGE, near) > 0)
    return SPIKE_S * np.unique(np.flatnonzero(spiking) // (SPIKE_S * TRACE_RATE_HZ)).astype(float)


def short_arrhythmias(found: Iterable[Finding], trace: Trace) -> list[Finding]:
    """Return the runs that are not sustained, less the slow ones that are decelerations or a monitor's errors."""

    def is_explained(run: Finding) -> bool:
        if run.kind is not FindingKind.SLOW_RUN or _is_sudden(run, trace.bpm):
            return False
        return trace.origin is Origin.MONITOR or overlaps(run, trace.decelerations or ())

    short = [
        run for run in found if run.kind.endswith("_run") and not run.sustained and not is_explained(run)
    ]
    return [*short, *doubted_fast_runs(trace)]


def doubted_fast_runs(trace: Trace) -> list[Finding]:
    """A brief tachyarrhythmia jumps as a miscount does, and so goes out with a monitor's false signal."""
    if trace.false_bpm is None:
        return []
    unexplained = [loss for loss in trace.loss if loss.cause is FalseCause.OTHER]
    told = [
        episode
        for episode in trace.episodes or ()
        if episode.kind in (EpisodeKind.FAST_RUN, EpisodeKind.SEVERE_TACHYCARDIA)
    ]
    found = [
        Finding(
            FindingKind.FAST_RUN,
            start / TRACE_RATE_HZ,
            stop / TRACE_RATE_HZ,
            rounded(np.nanmedian(trace.false_bpm[start:stop]), 1),
            None,
            False,
        )
        for start, stop in runs(trace.false_bpm > VERY_FAST_BPM, bridge=TRACE_RATE_HZ)
        if stop - start >= DOUBTED_FAST_S * TRACE_RATE_HZ
    ]
    return [run for run in found if overlaps(run, unexplained) and not overlaps(run, told)]


def overlaps(span: Span, others: Iterable[Span]) -> bool:
    return any(other.start_s < span.end_s and span.start_s < other.end_s for other in others)


def _is_sudden(run: Finding, bpm: Floats) -> bool:
    """Return whether a slow run was seen throughout, and began and ended with a jump, as a block does.

    A deceleration slopes, and a monitor's errors come among gaps. ``bpm`` is at 4 Hz, from time zero.
    """
    start, stop = round(run.start_s * TRACE_RATE_HZ), round(run.end_s * TRACE_RATE_HZ)
    step = SUDDEN_S * TRACE_RATE_HZ

    def jumps_at(edge: int) -> bool:
        around = bpm[max(edge - 2 * step, 0) : edge + 2 * step]
        level = np.log(running_median(around, 3))
        has_jump = np.any(np.abs(level[step:] - level[:-step]) >= np.log(SUDDEN_RATIO))
        return bool(has_jump and np.isfinite(around).mean() >= MIN_SEEN_SHARE)

    edges = [edge for edge in (start, stop) if step < edge < len(bpm) - step]
    is_seen = np.isfinite(bpm[start:stop]).sum() >= MIN_SEEN_SHARE * (stop - start)
    return bool(is_seen) and all(map(jumps_at, edges))


def in_order(found: Iterable[Finding]) -> tuple[Finding, ...]:
    return tuple(sorted(found, key=lambda finding: finding.start_s))


def _single_findings(intervals: Intervals, premature: Mask, pauses: Mask) -> Iterator[Finding]:
    """Where there are too many, the longest pauses are kept first, and then the earliest premature beats."""
    found = np.flatnonzero(premature | pauses)
    lengths_ms = np.where(premature[found], 0, np.nan_to_num(intervals.rr_ms[found]))
    for at in np.sort(found[np.argsort(-lengths_ms, kind="stable")[:MAX_SINGLE_FINDINGS]]):
        end_s, rr_ms = float(intervals.time_s[at]), float(intervals.rr_ms[at])
        kind = FindingKind.PREMATURE_BEAT if premature[at] else FindingKind.PAUSE
        start_s = end_s - rr_ms / 1000 if np.isfinite(rr_ms) else end_s
        yield Finding(kind, round(start_s, 3), round(end_s, 3), None, rounded(rr_ms, 0), False)


def rate_runs(bpm: Floats, rules: Sequence[RunRule]) -> list[Finding]:
    """``bpm`` is at 1 Hz. Where two rules of a kind find the same run, it is given once."""
    level, known = with_gaps_of(bpm, running_median(bpm, 5)), np.isfinite(bpm)
    found = []
    for kind in dict.fromkeys(rule.kind for rule in rules):
        in_run, lasting = np.zeros((2, len(bpm)), dtype=bool)
        for rule in (rule for rule in rules if rule.kind is kind):
            beyond = level > rule.limit_bpm if kind is FindingKind.FAST_RUN else level < rule.limit_bpm
            for start, stop in sustained(beyond, known, _within(rule.min_s, bpm), return_s=5):
                in_run[start:stop] = True
                lasting[start:stop] |= beyond[start:stop].sum() >= _within(rule.sustained_s, bpm)
        for start, stop in runs(in_run):
            median_bpm = rounded(np.nanmedian(bpm[start:stop]), 1)
            found.append(
                Finding(kind, float(start), float(stop), median_bpm, None, bool(lasting[start:stop].any()))
            )
    return found


def _irregular_runs(event_s: Floats, bpm: Floats) -> Iterator[Finding]:
    """Find where there are six or more premature beats or pauses a minute."""
    per_second = np.bincount(event_s.astype(int), minlength=len(bpm))
    crowded = running_sum(per_second, IRREGULAR_WINDOW_S) >= IRREGULAR_EVENTS
    near = running_sum(crowded, IRREGULAR_WINDOW_S) > 0
    for start, stop in runs(near):
        inside_s = event_s[(event_s >= start) & (event_s < stop)]
        start_s, end_s = round(float(inside_s[0]), 3), round(float(inside_s[-1]), 3)
        lasting = end_s - start_s >= _within(IRREGULAR_SUSTAINED_S, bpm)
        yield Finding(FindingKind.IRREGULAR_RUN, start_s, end_s, None, None, lasting)


def _within(seconds: float, bpm: Floats) -> float:
    return min(seconds, FILLS_RECORDING * len(bpm))


def _shifted(values: Floats, by: int) -> Floats:
    """Return each place's next value (1) or previous one (-1)."""
    return np.r_[values[1:], np.nan] if by > 0 else np.r_[np.nan, values[:-1]]
