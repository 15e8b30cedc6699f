"""Tells where two fetal channels follow one heart, which leaves a twin unmonitored. The limits are ours."""

import numpy as np

from processing.dsp.series import Mask
from processing.rhythm.series import running_mean, running_median, running_sum, runs
from processing.rhythm.trace import TRACE_RATE_HZ
from processing.signals import Floats

WINDOW = 60 * TRACE_RATE_HZ + 1
# Two hearts at one baseline still part by several bpm within a minute.
MEAN_APART_BPM = 2
OUTLIER_BPM = 10


def same_heart(bpm: Floats, other_bpm: Floats) -> Mask:
    """Return the samples of each stretch, a minute or more long, in which the two rates keep together."""
    apart_bpm = np.abs(running_median(bpm - other_bpm, 2 * TRACE_RATE_HZ + 1))
    close = running_mean(np.minimum(apart_bpm, OUTLIER_BPM), WINDOW) <= MEAN_APART_BPM
    close &= running_sum(np.isfinite(apart_bpm), WINDOW) >= WINDOW / 3
    together = np.zeros(len(bpm), bool)
    for start, stop in runs(close):
        if stop - start >= min(WINDOW, len(bpm) / 2):
            together[start:stop] = True
    return together


def agree(bpm: Floats, other_bpm: Floats, apart_at_most_s: float) -> bool:
    """Return whether two rates with no gaps keep together throughout. A mean alone would hide one's fall."""
    apart_bpm = np.abs(running_median(bpm - other_bpm, 2 * TRACE_RATE_HZ + 1))
    is_close = np.minimum(apart_bpm, OUTLIER_BPM).mean() <= MEAN_APART_BPM
    return bool(is_close and (apart_bpm > OUTLIER_BPM).sum() <= apart_at_most_s * TRACE_RATE_HZ)
