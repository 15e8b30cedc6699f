"""The baseline of the fetal heart rate, as an iterated weighted median.

After the weighted median filter baseline of Boudet et al. (Comput Biol Med 114:103468, 2019): calm stretches
weigh more than moving ones, and each pass narrows the window and discounts what lies far from the last
estimate. Departures: the weights are our own, the medians are read from running histograms, and the baseline
does not follow a fall of under 10 minutes. The constants were chosen on the FHRMA training records.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import Mask
from processing.rhythm.series import filled, runs, smoothed
from processing.signals import Floats

BLOCK_S = 15
# How far each pass looks to either side.
REACHES_S = (1200, 510, 220)
# A sample counts half at this slope, or this far from the last estimate.
CALM_BPM_PER_S = 0.4
ABOVE_BPM = 22
BELOW_BPM = 16
# With this share of its window near the last estimate, a pass moves the baseline half way.
HALF_SUPPORT = 0.2
SMOOTHING_S = 121
# FIGO 2015: a fall is a change of baseline only after 10 minutes.
BASELINE_CHANGE_S = 600
DIP_BPM = 15
DEEP_FALL_S = 120
DEEP_FALL_BPM = 25
DEEP_FALL_WEIGHT = 0.05
NORMAL_BPM = (110, 160)


def baseline_bpm(bpm: Floats) -> Floats:
    """Return the baseline at every second of a 1 Hz trace that has some signal, gaps included."""
    known = np.isfinite(bpm)
    level = smoothed(filled(bpm), 9)
    calm = known / (1 + (smoothed(np.abs(np.gradient(level)), 15) / CALM_BPM_PER_S) ** 2)
    calm[_in_deep_fall(level)] *= DEEP_FALL_WEIGHT
    estimate = _weighted_median(level, calm, REACHES_S[0])
    for reach_s in REACHES_S[1:]:
        near = 1 / (1 + ((level - estimate) / np.where(level > estimate, ABOVE_BPM, BELOW_BPM)) ** 4)
        support = smoothed(known * near, reach_s)
        step = _weighted_median(level, calm * near, reach_s) - estimate
        estimate += step * support / (support + HALF_SUPPORT)
    return smoothed(_over_brief_falls(estimate), SMOOTHING_S)


def _in_deep_fall(level: Floats) -> Mask:
    """Return the brief, deep falls below the normal range, which can fill most of a short recording."""
    low = level < NORMAL_BPM[0]
    deep = np.zeros(len(level), dtype=bool)
    for start, stop in runs(low, bridge=BLOCK_S):
        sides = level[max(0, start - DEEP_FALL_S) : start], level[stop : stop + DEEP_FALL_S]
        flanks = [np.median(side) for side in sides if len(side) >= 2 * BLOCK_S]
        if flanks and DEEP_FALL_S <= stop - start < BASELINE_CHANGE_S:
            deep[start:stop] = min(flanks) - np.median(level[start:stop]) > DEEP_FALL_BPM
    return deep


def _weighted_median(level: Floats, weight: Floats, reach_s: int) -> Floats:
    lowest = np.floor(level.min())
    bins = np.round(level - lowest).astype(int)
    block = np.arange(len(level)) // BLOCK_S
    shape = (block[-1] + 1, bins.max() + 1)
    histogram = np.bincount(block * shape[1] + bins, weight, shape[0] * shape[1]).reshape(shape)
    reach = reach_s // BLOCK_S
    kernel = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
    pooled = np.stack([np.convolve(column, kernel)[reach:-reach] for column in histogram.T], axis=1)
    below = np.cumsum(pooled, axis=1)
    rows = np.flatnonzero(below[:, -1] > 0)
    half = below[rows, -1] / 2
    middle = np.argmax(below[rows] >= half[:, None], axis=1)
    median = lowest + middle + 0.5 - (below[rows, middle] - half) / pooled[rows, middle]
    return np.interp(np.arange(len(level)), (rows + 0.5) * BLOCK_S, median)


def _over_brief_falls(estimate: Floats) -> Floats:
    """Return the estimate carried over its deep dips of under 10 minutes, also one that the end cuts off."""
    half = BASELINE_CHANGE_S // 2
    highest = sliding_window_view(np.pad(estimate, 2 * half, mode="edge"), 2 * half + 1).max(axis=1)
    closed = sliding_window_view(highest, 2 * half + 1).min(axis=1)
    carried = estimate.copy()
    for start, stop in runs(closed > estimate):
        if (closed - estimate)[start:stop].max() > DIP_BPM:
            carried[start:stop] = closed[start:stop]
    last = carried[-BASELINE_CHANGE_S:]
    if last[0] - last[-1] > DEEP_FALL_BPM:
        last[:] = np.maximum(last, last[0])
    return carried
