"""Tell where her intervals have no pattern, as in atrial fibrillation."""

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Indices, Mask, moving_mean, moving_quantile
from processing.signals import Floats

CHANGE = 0.07
"""Sinus rhythm, its swing with breathing and a pattern of early beats all change by less at one of ``LAGS``."""
LAGS = (1, 2, 3, 4, 5, 6)
REACH, FEWEST = 20, 8


def irregular_intervals(rr_ms: Floats, classes: NDArray[np.str_]) -> tuple[Indices, Mask]:
    """Return the intervals that touch no ventricular beat, and which of them lie in an irregular rhythm."""
    conducted = ~np.isin(classes, ("V", "F"))
    judged = np.flatnonzero(conducted[:-1] & conducted[1:] & (rr_ms > 0))
    if len(judged) < FEWEST:
        return judged, np.zeros(len(judged), dtype=bool)
    level = np.log(rr_ms[judged])
    changes = (np.pad(np.abs(level[lag:] - level[:-lag]), (lag, 0), "symmetric") for lag in LAGS)
    change = np.min([moving_quantile(values, REACH) for values in changes], axis=0)
    return judged, moving_mean(change > CHANGE, REACH) > 0.5
