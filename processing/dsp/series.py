"""Small operations along the last axis of an array of samples."""

from functools import lru_cache

import numpy as np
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


def sliding(samples: NDArray, size: int) -> NDArray:
    """Return a view of every ``size`` successive samples, as (..., start, lag).

    NumPy's own function for this takes longer to call than a short series takes to work on.
    """
    samples = np.ascontiguousarray(samples)
    shape = (*samples.shape[:-1], samples.shape[-1] - size + 1, size)
    return np.ndarray(shape, samples.dtype, samples, strides=(*samples.strides[:-1], *[samples.itemsize] * 2))


@lru_cache(maxsize=64)
def _mirrored(length: int, reach: int) -> Indices:
    return np.pad(np.arange(length), reach, mode="symmetric")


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
    mirrored = samples.take(_mirrored(samples.shape[-1], reach), axis=-1)
    return np.sort(sliding(mirrored, 2 * reach + 1))[..., round(2 * reach * share)]


def median(samples: NDArray, axis: int = -1) -> NDArray:
    """Return the median by sorting, which is several times quicker than ``numpy.median``."""
    ordered, count = np.sort(samples, axis=axis), samples.shape[axis]
    return (ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2


def quantile_where(samples: NDArray, wanted: Mask, share: float) -> Floats:
    """Return a quantile of the wanted samples, 0 where there is none."""
    ordered = np.where(wanted, samples, np.inf)
    ordered.sort()
    length = ordered.shape[-1]
    count = np.add.reduce(wanted, axis=-1, dtype=np.intp) * (length if wanted.shape[-1] == 1 else 1)
    place = share * np.maximum(count - 1, 0)
    flat, firsts = ordered.reshape(-1), np.arange(0, ordered.size, length).reshape(ordered.shape[:-1])
    below, above = flat[firsts + place.astype(np.intp)], flat[firsts + np.ceil(place).astype(np.intp)]
    return np.where(count > 0, below + above, 0.0) / 2


def median_where(samples: NDArray, wanted: Mask) -> Floats:
    return quantile_where(samples, wanted, 0.5)


def snippets(samples: NDArray, at: Indices, before: int, after: int) -> NDArray:
    """Return the samples around each index, as (..., index, lag); zero outside the signal."""
    return sliding(padded(samples, before, after), before + after + 1)[..., at, :]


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
    wide = padded(mask, 1, 1)
    return np.flatnonzero(wide[..., 1:] != wide[..., :-1]).reshape(-1, 2)


def nearest(sorted_times: NDArray, times: NDArray) -> Indices:
    """Return for each time the index of the nearest of ``sorted_times``."""
    return np.searchsorted((sorted_times[1:] + sorted_times[:-1]) / 2, times)
