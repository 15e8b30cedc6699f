"""The heart rate at 4 Hz, as a cardiotocograph draws it."""

from collections.abc import Sequence

import numpy as np

from processing.rhythm.intervals import Span, rr_intervals
from processing.rhythm.result import RateTrace
from processing.rhythm.series import in_rows, row_means
from processing.signals import Floats

TRACE_RATE_HZ = 4


def rate_trace(beats_s: Floats, loss: Sequence[Span], duration_s: float) -> RateTrace:
    """Return, for each sample, the rate of the interval that it falls in. Nothing is smoothed or filled."""
    intervals = rr_intervals(beats_s, loss)
    return RateTrace(TRACE_RATE_HZ, np.round(60_000 / held(beats_s, intervals.rr_ms, duration_s), 1))


def held(beats_s: Floats, values: Floats, duration_s: float) -> Floats:
    """Return one value for each interval between ``beats_s`` as a 4 Hz series, NaN outside the beats."""
    time_s = np.arange(round(duration_s * TRACE_RATE_HZ)) / TRACE_RATE_HZ
    padded = np.concatenate([[np.nan], values, [np.nan]])
    return padded[np.searchsorted(beats_s, time_s, side="right")]


def by_second(bpm: Floats) -> Floats:
    return row_means(in_rows(bpm, TRACE_RATE_HZ))
