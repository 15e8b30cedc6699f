"""Short- and long-term variation by the method of Dawes and Redman, as Wolf et al. 2019 rebuilt it.

Departures, all against a falsely high value: from an ECG only normal-to-normal intervals enter an epoch, and the
part that timing jitter explains is taken off, up to half. A flat trace is measured between its dips. A fall of
10 minutes is measured like any other stretch, where the method would leave it out as a deceleration. A trace
of under 10 minutes, which the method refuses, gets the plain mean of its minutes outside decelerations.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Mask
from processing.messages import Message
from processing.rhythm.baseline import BASELINE_CHANGE_S
from processing.rhythm.dawes_redman import EPOCH_S, EPOCHS_PER_MINUTE, is_deceleration, read_epochs
from processing.rhythm.epochs import epoch_intervals_ms, epoch_of, monitor_epochs_ms, per_epoch
from processing.rhythm.fetal_series import FetalSeries
from processing.rhythm.findings import spikes_s
from processing.rhythm.intervals import Span, touching
from processing.rhythm.result import Deceleration, Origin
from processing.rhythm.series import in_rows, ratio, row_means, row_ranges, running_median, with_gaps_of
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

# The method drops a minute that is over half lost, and leaves out of the mean one of over three times the median.
MIN_STEPS_PER_MINUTE = 8
OUTSIZE_MINUTE = 3
# The method judges no shorter trace: neither its baseline nor the median minute is known by then.
SHORTEST_MINUTES = 10
# Missing every other beat doubles the variation, so it is not measured at a rate that may be a halved one.
SLOWEST_BPM = {Origin.ECG: 100, Origin.MONITOR: 90}
# Jitter that could by itself give this much variation, and a quarter of what is seen, is past correcting.
MAX_JITTER_STV_MS = 1.8
NEIGHBOUR_MINUTES = 9
# Variation this low is worth telling however much of it is jitter.
LOW_ANYWAY_MS = 2.3
# In times the median step; a normal distribution has 1% of its steps beyond it.
OUTSIZE_STEP = 3.8
# The highest limit in clinical use, that for growth restriction from 34 weeks.
HIGHEST_LIMIT_MS = 4.5
# Our own: a trace is flat if this share of its minutes has no dip, and those vary by less than this.
FLAT_SHARE, FLAT_STV_MS = 0.6, 4.0
DIP_BPM, LEVEL_EPOCHS = 10, 3 * EPOCHS_PER_MINUTE + 1
# The limits were set with a monitor's figure as the method gives it, so a lift of less than this is left in it.
TOLERATED_LIFT = {Origin.ECG: 1.0, Origin.MONITOR: 1.3}
# Single minutes differ by half, so the few that a weak signal leaves cannot speak for the recording.
LEAST_WEAK_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Variation:
    stv_ms: float | None
    ltv_ms: float | None
    minutes: int
    reason: Message | None
    stv_by_minute_ms: Floats
    range_by_minute_ms: Floats


def mean_stv_ms(stv_by_minute_ms: Floats) -> float:
    """Return the short-term variation of these minutes as one figure, or NaN if none is valid.

    As in the method, the first and the last minute are left out, if there are enough others.
    """
    if len(stv_by_minute_ms) < SHORTEST_MINUTES or np.isnan(stv_by_minute_ms).all():
        return float(row_means(stv_by_minute_ms))
    inner_ms = stv_by_minute_ms[1:-1]
    minutes_ms = inner_ms if np.isfinite(inner_ms).sum() >= SHORTEST_MINUTES else stv_by_minute_ms
    return float(minutes_ms[minutes_ms <= OUTSIZE_MINUTE * np.nanmedian(minutes_ms)].mean())


def variation(series: FetalSeries, decelerations: Sequence[Deceleration]) -> Variation:
    """``decelerations`` are those that a reviewer sees. They matter only on a flat or a short trace."""
    normal_ms = epoch_intervals_ms(series)
    epochs_ms, falls = _measurable(series, normal_ms, decelerations)
    stv_ms, noisy = _minutes_ms(series, epochs_ms, falls)
    normal_stv_ms = stv_ms
    if series.origin is Origin.MONITOR:
        normal_stv_ms, _ = _minutes_ms(series, with_gaps_of(epochs_ms, normal_ms), falls)
        stv_ms = np.where(_has_spike(series)[: len(stv_ms)], normal_stv_ms, stv_ms)
    stv_ms = _unless_flat(series, stv_ms, with_gaps_of(stv_ms, normal_stv_ms), decelerations)
    valid = np.isfinite(stv_ms)
    if valid.sum() < LEAST_WEAK_SHARE * len(valid) and series.weak.sum() > len(series.weak) / 2:
        noisy, valid, stv_ms = noisy | valid, np.zeros_like(valid), stv_ms * np.nan
    range_ms = with_gaps_of(stv_ms, row_ranges(_by_minute(epochs_ms)))
    if valid.any():
        means = round(mean_stv_ms(stv_ms), 2), round(float(range_ms[valid].mean()), 1)
        return Variation(*means, int(valid.sum()), None, stv_ms.round(2), range_ms.round(1))
    if noisy.any():
        reason = Message("The beats are not timed precisely enough to measure short-term variation.")
    else:
        reason = Message(
            "Short-term variation needs a minute of clear, normal beats over 100 bpm and no deceleration."
        )
    return Variation(None, None, 0, reason, stv_ms, range_ms)


def _measurable(
    series: FetalSeries, normal_ms: Floats, decelerations: Sequence[Deceleration]
) -> tuple[Floats, Sequence[Span]]:
    """Return the epochs less the method's outliers, and the decelerations whose minutes it leaves out."""
    slowest_ms = 60_000 / SLOWEST_BPM[series.origin]
    if _is_short(normal_ms):
        large = [fall for fall in decelerations if is_deceleration(fall.duration_s, fall.depth_bpm)]
        return np.where(normal_ms <= slowest_ms, normal_ms, np.nan), large
    epochs_ms, read_ms = monitor_epochs_ms(series) if series.origin is Origin.MONITOR else (normal_ms,) * 2
    reading = read_epochs(read_ms)
    falls = [fall for fall in reading.decelerations if fall.end_s - fall.start_s < BASELINE_CHANGE_S]
    return np.where(~reading.outliers & (reading.epochs_ms <= slowest_ms), epochs_ms, np.nan), falls


def _minutes_ms(series: FetalSeries, epochs_ms: Floats, falls: Sequence[Span]) -> tuple[Floats, Mask]:
    """Return each valid minute's short-term variation, and the minutes that are withheld for their jitter."""
    steps_ms = _steps_ms(series, epochs_ms)
    valid = (np.isfinite(steps_ms).sum(axis=1) >= MIN_STEPS_PER_MINUTE) & ~_minutes_in(falls, len(steps_ms))
    seen_ms = row_means(steps_ms)
    jitter_ms = _jitter_stv_ms(series, np.isfinite(steps_ms))
    noisy = valid & _too_noisy(seen_ms, jitter_ms)
    own_ms = np.sqrt(np.maximum(seen_ms**2 - jitter_ms**2, (seen_ms / 2) ** 2))
    return np.where(valid & ~noisy, own_ms, np.nan), noisy


def _unless_flat(
    series: FetalSeries, stv_ms: Floats, normal_stv_ms: Floats, decelerations: Sequence[Deceleration]
) -> Floats:
    """Return only the calm minutes, from normal beats, if they are flat and the others lift the figure."""
    between_ms = np.where(_minutes_in(decelerations, len(stv_ms)), np.nan, normal_stv_ms)
    if np.isnan(between_ms).all():
        return between_ms
    calm_ms = np.where(_has_dip(series)[: len(stv_ms)], np.nan, between_ms)
    is_mostly_calm = np.isfinite(calm_ms).sum() >= FLAT_SHARE * np.isfinite(stv_ms).sum()
    flat_ms = calm_ms if is_mostly_calm else between_ms
    whole_ms = mean_stv_ms(stv_ms)
    is_flat = np.nanmean(flat_ms) < FLAT_STV_MS
    is_lifted = whole_ms > TOLERATED_LIFT[series.origin] * mean_stv_ms(flat_ms)
    # A figure that is low already must keep the minutes that its alert needs.
    is_enough = whole_ms >= FLAT_STV_MS or np.isfinite(flat_ms).sum() >= SHORTEST_MINUTES
    return flat_ms if is_flat and is_lifted and is_enough else stv_ms


def _minutes_in(spans: Sequence[Span], minutes: int) -> Mask:
    starts_s = np.arange(0, 60 * minutes, 60, dtype=np.float64)
    return touching(starts_s, starts_s + 60, spans)


def _has_spike(series: FetalSeries) -> Mask:
    """For each minute of a monitor's trace. The method would take its ectopic beats for variation."""
    minutes = len(series.bpm) // (60 * TRACE_RATE_HZ) + 1
    return np.bincount((spikes_s(series.bpm) // 60).astype(int), minlength=minutes) > 0


def _has_dip(series: FetalSeries) -> Mask:
    """For each minute, from the trace as it is drawn: the normal intervals leave out an abrupt dip's depth."""
    bpm = row_means(in_rows(series.bpm, round(EPOCH_S * TRACE_RATE_HZ)))
    below_bpm = in_rows(running_median(bpm, LEVEL_EPOCHS) - bpm, EPOCHS_PER_MINUTE)
    return np.fmax.reduce(below_bpm, axis=1) > DIP_BPM


def _steps_ms(series: FetalSeries, epochs_ms: Floats) -> Floats:
    """Return a row of steps for each minute, less the outsize ones of a flat trace in a weak signal."""
    steps_ms = np.abs(np.diff(epochs_ms, prepend=np.nan))
    if not _is_short(epochs_ms):
        steps_ms[::EPOCHS_PER_MINUTE] = np.nan  # The method takes no step from one minute into the next.
    weak = per_epoch(series, series.weak) > 0
    usual_ms = running_median(steps_ms, NEIGHBOUR_MINUTES * EPOCHS_PER_MINUTE)
    outsize = (steps_ms > OUTSIZE_STEP * usual_ms) & (usual_ms < HIGHEST_LIMIT_MS)
    return _by_minute(np.where(outsize & (weak | np.roll(weak, 1)), np.nan, steps_ms))


def _is_short(epochs_ms: Floats) -> bool:
    return len(_by_minute(epochs_ms)) < SHORTEST_MINUTES


def _by_minute(epoch_values: Floats) -> Floats:
    """A last minute may lack one epoch, since the beats end a little before the recording."""
    return in_rows(epoch_values, EPOCHS_PER_MINUTE)[: (len(epoch_values) + 1) // EPOCHS_PER_MINUTE]


def _too_noisy(seen_ms: Floats, jitter_ms: Floats) -> Mask:
    """Judge by the minutes around: judged alone, those would be left whose jitter was underrated."""
    around_ms = running_median(seen_ms, NEIGHBOUR_MINUTES)
    limit_ms = np.where(around_ms < LOW_ANYWAY_MS, np.inf, np.fmax(MAX_JITTER_STV_MS, around_ms / 4))
    usual_ms = running_median(with_gaps_of(seen_ms, jitter_ms), NEIGHBOUR_MINUTES)
    return (usual_ms > limit_ms) | (jitter_ms > 1.5 * limit_ms)


def _jitter_stv_ms(series: FetalSeries, counted: Mask) -> Floats:
    """Return, for each minute, the short-term variation that timing jitter alone would give.

    Independent errors of variance v in the beat times give the intervals' second difference a variance of
    20 v. A fetal heart adds little to that, so the series itself bounds v, whatever the detector believes.
    Errors cancel within a run of intervals: only the beats at the ends of runs move an epoch's mean.
    """
    if series.origin is Origin.MONITOR:
        return np.zeros(len(counted))
    bend_ms = np.diff(series.nn_ms, 2, prepend=np.nan, append=np.nan)
    squares = np.nansum(_by_minute(per_epoch(series, np.nan_to_num(bend_ms**2))), axis=1)
    variance = ratio(squares, 20 * np.nansum(_by_minute(per_epoch(series, np.isfinite(bend_ms))), axis=1))

    known = np.isfinite(series.nn_ms)
    follows = known & np.r_[False, known[:-1]]
    first_in_epoch = np.diff(epoch_of(series), prepend=-1) > 0
    count = per_epoch(series, known)
    own = ratio(2 * per_epoch(series, known & (~follows | first_in_epoch)), count**2)
    shared = ratio(2 * per_epoch(series, follows & first_in_epoch), count * np.roll(count, 1))
    gain = row_means(np.where(counted, _by_minute(own + np.roll(own, 1) + shared), np.nan))
    return np.nan_to_num(np.sqrt(2 / np.pi * variance * gain))
