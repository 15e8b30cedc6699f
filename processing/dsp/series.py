"""Small operations along the last axis of an array of samples."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.signals import Floats

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
TINY = 1e-12
"""Keeps a division finite, for signals scaled to about 1."""


def padded(samples: NDArray, before: int, after: int, fill: float = 0.0) -> NDArray:
    length = samples.shape[-1]
    result = np.empty((*samples.shape[:-1], before + length + after), dtype=samples.dtype)
    result[..., :before] = result[..., before + length :] = fill
    result[..., before : before + length] = samples
    return result


def blocks(samples: NDArray, size: int, fill: float = 0.0) -> NDArray:
    """Return the samples cut into rows of ``size``, the last one filled up."""
    return padded(samples, 0, -samples.shape[-1] % size, fill).reshape(*samples.shape[:-1], -1, size)


def block_shares(mask: Mask, size: int) -> Floats:
    """Return the share of true values in each block, the last one filled up with false ones."""
    return blocks(mask, size).mean(axis=-1)


def in_any_lead(mask: Mask) -> Mask:
    return np.logical_or.reduce(mask)


def moving_sum(samples: NDArray, reach: int) -> Floats:
    """Return the sum over ``reach`` samples to either side."""
    total = np.cumsum(padded(samples, reach + 1, reach), axis=-1, dtype=np.float64)
    return total[..., 2 * reach + 1 :] - total[..., : -2 * reach - 1]


def moving_mean(samples: NDArray, reach: int) -> Floats:
    return moving_sum(samples, reach) / moving_sum(np.ones(samples.shape[-1]), reach)


def moving_quantile(samples: Floats, reach: int, share: float = 0.5) -> Floats:
    """Return a quantile over ``reach`` values to either side, mirrored at the ends. For short series."""
    mirrored = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(reach, reach)], mode="symmetric")
    return np.sort(sliding_window_view(mirrored, 2 * reach + 1, axis=-1))[..., round(2 * reach * share)]


def median(samples: NDArray, axis: int = -1) -> NDArray:
    """Return the median by sorting, which is several times quicker than ``numpy.median``."""
    ordered, count = np.sort(samples, axis=axis), samples.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


def quantile_where(samples: NDArray, wanted: Mask, share: float) -> Floats:
    """Return a quantile of the wanted samples, 0 where there is none."""
    ordered = np.sort(np.where(wanted, samples, np.inf))
    count = np.broadcast_to(wanted, ordered.shape).sum(axis=-1, keepdims=True)
    place = share * np.maximum(count - 1, 0)
    below, above = (
        np.take_along_axis(ordered, end(place).astype(np.intp), -1) for end in (np.floor, np.ceil)
    )
    return np.where(count > 0, below + above, 0.0)[..., 0] / 2


def median_where(samples: NDArray, wanted: Mask) -> Floats:
    return quantile_where(samples, wanted, 0.5)


def snippets(samples: NDArray, at: Indices, before: int, after: int) -> NDArray:
    """Return the samples around each index, as (..., index, lag); zero outside the signal."""
    return sliding_window_view(padded(samples, before, after), before + after + 1, axis=-1)[..., at, :]


def laid_out(pieces: Floats, at: Indices, before: int, length: int) -> Floats:
    """Return the signals made of (lead, index, lag) ``pieces``: the reverse of ``snippets``."""
    width = pieces.shape[-1]
    places = (at[:, None] + np.arange(width)).ravel()
    leads = [np.bincount(places, lead.ravel(), length + width) for lead in pieces]
    return np.array(leads, dtype=np.float64)[:, before : before + length]


def is_peak(samples: NDArray) -> Mask:
    middle = samples[..., 1:-1]
    return padded((middle > samples[..., :-2]) & (middle >= samples[..., 2:]), 1, 1)


def separate_peaks(samples: Floats, distance: int) -> Indices:
    """Return the peaks that have no higher one within ``distance`` samples."""
    peaks = np.flatnonzero(is_peak(samples))
    return peaks[samples[peaks] >= snippets(samples, peaks, distance, distance).max(axis=-1)]


def peak_offsets(samples: NDArray, peaks: Indices) -> Floats:
    """Return how far past each peak, in samples, the parabola through it and its neighbours tops."""
    before, at, after = snippets(samples, peaks, 1, 1).astype(np.float64).T
    return np.clip((after - before) / np.maximum(2 * (2 * at - before - after), TINY), -0.5, 0.5)


def runs(mask: Mask) -> Indices:
    """Return the start and stop of each run of true values, one run a row."""
    return np.flatnonzero(np.diff(padded(mask, 1, 1))).reshape(-1, 2)


def nearest(sorted_times: NDArray, times: NDArray) -> Indices:
    """Return for each time the index of the nearest of ``sorted_times``."""
    return np.searchsorted((sorted_times[1:] + sorted_times[:-1]) / 2, times)
