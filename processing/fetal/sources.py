"""Notice that a train passes from one source to another.

The filter's template follows a fetus that turns. It will as readily follow knocks that go on where the fetus
fades, and the verifier, which judges the train as a whole, would then believe them for the fetus's sake.
"""

from collections.abc import Callable

import numpy as np

from processing.dsp.series import TINY, Mask, median, moving_mean, moving_quantile, padded, runs
from processing.fetal.filtering import MOST_LEADS, QRS_REACH
from processing.fetal.locking import STEADY, keeps_exact_time
from processing.fetal.residual import RATE_HZ, Residual
from processing.fetal.shape import aligned, whole
from processing.fetal.verifier.believing import FETUS
from processing.signals import Floats

NEIGHBOURS = 3
"""A beat is sorted together with so many to either side, so that noise and single ectopic beats split nothing."""
FEWEST_IN_PART = 5
ONE_SHAPE = 0.9
"""Two parts whose mean beats correlate so well, noise aside, have one source."""
SPLITS = 2
"""Each part is split once more, or a fetus that turns would hide the knocks."""
ROUGHER, LEAST_CHANGE = 2.5, 0.008
"""One rhythm's usual change from interval to interval varies less than this factor, above this share."""


def strangers(
    residual: Residual, times: Floats, errors_ms: Floats, follows: Mask, odds_of: Callable[[Mask], float]
) -> Mask:
    """Return the beats of another shape that neither continue the rhythm nor pass for a fetus's by themselves.

    ``times`` count samples. ``odds_of`` gives the log odds that some of them, taken alone, are fetal.
    """
    strange, parts = np.zeros(len(times), dtype=bool), [np.ones(len(times), dtype=bool)]
    for _ in range(SPLITS):
        pairs = [pair for part in parts if (pair := _by_shape(residual, times, part))]
        parts = []
        for pair in pairs:
            odds = [odds_of(part) for part in pair]
            weaker, stronger = (pair[index] for index in np.argsort(odds))
            parts.append(stronger)
            if min(odds) > FETUS.train:
                parts.append(weaker)
            elif keeps_exact_time(times[weaker] / RATE_HZ, errors_ms[weaker]):
                strange |= weaker  # A machine near the fetal rate falls into step with it sooner or later.
            else:
                strange |= weaker & ~_continues(times, follows, weaker)
    return strange


def _by_shape(residual: Residual, times: Floats, among: Mask) -> tuple[Mask, Mask] | None:
    """Return the beats ``among`` the train in two parts, if their shape differs from stretch to stretch."""
    if among.sum() < 2 * FEWEST_IN_PART:
        return None
    beats = _unit_beats(residual, times[among])
    apart = beats - beats.mean(axis=0)
    lasting = moving_mean(apart.T, NEIGHBOURS)
    along = moving_quantile(apart @ np.linalg.eigh(lasting @ lasting.T)[1][:, -1], NEIGHBOURS)
    side = along > (along.max() + along.min()) / 2
    for _ in range(3):
        if side.all() or not side.any():
            return None
        side = along > (along[side].mean() + along[~side].mean()) / 2
    if min(side.sum(), (~side).sum()) < FEWEST_IN_PART or _likeness(beats[side], beats[~side]) > ONE_SHAPE:
        return None
    part = among.copy()
    part[among] = side
    return part, among & ~part


def _unit_beats(residual: Residual, times: Floats) -> Floats:
    """Return each beat over all leads as a row of length 1. What differs between neighbours counts for less."""
    pieces, weights = aligned(residual.samples, residual.valid, times, QRS_REACH)
    usual = weights[:, None] @ pieces / (weights.sum(axis=-1)[:, None, None] + TINY)
    pieces = np.where(residual.valid[:, whole(times, residual.valid.shape[-1]), None], pieces, usual)
    if len(pieces) > MOST_LEADS:
        flat = (pieces * weights[..., None]).reshape(len(pieces), -1)
        pieces = np.tensordot(np.linalg.eigh(flat @ flat.T)[1][:, -MOST_LEADS:].T, pieces, 1)
    beats = pieces.transpose(1, 0, 2).reshape(len(times), -1).astype(np.float64)
    steps = np.diff(beats, axis=0)
    energy = (steps**2).sum(axis=-1)
    steps /= np.sqrt(np.maximum(energy / (median(energy) + TINY), 1))[:, None]
    scatter = steps.T @ steps
    scatter += (np.trace(scatter) / len(scatter) + TINY) * np.eye(len(scatter))
    beats = np.linalg.solve(np.linalg.cholesky(scatter), beats.T).T
    return beats / (np.linalg.norm(beats, axis=-1, keepdims=True) + TINY)


def _likeness(beats: Floats, others: Floats) -> float:
    """Return the correlation of two parts' shapes. No beat is compared with itself, so noise does not lower it."""
    own, theirs = (
        ((part.sum(axis=0) ** 2).sum() - len(part)) / (len(part) * (len(part) - 1))
        for part in (beats, others)
    )
    return float(beats.mean(axis=0) @ others.mean(axis=0) / np.sqrt(max(own * theirs, TINY)))


def _continues(times: Floats, follows: Mask, part: Mask) -> Mask:
    """Return the part's stretches that take the rhythm over or hand it on, in step and about as steadily."""
    changes = padded(np.abs(np.diff(np.log(np.diff(times)))), 1, 1)
    is_known = padded(follows[1:-1] & follows[2:], 1, 1)
    own, theirs = changes[is_known & part], changes[is_known & ~part]
    continues = np.zeros_like(part)
    if len(own) and len(theirs) and median(own) < ROUGHER * max(float(median(theirs)), LEAST_CHANGE):
        in_step = is_known & (changes < STEADY)
        for start, stop in runs(part):
            joins = [join for join in (start, stop) if 0 < join < len(part)]
            continues[start:stop] = any(in_step[join - 1 : join + 1].all() for join in joins)
    return continues
