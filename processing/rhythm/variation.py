"""Short- and long-term variation over 3.75 s epochs (Dawes 1990; Pardey, Moulden and Redman 2002).

Departures: only normal-to-normal intervals enter an epoch, an epoch at an abrupt change of rhythm is left
out, and the part of the short-term variation that timing jitter explains is taken off, up to half. Where the
variation is low, minutes with a small deceleration or a brief dip are left out too, so that these cannot lift it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Mask
from processing.messages import Message
from processing.rhythm.fetal_series import FetalSeries
from processing.rhythm.intervals import touching
from processing.rhythm.result import Deceleration, Origin
from processing.rhythm.series import in_rows, ratio, row_means, row_ranges, running_median, with_gaps_of
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

EPOCH_S = 3.75
EPOCHS_PER_MINUTE = 16
MIN_EPOCH_COVER = 0.5
# Pardey 2002 drops a minute that is over half lost.
MIN_STEPS_PER_MINUTE = 8
# No sinus rhythm changes by a fifth in one beat: it is a halved or doubled rate, or an arrhythmia.
RHYTHM_CHANGE = 0.2
# Missing every other beat doubles the variation, so it is not measured under 100 bpm.
SLOWEST_EPOCH_MS = 600
# Jitter that could by itself give this much variation, and a quarter of what is seen, is past correcting.
MAX_JITTER_STV_MS = 1.8
NEIGHBOUR_MINUTES = 9
# Variation this low is worth telling however much of it is jitter.
LOW_ANYWAY_MS = 2.3
# In times the median step; a normal distribution has 1% of its steps beyond it.
OUTSIZE_STEP = 3.8
# The highest limit in clinical use, that for growth restriction from 34 weeks.
LOW_STV_MS = 4.5
# Our own: a trace is flat if this share of its minutes has no dip, and those vary by less than this.
FLAT_SHARE, FLAT_STV_MS = 0.6, 4.0
DIP_BPM, LEVEL_EPOCHS = 10, 3 * EPOCHS_PER_MINUTE + 1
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


def epoch_intervals_ms(series: FetalSeries) -> Floats:
    """Return the mean normal interval of each epoch, NaN where they cover under half of it."""
    known = np.isfinite(series.nn_ms)
    nn_ms, epoch = series.nn_ms[known], _epoch_of(series)[known]
    count = _per_epoch(series, known)
    total_ms = _per_epoch(series, np.nan_to_num(series.nn_ms))
    covered_s = total_ms / 1000 if series.origin is Origin.ECG else count / TRACE_RATE_HZ
    mean_ms = np.where(covered_s >= MIN_EPOCH_COVER * EPOCH_S, ratio(total_ms, count), np.nan)
    change = np.flatnonzero(np.abs(np.diff(np.log(nn_ms))) > RHYTHM_CHANGE)
    touched = np.r_[epoch[change], epoch[change + 1]]
    mean_ms[touched[touched < len(mean_ms)]] = np.nan
    return np.where(mean_ms <= SLOWEST_EPOCH_MS, mean_ms, np.nan)


def variation(series: FetalSeries, decelerations: Sequence[Deceleration]) -> Variation:
    epochs_ms = epoch_intervals_ms(series)
    minutes = (len(epochs_ms) + 1) // EPOCHS_PER_MINUTE
    steps_ms = in_rows(_steps_ms(series, epochs_ms), EPOCHS_PER_MINUTE)[:minutes]
    starts_s = np.arange(0, 60 * minutes, 60, dtype=np.float64)
    valid = np.isfinite(steps_ms).sum(axis=1) >= MIN_STEPS_PER_MINUTE
    valid &= ~touching(starts_s, starts_s + 60, [d for d in decelerations if _is_large(d)])

    seen_ms = row_means(steps_ms)
    jitter_ms = _jitter_stv_ms(series, np.isfinite(steps_ms))
    noisy = valid & _too_noisy(seen_ms, jitter_ms)
    valid &= ~noisy
    own_ms = np.sqrt(np.maximum(seen_ms**2 - jitter_ms**2, (seen_ms / 2) ** 2))
    undisturbed = valid & ~touching(starts_s, starts_s + 60, decelerations)
    if not undisturbed.any() or own_ms[undisturbed].mean() < LOW_STV_MS:
        valid = undisturbed
    calm = valid & ~_has_dip(series)[:minutes]
    if calm.any() and calm.sum() >= FLAT_SHARE * valid.sum() and own_ms[calm].mean() < FLAT_STV_MS:
        valid = calm
    if valid.sum() < LEAST_WEAK_SHARE * minutes and series.weak.sum() > len(series.weak) / 2:
        noisy, valid = noisy | valid, np.zeros_like(valid)
    stv_ms = np.where(valid, own_ms, np.nan)
    range_ms = np.where(valid, row_ranges(in_rows(epochs_ms, EPOCHS_PER_MINUTE)[:minutes]), np.nan)
    if valid.any():
        means = round(float(stv_ms[valid].mean()), 2), round(float(range_ms[valid].mean()), 1)
        return Variation(*means, int(valid.sum()), None, stv_ms.round(2), range_ms.round(1))
    if noisy.any():
        reason = Message("The beats are not timed precisely enough to measure short-term variation.")
    else:
        reason = Message(
            "Short-term variation needs a minute of clear, normal beats over 100 bpm and no deceleration."
        )
    return Variation(None, None, 0, reason, stv_ms, range_ms)


def _has_dip(series: FetalSeries) -> Mask:
    """For each minute, from the trace as it is drawn: the normal intervals leave out an abrupt dip's depth."""
    bpm = row_means(in_rows(series.bpm, round(EPOCH_S * TRACE_RATE_HZ)))
    below_bpm = in_rows(running_median(bpm, LEVEL_EPOCHS) - bpm, EPOCHS_PER_MINUTE)
    return np.fmax.reduce(below_bpm, axis=1) > DIP_BPM


def _steps_ms(series: FetalSeries, epochs_ms: Floats) -> Floats:
    """Return each epoch's change from the last, less the outsize ones of a flat trace in a weak signal."""
    steps_ms = np.abs(np.diff(epochs_ms, prepend=np.nan))
    weak = _per_epoch(series, series.weak) > 0
    usual_ms = running_median(steps_ms, NEIGHBOUR_MINUTES * EPOCHS_PER_MINUTE)
    outsize = (steps_ms > OUTSIZE_STEP * usual_ms) & (usual_ms < LOW_STV_MS)
    return np.where(outsize & (weak | np.roll(weak, 1)), np.nan, steps_ms)


def _too_noisy(seen_ms: Floats, jitter_ms: Floats) -> Mask:
    """Judge by the minutes around: judged alone, those would be left whose jitter was underrated."""
    around_ms = running_median(seen_ms, NEIGHBOUR_MINUTES)
    limit_ms = np.where(around_ms < LOW_ANYWAY_MS, np.inf, np.fmax(MAX_JITTER_STV_MS, around_ms / 4))
    usual_ms = running_median(with_gaps_of(seen_ms, jitter_ms), NEIGHBOUR_MINUTES)
    return (usual_ms > limit_ms) | (jitter_ms > 1.5 * limit_ms)


def _is_large(deceleration: Deceleration) -> bool:
    """Return whether it is a deceleration by Pardey 2002 too."""
    return deceleration.duration_s >= 60 or (deceleration.duration_s >= 30 and deceleration.depth_bpm > 20)


def _jitter_stv_ms(series: FetalSeries, counted: Mask) -> Floats:
    """Return, for each minute, the short-term variation that timing jitter alone would give.

    Independent errors of variance v in the beat times give the intervals' second difference a variance of
    20 v. A fetal heart adds little to that, so the series itself bounds v, whatever the detector believes.
    Errors cancel within a run of intervals: only the beats at the ends of runs move an epoch's mean.
    """
    minutes = len(counted)
    if series.origin is Origin.MONITOR:
        return np.zeros(minutes)

    def by_minute(epoch_values: Floats) -> Floats:
        return in_rows(epoch_values, EPOCHS_PER_MINUTE)[:minutes]

    bend_ms = np.diff(series.nn_ms, 2, prepend=np.nan, append=np.nan)
    squares = np.nansum(by_minute(_per_epoch(series, np.nan_to_num(bend_ms**2))), axis=1)
    variance = ratio(squares, 20 * np.nansum(by_minute(_per_epoch(series, np.isfinite(bend_ms))), axis=1))

    known = np.isfinite(series.nn_ms)
    follows = known & np.r_[False, known[:-1]]
    first_in_epoch = np.diff(_epoch_of(series), prepend=-1) > 0
    count = _per_epoch(series, known)
    own = ratio(2 * _per_epoch(series, known & (~follows | first_in_epoch)), count**2)
    shared = ratio(2 * _per_epoch(series, follows & first_in_epoch), count * np.roll(count, 1))
    gain = row_means(np.where(counted, by_minute(own + np.roll(own, 1) + shared), np.nan))
    return np.nan_to_num(np.sqrt(2 / np.pi * variance * gain))


def _epoch_of(series: FetalSeries) -> np.ndarray:
    return np.maximum(series.intervals.time_s // EPOCH_S, 0).astype(int)


def _per_epoch(series: FetalSeries, values: np.ndarray) -> Floats:
    epochs = int(len(series.bpm) / TRACE_RATE_HZ / EPOCH_S)
    return np.bincount(_epoch_of(series), values, epochs)[:epochs].astype(float)
