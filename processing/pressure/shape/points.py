"""The nine points of a pulse, after Viunytskyi (2024), section 4.3.

The source's defining figures were not available. Here the wave's extrema alternate with those of its slope,
so ``g`` is the diastolic peak, where the source's text calls it a minimum.
"""

from dataclasses import dataclass

import numpy as np

from processing.dsp.series import TINY, Indices, Mask, is_peak, snippets
from processing.pressure.pulses import Wave
from processing.signals import Floats

NAMES = "abcdefghi"
"""Foot, steepest rise, systolic peak, steepest systolic fall, notch, steepest dicrotic rise, diastolic peak,
steepest diastolic fall, end."""
SHORTEST_S, LONGEST_S = 0.3, 1.6
"""From one steepest rise to the next: 200 to 37 bpm."""
RISE_WITHIN_S = 0.03
FOOT_WITHIN_S = 0.25
NOTCH_WITHIN_S = 0.5
"""All three from the detector's steepest rise."""


@dataclass(frozen=True, eq=False)
class Points:
    """A row for each pulse and a column for each point; NaN throughout a pulse that lacks one."""

    times_s: Floats
    heights: Floats
    has_notch: Mask
    """False where ``e`` and ``g`` are only the bends of a wave that falls all the way."""


def find_points(wave: Wave, rises_s: Floats) -> Points:
    """``rises_s`` are the steepest rises. A pulse ends at the foot of the next, so the last has no points."""
    count, rate_hz = len(rises_s), wave.rate_hz
    times_s, heights = np.full((2, count, len(NAMES)), np.nan)
    has_notch = np.zeros(count, dtype=bool)
    periods_s, at = np.diff(rises_s), np.round((rises_s - wave.start_s) * rate_hz).astype(np.intp)
    is_inside = (at[:-1] > 1) & (at[1:] < len(wave.samples) - 1)
    pulses = np.flatnonzero((periods_s >= SHORTEST_S) & (periods_s <= LONGEST_S) & is_inside)
    if len(pulses):
        before, periods = round(FOOT_WITHIN_S * rate_hz), at[pulses + 1] - at[pulses]
        rows = snippets(wave.samples, at[pulses], before, int(periods.max()) + 2)
        first = np.maximum(before - np.minimum(at[pulses], periods // 2), 0)
        places, heights[pulses], has_notch[pulses] = _search(rows, rate_hz, first, before + periods)
        times_s[pulses] = wave.start_s + (places + (at[pulses] - before)[:, None]) / rate_hz
    return Points(times_s, heights, has_notch)


def _search(rows: Floats, rate_hz: float, first: Indices, next_rise: Indices) -> tuple[Floats, Floats, Mask]:
    """Each row holds a pulse, from ``FOOT_WITHIN_S`` before its rise. Return places, heights and notches."""
    rise, leeway = round(FOOT_WITHIN_S * rate_hz), round(RISE_WITHIN_S * rate_hz)
    lags, row = np.arange(rows.shape[1]), np.arange(len(rows))
    has_gap = (np.isnan(rows) & (lags >= first[:, None]) & (lags <= next_rise[:, None])).any(axis=1)
    rows = np.nan_to_num(rows)
    slope = np.gradient(rows, axis=1)
    bend = np.gradient(slope, axis=1)

    def between(start: Indices, stop: Indices) -> Mask:
        return (lags > start[:, None]) & (lags < stop[:, None])

    def highest(values: np.ndarray, allowed: Mask) -> Indices:
        return np.where(allowed, values, -np.inf).argmax(axis=1)

    def foot(start: Indices, steepest: Indices) -> Indices:
        # The last turn before the rise, not the lowest point, which wanders over a flat diastole.
        allowed = between(start, steepest)
        turns = allowed & is_peak(-rows)
        return np.where(turns.any(axis=1), highest(lags, turns), highest(bend, allowed))

    b = highest(slope, between(np.full(len(rows), rise - leeway), np.full(len(rows), rise + leeway)))
    a = foot(first, b)
    i = foot(np.maximum(next_rise - rise, (b + next_rise) // 2), next_rise)
    c = highest(rows, between(b, b + (i - b) * 3 // 5))
    # The dicrotic wave is where the fall slackens most after having been steep.
    falling = between(c, np.minimum(b + round(NOTCH_WITHIN_S * rate_hz), i - 3))
    steepest_yet = np.minimum.accumulate(np.where(falling, slope, np.inf), axis=1)
    slackening = np.where(falling, slope - steepest_yet, 0)
    slack = falling & is_peak(slope)
    d = highest(-slope, between(c, np.where(slack.any(axis=1), highest(slackening, slack), (c + i) // 2)))
    # A fall with no such wave still bends; the bend's end then stands for it.
    knee = highest(bend, falling & (lags > d[:, None]))
    f = np.where(
        slack.any(axis=1), highest(slackening, slack), highest(-bend, between(knee, (knee + i) // 2))
    )
    h = highest(-slope, between(f + 1, i))
    has_notch = slope[row, f] > 0
    turn = np.where(has_notch[:, None], -rows, bend)
    e, g = highest(turn, between(d, f)), highest(-turn, between(f, h))

    places = np.stack([a, b, c, d, e, f, g, h, i], axis=1)
    is_valid = ~has_gap & (a > 0) & (np.diff(places, axis=1) > 0).all(axis=1) & (rows[row, c] > rows[row, a])
    curves = (rows, slope, rows, slope, turn, slope, turn, slope, rows)
    offsets = np.stack([_offsets(curve, at) for curve, at in zip(curves, places.T, strict=True)], axis=1)
    levels = rows[row[:, None], places] + offsets * slope[row[:, None], places]
    keep = np.where(is_valid, 1.0, np.nan)[:, None]
    return (places + offsets) * keep, levels * keep, has_notch & is_valid


def _offsets(curves: Floats, at: Indices) -> Floats:
    """Return how far past each extremum, in samples, the parabola through it turns."""
    around = np.clip(at[:, None] + np.arange(-1, 2), 0, curves.shape[1] - 1)
    before, middle, after = np.take_along_axis(curves, around, axis=1).T
    bend = 2 * middle - before - after
    return np.clip((after - before) / (2 * np.where(bend == 0, TINY, bend)), -0.49, 0.49)
