"""Filters for evenly spaced series whose gaps are NaN.

They use numpy alone: importing scipy's filters costs more than the whole rhythm analysis.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.dsp.series import Mask, moving_sum
from processing.signals import Floats

CHUNK_VALUES = 1 << 20


def runs(mask: Mask, bridge: float = 0) -> list[tuple[int, int]]:
    """Return the start and stop of each true run, joining those at most ``bridge`` samples apart."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    if len(starts):
        apart = starts[1:] - stops[:-1] > bridge
        starts, stops = starts[np.r_[True, apart]], stops[np.r_[apart, True]]
    return list(zip(starts.tolist(), stops.tolist(), strict=True))


def filled(values: Floats) -> Floats:
    """Return the series with straight lines across its gaps. It must have at least one value."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(len(values)), known, values[known])


def ratio(numerator: NDArray[np.number], denominator: NDArray[np.number]) -> Floats:
    """Divide, with NaN where the denominator is not positive."""
    return np.divide(numerator, denominator, out=np.full(np.shape(numerator), np.nan), where=denominator > 0)


def row_means(rows: Floats) -> Floats:
    return ratio(np.nansum(rows, axis=-1), np.isfinite(rows).sum(axis=-1))


def row_medians(rows: Floats) -> Floats:
    ordered = np.sort(rows, axis=-1)
    count = np.isfinite(ordered).sum(axis=-1)
    row = np.arange(len(rows))
    return (ordered[row, (count - 1) // 2] + ordered[row, count // 2]) / 2


def row_ranges(rows: Floats) -> Floats:
    return np.fmax.reduce(rows, axis=-1) - np.fmin.reduce(rows, axis=-1)


def in_rows(values: Floats, width: int) -> Floats:
    """Return the series cut into rows, the last one completed with NaN."""
    return np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)


def running_sum(values: NDArray[np.number] | Mask, width: int) -> Floats:
    """Return the sum over a centred window of odd ``width``."""
    return moving_sum(values, width // 2)


def running_mean(values: Floats, width: int) -> Floats:
    """Return the mean of the values in a centred window, NaN where it has none."""
    return ratio(running_sum(np.nan_to_num(values), width), running_sum(np.isfinite(values), width))


def smoothed(values: Floats, width: int) -> Floats:
    """Return the mean under a triangular window that is ``width`` samples wide at half height."""
    return running_mean(running_mean(values, width), width)


def running_median(values: Floats, width: int) -> Floats:
    """Return the median of the values in a centred window of odd ``width``, NaN where it has none."""
    if not len(values):
        return values
    windows = sliding_window_view(np.pad(values, width // 2, constant_values=np.nan), width | 1)
    step = CHUNK_VALUES // width
    return np.concatenate([row_medians(windows[at : at + step]) for at in range(0, len(windows), step)])


def with_gaps_of(original: Floats, values: Floats) -> Floats:
    return np.where(np.isfinite(original), values, np.nan)


def rounded(value: float | np.floating, digits: int) -> float | None:
    return round(float(value), digits) if np.isfinite(value) else None
