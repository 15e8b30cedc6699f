"""The intervals between beats, with gaps respected, and which of them are normal-to-normal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from processing.dsp.series import Mask
from processing.messages import clock
from processing.rhythm.series import running_median
from processing.signals import Floats


class Span(Protocol):
    @property
    def start_s(self) -> float: ...

    @property
    def end_s(self) -> float: ...


def times_of(span: Span) -> dict[str, Any]:
    """Return the values for a sentence with ``%(start)s`` and ``%(end)s``."""
    return {"start": clock(span.start_s), "end": clock(span.end_s)}


# Longer than this is a gap in the beats, declared or not: 20 bpm.
MAX_INTERVAL_MS = 3000.0


@dataclass(frozen=True, eq=False)
class Intervals:
    time_s: Floats
    """The beat that ends each interval."""
    rr_ms: Floats
    """NaN where the interval spans a loss, so that neighbours in the array are neighbours in time."""


@dataclass(frozen=True)
class NormalLimits:
    shortest_ms: float
    longest_ms: float
    least_jump: float
    """A change from one interval to the next under this share of it is never abrupt."""
    most_jump: float
    """One over this share always is."""
    steps_per_beat: int = 1


# The fetal sinus node changes by a few milliseconds a beat, so the adults' 20% rule would pass
# ectopics that treble a low short-term variation.
FETAL_LIMITS = NormalLimits(200, 1200, 0.035, 0.10)
MONITOR_LIMITS = NormalLimits(200, 1200, 0.035, 0.10, steps_per_beat=2)
MATERNAL_LIMITS = NormalLimits(300, 2000, 0.12, 0.20)
JUMP_TO_USUAL_CHANGE = 6
USUAL_CHANGE_BEATS = 41
# A heart that is lively over an epoch also makes true jumps of a few percent; a flat one does not.
LAGS_BEATS = (1, 8)
LONGEST_ABNORMAL_BEATS = 4


def rr_intervals(
    beats_s: Floats | Sequence[float], loss: Sequence[Span], longest_ms: float = MAX_INTERVAL_MS
) -> Intervals:
    """Return the raw RR series, for a rhythmogram; ``rr_ms[:-1], rr_ms[1:]`` is the Poincaré plot."""
    beats = np.asarray(beats_s, dtype=float)
    rr_ms = np.round(1000 * np.diff(beats), 3)
    rr_ms[touching(beats[:-1], beats[1:], loss) | (rr_ms <= 0) | (rr_ms > longest_ms)] = np.nan
    return Intervals(beats[1:], rr_ms)


def touching(from_s: Floats, to_s: Floats, stretches: Sequence[Span]) -> Mask:
    """Return which of the times ``from_s`` to ``to_s`` reach into one of the stretches."""
    # A stretch may begin or end on a beat, and both may have been rounded to the millisecond.
    starts_s = np.sort([stretch.start_s for stretch in stretches]) + 0.002
    ends_s = np.sort([stretch.end_s for stretch in stretches]) - 0.002
    return np.searchsorted(starts_s, to_s) > np.searchsorted(ends_s, from_s, side="right")


def normal_intervals(rr_ms: Floats, limits: NormalLimits) -> Floats:
    """Return the series with NaN for what an ectopic, a missed or an extra beat has touched.

    Abrupt changes and gaps cut the series into pieces. A piece of up to four beats is abnormal, and so is
    the beat after it. Unlike a rule against the running median, this also rejects bigeminy, and it keeps a
    true step in rate.
    """
    if len(rr_ms) <= LONGEST_ABNORMAL_BEATS * limits.steps_per_beat:
        return np.full(len(rr_ms), np.nan)
    steps = limits.steps_per_beat
    rr_ms = np.where((rr_ms >= limits.shortest_ms) & (rr_ms <= limits.longest_ms), rr_ms, np.nan)
    level = np.log(rr_ms)
    change = np.abs(np.diff(level))
    usual = np.fmax(*(_usual_change(level, lag * steps, USUAL_CHANGE_BEATS * steps) for lag in LAGS_BEATS))
    limit = np.clip(JUMP_TO_USUAL_CHANGE * np.nan_to_num(usual), limits.least_jump, limits.most_jump)
    piece = np.r_[0, np.cumsum(~(change <= limit))]
    abnormal = (np.bincount(piece)[piece] <= LONGEST_ABNORMAL_BEATS * steps) & np.isfinite(rr_ms)
    with_next_beat = np.convolve(abnormal, np.ones(steps + 1))[: len(rr_ms)] > 0
    return np.where(with_next_beat, np.nan, rr_ms)


def _usual_change(level: Floats, lag: int, width: int) -> Floats:
    """Return, for each step of the series, the median size of the changes over ``lag`` steps around it."""
    padded = np.pad(level, (lag // 2, (lag - 1) // 2), constant_values=np.nan)
    return running_median(np.abs(padded[lag:] - padded[:-lag]), width)
