"""K-winners-take-all, sorting and rank-order networks (Shatnyi 2021, sections 2.2-2.4).

A unit is one threshold that moves until K inputs lie above it. The source needs distinct inputs and lets
the unit run for as long as it takes. Here a unit that has not settled after ``ITERATIONS`` starts again on
the inputs that it has not told apart, and of equal inputs the earlier wins. So the results are exact, and
the filter never has to hold its last output. Every function works along the last axis.
"""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from processing.dsp.series import Indices, Mask
from processing.signals import Floats

DECAY = 0.7
"""Alpha, as in the source's example: each step is this share of the last."""
ITERATIONS = 12
Motion = Callable[[Floats, NDArray, float], Floats]
"""Gives a threshold's next place from 0 to 1, from its last, the sign of the shortfall of winners and a step."""


def k_winners(values: ArrayLike, k: ArrayLike) -> Mask:
    """Return which ``k`` values are the largest. Negate the values for the smallest."""
    return _settle(values, k, _stepped)


def winner(values: ArrayLike) -> Indices:
    """Return where the largest value lies."""
    return k_winners(values, 1).argmax(axis=-1)


def descending_order(values: ArrayLike) -> Indices:
    """Return the places of the values from the largest down, by one unit for each K.

    The units' equation, dx/dt = -α sgn(E), is integrated in shrinking steps. Memory follows the square of
    the number of values.
    """
    inputs = np.asarray(values, dtype=np.float64)
    winners = _settle(inputs[..., None, :], np.arange(inputs.shape[-1] + 1), _stepped)
    return (winners[..., 1:, :] & ~winners[..., :-1, :]).argmax(axis=-1)


def kth_largest(values: ArrayLike, k: int) -> Floats:
    """Return the one value that wins among ``k`` and not among ``k - 1``: the rank-order filter's output."""
    inputs = np.asarray(values, dtype=np.float64)
    if k < 1:
        raise ValueError("The largest value has rank 1.")
    return (inputs * (_settle(inputs, k, _relaxed) & ~_settle(inputs, k - 1, _relaxed))).sum(axis=-1)


def rank_filter(samples: Floats, size: int, k: int) -> Floats:
    """Return the ``k``-th largest of the ``size`` samples around each; the end samples are repeated."""
    edges = [(0, 0)] * (samples.ndim - 1) + [(size // 2, (size - 1) // 2)]
    return kth_largest(sliding_window_view(np.pad(samples, edges, "edge"), size, axis=-1), k)


def _stepped(threshold: Floats, shortfall: NDArray, step: float) -> Floats:
    return threshold - step * shortfall


def _relaxed(threshold: Floats, shortfall: NDArray, step: float) -> Floats:
    """Decay towards the bottom of the range while winners are too few, and towards the top while too many."""
    return threshold + step * ((shortfall < 0) - threshold * np.abs(shortfall))


def _settle(values: ArrayLike, k: ArrayLike, move: Motion) -> Mask:
    given, counts = np.asarray(values, dtype=np.float64), np.asarray(k)
    size = given.shape[-1]
    if not size or not np.isfinite(np.ptp(given) if given.size else 0):
        raise ValueError("The values must be finite, and at least one.")
    if np.any((counts < 0) | (counts > size)):
        raise ValueError(f"K must be from 0 to the number of values, {size}.")
    shape = np.broadcast_shapes(given.shape[:-1], counts.shape)
    inputs = np.ascontiguousarray(np.broadcast_to(given, (*shape, size)).reshape(-1, size).T)
    wanted = np.broadcast_to(counts, shape).ravel()
    winners, undecided = np.zeros(inputs.shape, dtype=bool), np.ones(inputs.shape, dtype=bool)
    units = np.arange(len(wanted))
    while len(units):
        least = np.where(undecided, inputs, np.inf).min(axis=0)
        span = np.where(undecided, inputs, -np.inf).max(axis=0) - least
        levels = np.where(
            undecided, np.where(undecided, inputs - least, 0) / np.where(span, span, 1), -np.inf
        )
        won, lost = _search(levels, wanted, move)
        tied = (span == 0) | (wanted == 0) | (wanted == undecided.sum(axis=0))
        won = np.where(tied, undecided & (undecided.cumsum(axis=0) <= wanted), won)
        winners[:, units] |= won
        wanted = wanted - won.sum(axis=0)
        going = wanted > 0
        units, wanted = units[going], wanted[going]
        inputs, undecided = inputs.compress(going, axis=1), (undecided & ~won & ~lost).compress(going, axis=1)
    return winners.T.reshape(*shape, size)


def _search(levels: Floats, wanted: NDArray, move: Motion) -> tuple[Mask, Mask]:
    """Run each column's unit, and return the inputs that have surely won and those that have surely lost."""
    threshold = np.full(len(wanted), 0.5)
    floor, ceiling = np.full(len(wanted), -1.0), np.ones(len(wanted))
    for iteration in range(1, ITERATIONS + 1):
        shortfall = np.sign(wanted - (levels > threshold).sum(axis=0))
        ceiling = np.minimum(ceiling, np.where(shortfall < 0, np.inf, threshold))
        floor = np.maximum(floor, np.where(shortfall > 0, -np.inf, threshold))
        if not shortfall.any():
            break
        threshold = move(threshold, shortfall, DECAY**iteration)
    return levels > ceiling, levels <= floor
