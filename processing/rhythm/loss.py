"""Lists a trace's gaps, with the cause of those where a monitor wrote a false rate."""

import numpy as np

from processing.rhythm.false_signal import REASONS
from processing.rhythm.fetal_series import FetalSeries
from processing.rhythm.result import FalseCause, TraceLoss
from processing.rhythm.series import runs
from processing.rhythm.trace import TRACE_RATE_HZ

# Shorter gaps count as loss, but are not listed.
LISTED_LOSS_S = 2
# A false signal comes and goes. It is listed once across dropouts this long.
DROPOUT_S = 20


def listed_loss(series: FetalSeries) -> tuple[TraceLoss, ...]:
    listed = []
    for start, stop in runs(np.isnan(series.bpm)):
        if stop - start < LISTED_LOSS_S * TRACE_RATE_HZ:
            continue
        causes = _without_dropouts(series.monitor.cause[start:stop]) if series.monitor else np.array([""])
        firsts = np.flatnonzero(np.r_[True, causes[1:] != causes[:-1]])
        edges_s = (np.r_[start + firsts, stop] / TRACE_RATE_HZ).tolist()
        for first, start_s, end_s in zip(firsts, edges_s[:-1], edges_s[1:], strict=True):
            cause = FalseCause(causes[first]) if causes[first] else None
            listed.append(TraceLoss(start_s, end_s, cause, REASONS[cause] if cause else None))
    return tuple(listed)


def _without_dropouts(causes: np.ndarray) -> np.ndarray:
    """Give a short dropout the cause of the false signal before it, or else of that after it."""
    causes = causes.copy()
    for start, stop in runs(causes == ""):
        if stop - start <= DROPOUT_S * TRACE_RATE_HZ and stop - start < len(causes):
            causes[start:stop] = causes[start - 1 if start else stop]
    return causes
