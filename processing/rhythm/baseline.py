"""The baseline of the fetal heart rate: the weighted median filter of Boudet et al. (Comput Biol Med 114:103468).

Calm stretches weigh more than moving ones. Each pass narrows the window, and discounts what lies far from the last
estimate. The constants of the passes and of calmness are the authors', who fitted them to 66 records.
Departures: gaps have no weight, the medians are read from running histograms, the window is not narrowed at the
ends, and the baseline is smoothed, and does not follow a deep fall of under 10 minutes.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import Mask
from processing.rhythm.series import filled, runs, smoothed
from processing.signals import Floats

BLOCK_S = 15
REACH_S = 1200
# After the first pass: the window's power, the cut-off in cycles a minute, and the log odds at no distance.
PASSES = ((2, 2, 3.21), (4, 4, 2.5), (8, 8, 2.0), (16, 16, 1.5), (16, 16, 1.0))
LOG_ODDS_PER_BPM = 0.19
# Where a pass finds less than this share of the first one's weight, the last estimate makes up the rest.
LEAST_SUPPORT = 0.1
# The log odds of calm, less so much for each bpm a minute of the slope, and of its envelope in each band.
CALM_LOG_ODDS, PER_SLOPE = 2.4744, 0.0266
PER_ENVELOPE = {(0, 1): 0.0413, (1, 3): 0.0105, (3, 7): 0.0036}
MARGIN_S = 120
SMOOTHING_S = 31
# FIGO 2015: a fall is a change of baseline only after 10 minutes.
BASELINE_CHANGE_S = 600
DIP_BPM = 15
# At either end it must be deeper, since a change between sleep and waking looks the same there.
END_DIP_BPM = 20
DEEP_FALL_S = 120
DEEP_FALL_BPM = 25
DEEP_FALL_WEIGHT = 0.05
NORMAL_BPM = (110, 160)


def baseline_bpm(bpm: Floats) -> Floats:
    """Return the baseline at every second of a 1 Hz trace that has some signal, gaps included."""
    whole = filled(bpm)
    # Mirrored, so that the filters meet no step at either end.
    padded = np.pad(whole, MARGIN_S, mode="edge")
    spectrum = np.fft.rfft(np.r_[padded, padded[::-1]])
    per_min = np.fft.rfftfreq(2 * len(padded), 1 / 60).astype(float)
    inside = slice(MARGIN_S, MARGIN_S + len(bpm))
    level = {cut: np.fft.irfft(spectrum / (1 + (per_min / cut) ** 2))[inside] for cut in (2, 4, 8, 16)}
    calm = np.isfinite(bpm) * _calmness(spectrum, per_min)[inside]
    calm[_in_deep_fall(smoothed(whole, 9))] *= DEEP_FALL_WEIGHT
    estimate, support = _weighted_median(level[2], calm, 1)
    # A fall that begins at once has only a few seconds before it to show where it fell from.
    opening_bpm = np.median(whole[:BLOCK_S])
    broad_ends_bpm = np.array([max(estimate[0], opening_bpm), estimate[-1]])
    for power, cut, log_odds in PASSES:
        near = _chance(log_odds - LOG_ODDS_PER_BPM * np.abs(level[cut] - estimate))
        median, found = _weighted_median(level[min(cut, 4)], calm * near, power)
        estimate += (median - estimate) * found / np.fmax(found, LEAST_SUPPORT * support + 1e-12)
    return smoothed(_over_brief_falls(estimate, broad_ends_bpm), SMOOTHING_S)


def _calmness(spectrum: np.ndarray, per_min: Floats) -> Floats:
    """Return the chance that each second belongs to no acceleration or deceleration."""
    per_min, length = np.maximum(per_min, 1e-9), 2 * (len(per_min) - 1)
    log_odds = np.full(length, CALM_LOG_ODDS)
    for (low, high), weight in PER_ENVELOPE.items():
        gain = (per_min <= 2 * high) / (1 + ((per_min - low * high / per_min) / (high - low)) ** 2)
        slope = 2 * np.fft.ifft(2j * np.pi * per_min * gain * spectrum, length)
        log_odds -= weight * np.abs(slope) + (0 if low else PER_SLOPE * np.abs(slope.real))
    return _chance(log_odds)


def _chance(log_odds: Floats) -> Floats:
    return 1 / (1 + np.exp(-np.maximum(log_odds, -30)))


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


def _weighted_median(level: Floats, weight: Floats, power: int) -> tuple[Floats, Floats]:
    """Return the running median, and the mean weight in its window."""
    lowest = np.floor(level.min())
    bins = np.round(level - lowest).astype(int)
    block = np.arange(len(level)) // BLOCK_S
    shape = (block[-1] + 1, bins.max() + 1)
    histogram = np.bincount(block * shape[1] + bins, weight, shape[0] * shape[1]).reshape(shape)
    reach = REACH_S // BLOCK_S
    kernel = (1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)) ** power
    pooled = sliding_window_view(np.pad(histogram, ((reach, reach), (0, 0))), len(kernel), axis=0) @ kernel
    below = np.cumsum(pooled, axis=1)
    rows = np.flatnonzero(below[:, -1] > 0)
    half = below[rows, -1] / 2
    middle = np.argmax(below[rows] >= half[:, None], axis=1)
    median = lowest + middle + 0.5 - (below[rows, middle] - half) / pooled[rows, middle]
    support = below[:, -1] / np.convolve(np.bincount(block), kernel)[reach:-reach]
    seconds, centres_s = np.arange(len(level)), (np.arange(shape[0]) + 0.5) * BLOCK_S
    return np.interp(seconds, centres_s[rows], median), np.interp(seconds, centres_s, support)


def _over_brief_falls(estimate: Floats, broad_ends_bpm: Floats) -> Floats:
    """Return the estimate carried over its deep dips of under 10 minutes, also one that an end cuts off."""
    half = BASELINE_CHANGE_S // 2
    ends_bpm = estimate[[0, -1]]
    beyond_bpm = np.where(broad_ends_bpm - ends_bpm > END_DIP_BPM, broad_ends_bpm, ends_bpm)
    padded = np.pad(estimate, 2 * half, constant_values=beyond_bpm)
    highest = sliding_window_view(padded, 2 * half + 1).max(axis=1)
    closed = sliding_window_view(highest, 2 * half + 1).min(axis=1)
    carried = estimate.copy()
    for start, stop in runs(closed > estimate):
        if (closed - estimate)[start:stop].max() > DIP_BPM:
            carried[start:stop] = closed[start:stop]
    last = carried[-BASELINE_CHANGE_S:]
    if last[0] - last[-1] > DEEP_FALL_BPM:
        last[:] = np.maximum(last, last[0])
    return carried
