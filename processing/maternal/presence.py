"""Decide whether a tracked train is the mother's heart, and which of its beats to stand behind."""

import numpy as np

from processing.dsp.series import Mask, moving_quantile
from processing.maternal.detection import RATE_HZ, RHYTHM, MotherInWindow

LEAST_CLARITY = 3.0
LEAST_LIKENESS = 0.85


def is_heart(mother: MotherInWindow) -> bool:
    usual = mother.usual
    return bool(
        np.median(mother.clarity[usual]) > LEAST_CLARITY
        and np.median(mother.likeness[usual]) > LEAST_LIKENESS
    )


def supported(mother: MotherInWindow) -> Mask:
    return moving_quantile(mother.clarity, 3) > 1.8


def unbroken(mother: MotherInWindow, kept: Mask, heard: Mask) -> Mask:
    """Return for each kept beat whether it is known to be the next after the kept beat before it."""
    beats_s, clarity = mother.beats_s[kept], mother.clarity[kept]
    if len(beats_s) < 2:
        return np.zeros(len(beats_s), dtype=bool)
    intervals_s = np.diff(beats_s)
    follows = (np.diff(np.flatnonzero(kept)) == 1) & (intervals_s <= RHYTHM.longest / RATE_HZ)
    follows &= np.diff(np.cumsum(~heard)[np.minimum(beats_s * RATE_HZ, len(heard) - 1).astype(int)]) == 0
    long = intervals_s > 1.7 * moving_quantile(intervals_s, 4)
    return np.append(False, follows & ~(long & (np.minimum(clarity[:-1], clarity[1:]) < 2 * LEAST_CLARITY)))
