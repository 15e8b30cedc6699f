"""Finds where a monitor or its exporter wrote something in place of a lost signal. The limits are ours.

A flat trace is a danger sign, so flatness alone is never enough: a line counts as made only where the trace
on both sides of it behaves otherwise.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.rhythm.baseline import NORMAL_BPM
from processing.rhythm.result import FalseCause
from processing.rhythm.series import runs
from processing.signals import Floats

# The longest unchanging runs in FHRMA, CTU-UHB and STVcalc's traces last 13.5 s, and 17 s in whole bpm.
HELD_S, HELD_IN_WHOLE_BPM_S = 10, 20
RULED_S, RULED_IN_WHOLE_BPM_S = 15, 30
LEAST_SAMPLES = 10
SIDE_S = 30
# A side that stays within this many of the monitor's steps, or bpm, is flat itself.
FLAT_STEPS, FLAT_BPM = 2.5, 1
LEAST_TURNS = 4
FINEST_STEP_BPM = 0.01
JUMP_BPM = 25
# Monitors count up to 240 bpm. A byte's largest value, 255, often stands for no signal.
CODE_FROM_BPM = 250
# A complete heart block starts at once, and then hardly varies.
SLOW_BPM = (40, NORMAL_BPM[0])


def frozen_stretches(bpm: Floats, rate_hz: float) -> Iterator[tuple[int, int, FalseCause]]:
    """Yield the start, the stop and the kind of each. ``bpm`` has each of the monitor's samples once."""
    bpm = bpm.copy()
    for start, stop in _codes(bpm, rate_hz):
        bpm[start:stop] = np.nan
        yield start, stop, FalseCause.STUCK
    changes_bpm = np.abs(np.diff(bpm[np.isfinite(bpm)]))
    if len(changes_bpm := changes_bpm[changes_bpm > 0]) < LEAST_SAMPLES:
        never_changes = not len(changes_bpm) and np.isfinite(bpm).sum() >= SIDE_S * rate_hz
        if never_changes and not _is_slow(np.nanmax(bpm)):
            yield from ((start, stop, FalseCause.STUCK) for start, stop in runs(np.isfinite(bpm)))
        return
    step_bpm = float(np.clip(np.percentile(changes_bpm, 5), FINEST_STEP_BPM, 1))
    held_s, ruled_s = (HELD_IN_WHOLE_BPM_S, RULED_IN_WHOLE_BPM_S) if step_bpm == 1 else (HELD_S, RULED_S)
    flat_bpm = max(FLAT_STEPS * step_bpm, FLAT_BPM)
    sides = _Sides(bpm, max(round(SIDE_S * rate_hz), LEAST_SAMPLES))

    for start, stop in _straight(bpm, max(round(ruled_s * rate_hz), LEAST_SAMPLES), step_bpm):
        stands_out = all(_fluctuates(side, flat_bpm) for side in sides.of(start, stop))
        if stands_out and np.ptp(bpm[start:stop]) > 0:
            yield start, stop, FalseCause.RULED
    for start, stop in _unchanging(bpm, max(round(held_s * rate_hz), LEAST_SAMPLES)):
        around = sides.of(start, stop)
        if any(np.abs(side - bpm[start]).max() <= flat_bpm for side in around):
            continue
        is_jump = abs(sides.last_before(start) - bpm[start]) > JUMP_BPM
        # A failing heart slides down and then hardly varies, so a slow rate must have frozen in mid-movement.
        if _is_slow(bpm[start]) and (is_jump or not all(_fluctuates(side, flat_bpm) for side in around)):
            continue
        yield start, stop, FalseCause.STUCK if is_jump else FalseCause.HELD


def _is_slow(bpm: float) -> bool:
    return SLOW_BPM[0] <= bpm < SLOW_BPM[1]


class _Sides:
    """The values nearest to a stretch, however long the gaps among them."""

    def __init__(self, bpm: Floats, length: int) -> None:
        self._known = np.flatnonzero(np.isfinite(bpm))
        self._values, self._length = bpm[self._known], length

    def of(self, start: int, stop: int) -> list[Floats]:
        first, last = np.searchsorted(self._known, (start, stop))
        both = self._values[max(first - self._length, 0) : first], self._values[last : last + self._length]
        return [side for side in both if len(side) >= LEAST_SAMPLES]

    def last_before(self, start: int) -> float:
        first = np.searchsorted(self._known, start)
        return float(self._values[first - 1]) if first else np.nan


def _codes(bpm: Floats, rate_hz: float) -> Iterator[tuple[int, int]]:
    """A true tachycardia passes through these values too, but from those next to them."""
    around_bpm = np.pad(bpm, 1, constant_values=np.nan)
    for start, stop in runs(bpm >= CODE_FROM_BPM):
        is_joined = (np.abs(around_bpm[[start, stop + 1]] - bpm[start]) < JUMP_BPM / 2).any()
        if np.ptp(bpm[start:stop]) == 0 and (not is_joined or stop - start >= SIDE_S * rate_hz):
            yield start, stop


def _unchanging(bpm: Floats, least: int) -> Iterator[tuple[int, int]]:
    edges = np.flatnonzero(np.r_[True, np.diff(bpm) != 0, True])
    for at in np.flatnonzero(np.diff(edges) >= least):
        yield int(edges[at]), int(edges[at + 1])


def _straight(bpm: Floats, least: int, step_bpm: float) -> Iterator[tuple[int, int]]:
    """Over any one lag, the rises of a rounded straight line differ by one step at most."""
    if len(bpm) < least:
        return
    starts_a_line = np.ones(len(bpm) - least + 1, dtype=bool)
    for lag in (1, 3, least // 4, least // 2):
        rises_bpm = sliding_window_view(bpm[lag:] - bpm[:-lag], least - lag)
        starts_a_line &= np.ptp(rises_bpm, axis=1) <= 1.05 * step_bpm
    for first, stop in runs(starts_a_line):
        yield first, stop + least - 1


def _fluctuates(bpm: Floats, flat_bpm: float) -> bool:
    """It goes up and down, by more than a flat trace does and more often than a smooth wave."""
    directions = np.sign(np.diff(bpm))
    turns = np.count_nonzero(np.diff(directions[directions != 0]))
    return bool(turns >= LEAST_TURNS and np.ptp(bpm) > 2 * flat_bpm)
