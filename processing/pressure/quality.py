"""The quality index of a pulse wave, its bad stretches and its best one. Lower is better."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import Mask, moving_sum, runs
from processing.pressure.forest import Forest
from processing.pressure.quality_features import STEP_S
from processing.pressure.result import Quality
from processing.signals import Floats, Stretch

FOREST_PATH = Path(__file__).with_name("quality_forest.npz")
GOOD, BAD = 0.4, 0.6
"""Useinov (2025): good below the first, bad above the second."""
BEST_S = 30.0
ISLAND_STEPS, ISLAND_SHARE = 5, 0.5
"""A second that is neither good nor bad counts as bad if this share of these to either side is."""


@cache
def shipped_forest() -> Forest:
    return Forest.load(FOREST_PATH)


def bad_steps(index: Floats) -> Mask:
    noisy = index > BAD
    # Noise has its lucky seconds.
    heard = moving_sum(np.isfinite(index), ISLAND_STEPS)
    return (
        noisy
        | np.isnan(index)
        | ((index >= GOOD) & (moving_sum(noisy, ISLAND_STEPS) >= ISLAND_SHARE * heard))
    )


def steps_at(times_s: Floats, count: int) -> np.ndarray:
    return (times_s / STEP_S).astype(np.intp).clip(0, count - 1)


def summarise(index: Floats, bad: Mask, duration_s: float) -> Quality:
    stretches = tuple(
        Stretch(first * STEP_S, min(stop * STEP_S, duration_s)) for first, stop in runs(bad).tolist()
    )
    bad_s = sum(stretch.end_s - stretch.start_s for stretch in stretches)
    good_share = round(1 - bad_s / duration_s, 4) if duration_s else 0.0
    return Quality(index.round(3), STEP_S, good_share, stretches, best_stretch(index, bad, duration_s))


def best_stretch(index: Floats, bad: Mask, duration_s: float) -> Stretch | None:
    """Return the half minute with the lowest mean index and nothing bad in it; or else the longest such stretch."""
    clean = runs(~bad)
    if not len(clean):
        return None
    length = min(round(BEST_S / STEP_S), int(np.diff(clean).max()))
    first = int(sliding_window_view(np.where(bad, np.inf, index), length).sum(axis=-1).argmin())
    return Stretch(first * STEP_S, min((first + length) * STEP_S, duration_s))
