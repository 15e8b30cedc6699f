"""Describes each moment of a monitor's trace, for the trees that tell a false rate from the baby's.

The clues are those that a midwife uses: whether the rate keeps to the mother's, whether it came by a jump or
after a gap, and whether the baby's rate is elsewhere before and after. Both rates are at 4 Hz, with gaps as NaN.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.rhythm.series import filled, ratio, running_mean, running_median, with_gaps_of
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

Indices = NDArray[np.intp]

PIECE_SAMPLES = 2 * TRACE_RATE_HZ
NEAR_BPM = 5  # Pinto 2015.
FAR_BPM = 15
# A jump in bpm and a gap in seconds that end a segment: short segments first, then long ones.
SEGMENT_BREAKS = ((10, 2), (18, 10), (28, 60))
LEVEL_STEP_BPM, LEVEL_STEP_S = 4, 10
UNKNOWN = -999.0


@dataclass(frozen=True, eq=False)
class Pieces:
    """The samples that have a rate, in pieces of up to 2 s that no jump or gap crosses."""

    samples: Indices
    piece: Indices
    """The piece of each of those samples."""
    segment: Indices
    """The unbroken segment of each piece."""
    middles: Indices
    """The middle sample of each piece."""
    levels_bpm: Floats
    """The rate of each piece."""
    features: NDArray[np.float32]
    """A row for each piece."""


def pieces_of(bpm: Floats, mother_bpm: Floats) -> Pieces:
    """``bpm`` must have at least one value."""
    samples = np.flatnonzero(np.isfinite(bpm))
    segment = _segments(bpm, samples, *SEGMENT_BREAKS[0])
    place = np.arange(len(samples)) - np.searchsorted(segment, segment)
    piece = np.cumsum(place % PIECE_SAMPLES == 0) - 1
    counts = np.bincount(piece)
    middle = np.cumsum(counts) - (counts + 1) // 2
    clues = _Features(bpm, mother_bpm, samples, middle)
    features = np.column_stack([np.nan_to_num(c, nan=UNKNOWN).astype(np.float32) for c in clues.columns()])
    return Pieces(samples, piece, segment[middle], samples[middle], clues.level_bpm, features)


def seconds_to_nearest(bpm: Floats) -> Floats:
    """Return how far each sample is from one with a value; NaN if there is none."""
    known, every = np.flatnonzero(np.isfinite(bpm)), np.arange(len(bpm))
    if not len(known):
        return np.full(len(bpm), np.nan)
    after = np.searchsorted(known, every).clip(max=len(known) - 1)
    return np.minimum(np.abs(known[after] - every), np.abs(every - known[after - 1])) / TRACE_RATE_HZ


def bridged(bpm: Floats) -> Floats:
    return filled(bpm) if np.isfinite(bpm).any() else bpm


def _segments(bpm: Floats, samples: Indices, jump_bpm: float, gap_s: float) -> Indices:
    breaks = (np.abs(np.diff(bpm[samples])) > jump_bpm) | (np.diff(samples) > gap_s * TRACE_RATE_HZ)
    return np.r_[0, np.cumsum(breaks)]


def _width(seconds: int) -> int:
    return seconds * TRACE_RATE_HZ + 1


class _Features:
    def __init__(self, bpm: Floats, mother_bpm: Floats, samples: Indices, middle: Indices) -> None:
        self.bpm, self.mother_bpm, self.samples, self.middle = bpm, mother_bpm, samples, middle
        self.at = samples[middle]
        self.level_bpm = running_median(bpm, _width(2))[self.at]
        # A monitor smooths the mother's rate more than the baby's.
        self.smooth_bpm = with_gaps_of(bpm, running_median(bpm, _width(4)))
        apart_bpm = np.abs(self.smooth_bpm - mother_bpm)
        self.apart_bpm = np.minimum(apart_bpm, 2 * FAR_BPM)
        self.near = with_gaps_of(apart_bpm, (apart_bpm <= NEAR_BPM).astype(float))
        self.near_share = with_gaps_of(self.near, running_mean(self.near, _width(20)))
        self.from_double_bpm = np.minimum(np.abs(self.smooth_bpm / 2 - mother_bpm), FAR_BPM)
        self.from_half_bpm = np.minimum(np.abs(self.smooth_bpm * 2 - mother_bpm), 2 * FAR_BPM)
        # Each rate's swings about its own level. They agree if it is one heart, even when it is counted twice.
        self.own_bpm = with_gaps_of(mother_bpm, running_mean(bpm, _width(6)))
        self.hers_bpm = with_gaps_of(bpm, mother_bpm)
        own, hers = (values - running_mean(values, _width(40)) for values in (self.own_bpm, self.hers_bpm))
        self.swing_products = own * hers, own**2, hers**2
        self.step_bpm = np.minimum(np.abs(np.diff(bpm, prepend=np.nan)), NEAR_BPM)
        self.ripple_bpm = np.minimum(np.abs(bpm - self.smooth_bpm), FAR_BPM)

    def columns(self) -> Iterator[Floats]:
        yield self.level_bpm
        yield from self._against_the_mother()
        yield from self._swings()
        yield from self._her_level_nearby()
        yield from self._texture()
        yield from self._other_levels()
        yield from self._time_at_this_level()
        for jump_bpm, gap_s in SEGMENT_BREAKS:
            yield from self._segment(_segments(self.bpm, self.samples, jump_bpm, gap_s))

    def _mean(self, values: Floats, seconds: int, shift_s: int = 0) -> Floats:
        at = (self.at + shift_s * TRACE_RATE_HZ).clip(0, len(values) - 1)
        return running_mean(values, _width(seconds))[at]

    def _against_the_mother(self) -> Iterator[Floats]:
        hers_bpm = bridged(self.mother_bpm)[self.at]
        yield seconds_to_nearest(self.mother_bpm)[self.at]
        yield self.level_bpm - hers_bpm
        yield self.level_bpm / hers_bpm
        yield self.level_bpm - self._mean(self.mother_bpm, 600)
        for seconds in (4, 16, 60, 240):
            yield self._mean(self.apart_bpm, seconds)
        for seconds, shift_s in ((30, -15), (30, 15), (120, -60), (120, 60), (900, 0)):
            yield self._mean(self.near, seconds, shift_s)
        for seconds in (16, 120):
            yield self._mean(self.from_double_bpm, seconds)
        yield self._mean(self.from_half_bpm, 16)
        for seconds in (20, 60, 240):
            yield self._correlation(seconds)

    def _correlation(self, seconds: int) -> Floats:
        one, other = with_gaps_of(self.mother_bpm, self.smooth_bpm), with_gaps_of(self.bpm, self.mother_bpm)
        a, b, ab, aa, bb = (self._mean(v, seconds) for v in (one, other, one * other, one**2, other**2))
        # The floor keeps two flat lines from agreeing by their rounding errors.
        return (ab - a * b) / np.sqrt((aa - a**2 + 0.1) * (bb - b**2 + 0.1))

    def _swings(self) -> Iterator[Floats]:
        for seconds in (30, 120, 480):
            shared, own, hers = (self._mean(values, seconds) for values in self.swing_products)
            yield shared / np.sqrt((own + 0.1) * (hers + 0.1))
            yield (own + 0.1) / (hers + 0.1)
        offset_bpm = np.clip(self.own_bpm - self.hers_bpm, -FAR_BPM, FAR_BPM)
        for seconds in (20, 90):
            yield (mean_bpm := self._mean(offset_bpm, seconds))
            yield self._mean(offset_bpm**2, seconds) - mean_bpm**2

    def _her_level_nearby(self) -> Iterator[Floats]:
        """Her last rate, her next and her usual highest, which still tell something where hers is lost."""
        known = np.flatnonzero(np.isfinite(self.mother_bpm))[::PIECE_SAMPLES]
        levels_bpm = running_median(self.mother_bpm[known], 31) if len(known) else np.array([np.nan])
        for shift in (-8, 8):
            yield self.level_bpm - levels_bpm.take(np.searchsorted(known, self.at) + shift, mode="clip")
        yield self.level_bpm - np.percentile(levels_bpm, 90)

    def _texture(self) -> Iterator[Floats]:
        for seconds in (6, 30, 120):
            yield self._mean(self.step_bpm, seconds)
            yield self._mean(self.ripple_bpm, seconds)
            yield self._mean(np.isfinite(self.bpm).astype(float), seconds)
        ripple_bpm = self._mean(self.ripple_bpm, 30) + 0.1
        for among in (np.isfinite(self.bpm), self.near_share > 0.8, self.near_share < 0.1):
            yield ripple_bpm / (self._mean(np.where(among, self.ripple_bpm, np.nan), 2400) + 0.1)
        yield self._mean(self.ripple_bpm, 480)
        wave_bpm = np.minimum(np.abs(self.smooth_bpm - running_mean(self.smooth_bpm, _width(20))), FAR_BPM)
        yield from (self._mean(wave_bpm, seconds) for seconds in (60, 240))

    def _other_levels(self) -> Iterator[Floats]:
        """Compare the rate with those around it: all, those far from the mother's, and those near it."""
        step = 2 * TRACE_RATE_HZ
        is_near = np.abs(self.smooth_bpm - bridged(self.mother_bpm)) < FAR_BPM
        not_hers = np.where(is_near, np.nan, self.smooth_bpm)
        for values, seconds in (
            (self.bpm, 20),
            (self.bpm, 90),
            (self.bpm, 600),
            (not_hers, 120),
            (not_hers, 1200),
        ):
            usual_bpm = bridged(running_median(values[::step], seconds // 2 | 1))
            yield self.level_bpm / usual_bpm[self.at // step]
        yield self.level_bpm - np.nanpercentile(self.bpm, 75)
        for shift_s in (-60, -15, 15, 60):
            yield self.level_bpm - self._mean(self.bpm, abs(shift_s), shift_s)
        yield seconds_to_nearest(np.where(self.near_share > 0.8, 1, np.nan))[self.at]

    def _time_at_this_level(self) -> Iterator[Floats]:
        """How much of the time nearby each heart spends at this rate, and how much the trace spends above it."""
        step = LEVEL_STEP_S * TRACE_RATE_HZ
        rows, levels = len(self.bpm) // step + 1, 320 // LEVEL_STEP_BPM
        row, level = self.at // step, (self.level_bpm // LEVEL_STEP_BPM).astype(int)

        def counted(values: Floats) -> Floats:
            """Return the samples before each row and under each level."""
            known = np.flatnonzero(np.isfinite(values))
            cells = known // step * levels + (values[known] // LEVEL_STEP_BPM).astype(int)
            counts = np.bincount(cells, minlength=rows * levels).reshape(rows, levels)
            return np.pad(counts.cumsum(0).cumsum(1), ((1, 0), (1, 0))).astype(float)

        def within(counts: Floats, seconds: int, low: Indices | int, high: Indices | int) -> Floats:
            reach = seconds // LEVEL_STEP_S
            first, stop = (row - reach).clip(0), (row + reach + 1).clip(max=rows)
            return counts[stop, high] - counts[first, high] - counts[stop, low] + counts[first, low]

        trace, mother = counted(self.bpm), counted(self.mother_bpm)
        near = counted(np.where(self.near_share > 0.6, self.bpm, np.nan))
        far = counted(np.where(self.near_share < 0.2, self.bpm, np.nan))
        here = level - 2, level + 3
        for seconds in (60, 300, 1800):
            total = within(trace, seconds, 0, levels)
            yield ratio(within(trace, seconds, *here), total)
            yield ratio(within(trace, seconds, (level + 6).clip(max=levels), levels), total)
            yield ratio(within(mother, seconds, *here), within(mother, seconds, 0, levels))
            agreeing = within(near, seconds, *here)
            yield ratio(agreeing, agreeing + within(far, seconds, *here))

    def _segment(self, segment: Indices) -> Iterator[Floats]:
        own, rates_bpm = segment[self.middle], self.smooth_bpm[self.samples]

        def mean(values: Floats) -> Floats:
            values = values[self.samples]
            return ratio(
                np.bincount(segment, np.nan_to_num(values)), np.bincount(segment, np.isfinite(values))
            )

        counts = np.bincount(segment)
        lasts = np.cumsum(counts) - 1
        firsts = lasts - counts + 1
        jumps_bpm = rates_bpm[firsts[1:]] - rates_bpm[lasts[:-1]]
        gaps = (self.samples[firsts[1:]] - self.samples[lasts[:-1]]).astype(float)
        mean_bpm = mean(self.bpm)
        yield counts[own].astype(float)
        yield mean_bpm[own]
        yield np.maximum.reduceat(rates_bpm, firsts)[own]
        for values in (self.apart_bpm, self.near, self.from_double_bpm, self.ripple_bpm):
            yield mean(values)[own]
        yield mean(np.abs(self.smooth_bpm - bridged(self.mother_bpm)))[own]
        shared, own_swing, her_swing = map(mean, self.swing_products)
        yield (shared / np.sqrt((own_swing + 0.1) * (her_swing + 0.1)))[own]
        yield np.r_[np.nan, jumps_bpm][own]
        yield np.r_[jumps_bpm, np.nan][own]
        yield np.fmin(np.r_[np.nan, gaps], np.r_[gaps, np.nan])[own]
