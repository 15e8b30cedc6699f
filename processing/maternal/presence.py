"""Decide whether a tracked train is the mother's heart, and which of its beats to stand behind."""

import numpy as np

from processing.dsp.series import Mask, median, moving_quantile
from processing.maternal.detection import RATE_HZ, RHYTHM, MotherInWindow

CLEAR, FAIR, FAINT = 4.5, 3.6, 2.0
"""Clarities. The peaks of steady noise reach about 1.8, and those of electrode motion about 4."""
STEADY = 0.1
"""An interval within this share of the last."""


def is_heart(mother: MotherInWindow) -> bool:
    """Return whether the train is a heart on its own showing: its beats clear and alike, or else steady."""
    clarity, likeness = median(mother.clarity[mother.usual]), median(mother.likeness[mother.usual])
    if mother.usual.sum() < 0.4 * len(mother.usual):
        return False
    if clarity > FAIR and (likeness > 0.94 or (likeness > 0.9 and steadiness(mother) > 0.6)):
        return True
    return bool(clarity > CLEAR and likeness > 0.92)


def may_be_heart(mother: MotherInWindow) -> bool:
    """Return whether the train could be a heart that only a large fetal signal makes unclear."""
    return bool(is_heart(mother) or median(mother.clarity[mother.usual]) > FAINT)


def steadiness(mother: MotherInWindow) -> float:
    return float(np.mean(np.abs(np.diff(np.log(np.diff(mother.beats_s)))) < STEADY))


def supported(mother: MotherInWindow) -> Mask:
    return moving_quantile(mother.clarity, 3) > 0.8 * FAINT


def unbroken(mother: MotherInWindow, kept: Mask, heard: Mask) -> Mask:
    """Return for each kept beat whether it is known to be the next after the kept beat before it."""
    beats_s, clarity = mother.beats_s[kept], mother.clarity[kept]
    if len(beats_s) < 2:
        return np.zeros(len(beats_s), dtype=bool)
    intervals_s = np.diff(beats_s)
    follows = (np.diff(np.flatnonzero(kept)) == 1) & (intervals_s <= RHYTHM.longest / RATE_HZ)
    follows &= np.diff(np.cumsum(~heard)[np.minimum(beats_s * RATE_HZ, len(heard) - 1).astype(int)]) == 0
    long = intervals_s > 1.7 * moving_quantile(intervals_s, 4)
    return np.append(False, follows & ~(long & (np.minimum(clarity[:-1], clarity[1:]) < CLEAR)))
