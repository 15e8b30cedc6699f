"""The baseline of the fetal heart rate, as an iterated weighted median.

After the weighted median filter baseline of Boudet et al. (Comput Biol Med 114:103468, 2019): calm stretches
weigh more than moving ones, and each pass narrows the window and discounts what lies far from the last
estimate. Departures: the weights are our own, and the medians are read from running histograms.
"""

import numpy as np

from processing.rhythm.series import filled, in_rows, row_means, smoothed
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

BLOCK_S = 15
WINDOWS_S = (1200, 800, 500, 300)
"""How far each pass looks to either side."""
TOLERANCES_BPM = (20, 14, 10)
CALM_BPM_PER_S = 0.25
MEMORY = 0.1


def baseline_bpm(bpm: Floats) -> Floats:
    """Return the baseline at every sample of a 4 Hz trace that has some signal, gaps included."""
    rate = row_means(in_rows(bpm, TRACE_RATE_HZ))
    whole = filled(rate)
    level = smoothed(whole, 9)
    movement = smoothed(np.abs(np.gradient(level)), 31)
    calm = np.isfinite(rate) / (1 + (movement / CALM_BPM_PER_S) ** 2)
    estimate = _running_median(level, calm, WINDOWS_S[0])
    for window_s, tolerance_bpm in zip(WINDOWS_S[1:], TOLERANCES_BPM, strict=True):
        near = 1 / (1 + ((level - estimate) / tolerance_bpm) ** 4)
        estimate = _running_median(level, calm * near, window_s)
    seconds = (np.arange(len(bpm)) - (TRACE_RATE_HZ - 1) / 2) / TRACE_RATE_HZ
    return np.interp(seconds, np.arange(len(rate)), smoothed(estimate, 61))


def _running_median(level: Floats, weight: Floats, reach_s: float) -> Floats:
    lowest = np.floor(level.min())
    bins = np.round(level - lowest).astype(int)
    block = np.arange(len(level)) // BLOCK_S
    shape = (block[-1] + 1, bins.max() + 1)
    histogram = np.bincount(block * shape[1] + bins, weight, shape[0] * shape[1]).reshape(shape)
    reach = int(reach_s / BLOCK_S)
    kernel = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
    pooled = np.stack([np.convolve(column, kernel)[reach:-reach] for column in histogram.T], axis=1)
    below = np.cumsum(pooled, axis=1)
    rows = np.flatnonzero(below[:, -1] > 0)
    half = below[rows, -1] / 2
    middle = np.argmax(below[rows] >= half[:, None], axis=1)
    median = lowest + middle + 0.5 - (below[rows, middle] - half) / pooled[rows, middle]
    return np.interp(np.arange(len(level)), (rows + 0.5) * BLOCK_S, median)
