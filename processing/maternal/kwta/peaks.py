"""R peaks by threshold and winner-takes-all (Shatnyi 2021, section 3.2)."""

from dataclasses import dataclass

import numpy as np

from processing.dsp.rank_networks import kth_largest, winner
from processing.dsp.series import (
    Indices,
    Mask,
    blocks,
    is_peak,
    moving_mean,
    moving_sum,
    snippets,
)
from processing.signals import Floats

SHORTEST_RR, LONGEST_RR = 30, 150
"""In samples at 100 Hz: 200 and 40 bpm."""
PERIODS = 6
"""A learning window is so many of the longest intervals, so each period holds a beat."""
THRESHOLD_SHARES = (0.4, 0.6)
"""Ours. The source's threshold lies just under R if S is shallow, and under T if S is deep."""
DRIFT_REACH = 15
"""Ours: the mean over 0.3 s is taken off, for the source's fixed threshold cannot follow a drift."""
CLEARANCE = 12
"""A peak this near to a fault may be its edge."""


@dataclass(frozen=True, eq=False)
class Peaks:
    at: Indices
    signs: Floats
    """The polarity of each one's learning window."""


def find_peaks(samples: Floats, sound: Mask) -> Peaks:
    level = (samples - moving_mean(samples, DRIFT_REACH)) * sound
    signs, thresholds = _learn(level, sound)
    upright = signs * level
    at = np.flatnonzero(is_peak(upright) & (upright > thresholds) & (moving_sum(~sound, CLEARANCE) == 0))
    at = at[winner(snippets(upright, at, SHORTEST_RR - 1, SHORTEST_RR - 1)) == SHORTEST_RR - 1]
    # Where the polarity changes between windows, one complex may have won in both.
    at = at[np.diff(at, prepend=-SHORTEST_RR) >= SHORTEST_RR]
    return Peaks(at, signs[at])


def _learn(level: Floats, sound: Mask) -> tuple[Floats, Floats]:
    """Return each sample's polarity and threshold, from the learning window that it lies in.

    An extreme is the median of the periods' extremes, so that one spike does not spoil a window.
    """
    periods, heard = blocks(level, LONGEST_RR), blocks(sound, LONGEST_RR).mean(axis=-1) > 0.5
    if not heard.any():
        return np.ones(len(level)), np.full(len(level), np.inf)
    periods = periods[heard]
    count = min(PERIODS, len(periods))
    firsts = np.minimum(np.cumsum(heard).clip(1) - 1, len(periods) - 1) // count * count
    windows = np.minimum(firsts, len(periods) - count)[:, None] + np.arange(count)
    means = periods.mean(axis=-1)[windows].mean(axis=-1)
    highest, lowest = (
        sign * kth_largest(kth_largest(sign * periods, 1)[windows], count // 2 + 1) for sign in (1, -1)
    )
    rise, fall = highest - means, means - lowest
    signs, height = np.where(rise >= fall, 1.0, -1.0), np.maximum(rise, fall)
    above = np.clip(np.abs(rise - fall), *(share * height for share in THRESHOLD_SHARES))
    return signs.repeat(LONGEST_RR)[: len(level)], (signs * means + above).repeat(LONGEST_RR)[: len(level)]
