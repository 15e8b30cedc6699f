"""Departures from the baseline, and the odds that an obstetrician would mark each.

The guidelines' sizes (FIGO 2015, NICHD 2008) say what can be an event. On a lively trace many more stretches
meet them than experts mark, so a logistic model with two features decides the doubtful ones, at even odds. Its
weights are fitted to the FHRMA training records by ``python -m tools.rhythm.figures``.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from processing.rhythm.series import filled, row_medians, runs, smoothed
from processing.signals import Floats


@dataclass(frozen=True)
class EventSize:
    bpm: float
    seconds: float


TERM_SIZE = EventSize(15, 15)
PRETERM_SIZE = EventSize(10, 10)
# FIGO 2015 counts shallow decelerations on a flat trace; the odds favour them where it is smooth.
SHALLOW_BPM = 12

# The intercept, then a weight for each feature.
ACCELERATION_WEIGHTS = (-8.19, 4.25, -1.87)
DECELERATION_WEIGHTS = (-8.43, 3.84, -2.33)
# A fall this deep for this many seconds is a deceleration, whatever the odds.
CERTAIN_FALLS = (EventSize(25, 15), EventSize(20, 30), EventSize(15, 60))

LONGEST_BRIDGED_GAP_S = 60
SURROUNDINGS_S = 180


@dataclass(frozen=True)
class Excursion:
    start_s: int
    end_s: int
    peak_s: int
    peak_bpm: float
    """From the baseline, as a positive number."""
    features: tuple[float, ...]
    certain: bool = False

    def is_event(self, weights: tuple[float, ...]) -> bool:
        return self.certain or weights[0] + float(np.dot(weights[1:], self.features)) > 0


def rises(bpm: Floats, baseline: Floats, size: EventSize) -> Iterator[Excursion]:
    """Both series are at 1 Hz. The features are the height, and how restless the surroundings are."""
    scale = TERM_SIZE.bpm / size.bpm
    height, level = _distances(bpm, baseline, sign=1)
    for core, whole in _stretches(height, size, size.bpm, bridge=0):
        features = (
            float(np.log(scale * max(level[core].max(), 1))),
            float(np.log1p(scale * _median_around(height, core))),
        )
        peak = core.start + int(np.argmax(height[core]))
        yield Excursion(whole.start, whole.stop, peak, float(height[peak]), features)


def falls(bpm: Floats, baseline: Floats) -> Iterator[Excursion]:
    """The features are the depth, and how jagged the fall is."""
    depth, level = _distances(bpm, baseline, sign=-1)
    ripple = np.abs(bpm - smoothed(filled(bpm), 15))
    for core, whole in _stretches(depth, TERM_SIZE, SHALLOW_BPM, bridge=2):
        seen = np.isfinite(bpm[core])
        if seen.sum() < min(len(seen) / 2, 2 * TERM_SIZE.seconds):
            continue
        peak = core.start + int(np.nanargmax(depth[core]))
        features = (
            float(np.log(max(np.nanmax(level[core]), 1))),
            # A short, clean dip has a ripple of its own shape, which calm surroundings give away.
            float(np.log(0.3 + min(np.nanmedian(ripple[core]), 3 * _median_around(ripple, core)))),
        )
        certain = any(np.sum(seen & (depth[core] >= fall.bpm)) >= fall.seconds for fall in CERTAIN_FALLS)
        yield Excursion(whole.start, whole.stop, peak, float(depth[peak]), features, certain)


def _median_around(values: Floats, core: slice) -> float:
    """Return the median size of the values on either side, or NaN if there are none."""
    before = values[max(0, core.start - SURROUNDINGS_S) : core.start + 1]
    after = values[core.stop - 1 : core.stop + SURROUNDINGS_S]
    return float(row_medians(np.abs(np.r_[before, after])[None])[0])


def _distances(bpm: Floats, baseline: Floats, sign: int) -> tuple[Floats, Floats]:
    """Return the distance from the baseline, smoothed over 3 s and over 9 s, with short gaps bridged."""
    whole = filled(bpm)
    unknown = np.zeros(len(bpm))
    for start, stop in runs(np.isnan(bpm)):
        if stop - start > LONGEST_BRIDGED_GAP_S or start == 0 or stop == len(bpm):
            unknown[start:stop] = np.nan
    return sign * (smoothed(whole, 3) - baseline) + unknown, sign * (smoothed(whole, 9) - baseline) + unknown


def _stretches(
    distance: Floats, size: EventSize, min_peak_bpm: float, bridge: int
) -> Iterator[tuple[slice, slice]]:
    """Yield each excursion's core, beyond a third of the size, and its whole span from the baseline."""
    cores = [
        (start, stop)
        for start, stop in runs(distance > size.bpm / 3, bridge)
        if stop - start >= 0.8 * size.seconds and np.nanmax(distance[start:stop]) >= min_peak_bpm
    ]
    last_end = 0
    for index, (start, stop) in enumerate(cores):
        next_start = cores[index + 1][0] if index + 1 < len(cores) else len(distance)
        # Limited, as a flat trace can stay a hair off its baseline for minutes.
        reach = max(3, (stop - start) // 6)
        first, end = start, stop
        while first > max(last_end, start - reach) and distance[first - 1] > size.bpm / 15:
            first -= 1
        while end < min(next_start, stop + reach) and distance[end] > size.bpm / 15:
            end += 1
        if end - first >= size.seconds:
            last_end = end
            yield slice(start, stop), slice(first, end)
