"""Time each pulse's foot by matching its upstroke with the usual one.

A single pulse's own foot is noisy, and wavelet shrinkage rounds it by more the noisier the wave is, which would pass
for a change of pressure. So the foot is found on the mean of many pulses as they were recorded, and carried to each.
"""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from processing.dsp.series import TINY, median, moving_mean, peak_offsets, snippets
from processing.pressure.detection import Upstrokes
from processing.pressure.wave import RATE_HZ, Window
from processing.signals import Floats

BEFORE, AFTER, SLACK = 24, 16, 8
"""The matched part runs from 192 ms before the steepest rise to 128 ms after, and may move by 64 ms."""
TROUGH = 36
"""The trough is sought over 288 ms before the steepest rise."""
MATCH_SMOOTHING, FOOT_SMOOTHING = 2.5, 1.0
"""Gaussians, in samples."""
GROUP_PULSES = 50
ALIKE = 0.8
"""The correlation with the usual upstroke from which a pulse is fit for timing."""


def with_matched_feet(found: Upstrokes, window: Window, is_good: np.ndarray) -> Upstrokes:
    """Only the upstrokes that are ``is_good`` teach what is usual. One unlike them keeps its own foot."""
    teachers = np.flatnonzero(is_good & found.is_pulse)
    if not len(teachers):
        return found
    wide = window.wide / np.nanmax(np.abs(window.wide))
    at = np.round((found.rises_s - window.wave.start_s) * RATE_HZ).astype(np.intp).clip(0, len(wide) - 1)
    slope = np.nan_to_num(ndimage.gaussian_filter1d(wide, MATCH_SMOOTHING, order=1, truncate=3))
    slopes = snippets(slope, at, BEFORE + SLACK, AFTER + SLACK)
    rise = np.nan_to_num(ndimage.gaussian_filter1d(np.gradient(wide), FOOT_SMOOTHING, truncate=3))
    rises = snippets(rise, at, TROUGH + SLACK, AFTER + SLACK)
    groups = np.array_split(teachers, max(1, round(len(teachers) / GROUP_PULSES)))
    edges = [0, *(group[0] for group in groups[1:]), len(at)]
    matched, likeness, offsets = np.empty(len(at)), np.empty(len(at)), []
    for group, first, stop in zip(groups, edges[:-1], edges[1:], strict=True):
        shifts, likeness[first:stop] = _matched(slopes[first:stop], group - first)
        fit = group[likeness[group] >= min(ALIKE, likeness[group].max())]
        moves = np.round(shifts[fit - first]).astype(np.intp)
        usual = sliding_window_view(rises, TROUGH + AFTER + 1, axis=-1)[fit, SLACK + moves].mean(axis=0)
        matched[first:stop] = at[first:stop] + shifts
        offsets.append(_foot(usual) - TROUGH - (shifts[fit - first] - moves).mean())
    offset = np.interp(at, [at[group].mean() for group in groups], moving_mean(np.array(offsets), 2))
    feet_s = window.wave.start_s + (matched + offset) / RATE_HZ
    is_alike = (likeness >= ALIKE) & (feet_s >= window.wave.start_s) & (feet_s < found.rises_s)
    return replace(found, feet_s=np.where(is_alike, feet_s, found.feet_s), is_alike=is_alike)


def _matched(slopes: Floats, teachers: np.ndarray) -> tuple[Floats, Floats]:
    """Return by how many samples each upstroke is later than its place, and its correlation with the usual one."""
    cuts = sliding_window_view(slopes, BEFORE + AFTER + 1, axis=-1)
    usual = median(cuts[teachers, SLACK], axis=0)
    usual = usual - usual.mean()  # so that a drifting baseline moves nothing
    fits, pulses = cuts @ usual, np.arange(len(slopes))
    best = fits.argmax(axis=-1)
    sizes = cuts[pulses, best].std(axis=-1) * usual.std() * len(usual) + TINY**2
    is_inside = (best > 0) & (best < 2 * SLACK)
    fractions = peak_offsets((fits / sizes[:, None]).ravel(), pulses * fits.shape[-1] + best)
    return best - SLACK + fractions * is_inside, fits[pulses, best] / sizes * is_inside


def _foot(slope: Floats) -> float:
    """Return where the tangent at an upstroke's steepest rise meets the trough's level."""
    slope = slope / (np.abs(slope).max() + TINY)
    level = np.cumsum(slope) - slope / 2
    top = TROUGH - 2 * SLACK + slope[TROUGH - 2 * SLACK : -1].argmax(keepdims=True)
    height = level[top] - level[: top[0] + 1].min()
    foot = top - np.minimum(height / np.maximum(slope[top], TINY), top)
    return float(foot[0])
