"""Find premature fetal beats of another shape, to which the matched filter is blind."""

import numpy as np

from processing.dsp.series import TINY, Indices, median, moving_mean, moving_quantile, snippets
from processing.fetal.filtering import QRS_REACH
from processing.fetal.matching import RHYTHM
from processing.fetal.residual import Residual
from processing.fetal.shape import train_part, whole
from processing.signals import Floats

REACH = 8
PAUSE = (1.6, 2.3)
"""The interval that hides one, in usual intervals."""
EARLY = 0.9
"""It comes before this share of the usual interval."""
LEAST_ENERGY = 3.0
"""Times the most that the same part of a typical cycle holds."""
SURE_ENERGY = 10.0
ALIKE = 0.6


def other_shapes(residual: Residual, times: Floats) -> tuple[Floats, Floats]:
    """Return the times (in samples) and heights (in noise SD) of large waves early in the train's pauses.

    A ventricular beat is followed by a full pause, so without it the rhythm would show a dropped beat. A
    wave counts if another pause holds its like, or if it is very large where the mother has no beat.
    """
    intervals = np.diff(times)
    usual = moving_quantile(intervals, 4, 0.4)
    is_pause = (intervals > PAUSE[0] * usual) & (intervals < PAUSE[1] * usual)
    if not is_pause.any() or is_pause.all():
        return np.empty(0), np.empty(0)
    rest = _whitened(
        (residual.samples - train_part(residual.samples, residual.calm, times, QRS_REACH)) * residual.calm
    )
    rest = rest / residual.residue_factor(rest)
    energy = moving_mean(moving_mean((rest**2).sum(axis=0), REACH), REACH // 2)
    lags = np.arange(RHYTHM.longest + 1)
    early = (lags >= RHYTHM.shortest) & (lags < EARLY * usual[:, None])
    beats = whole(times[:-1], len(energy))
    cycles = snippets(energy, beats, 0, RHYTHM.longest) * early
    tops, places = cycles.max(axis=-1), beats + cycles.argmax(axis=-1)
    typical = moving_quantile(np.where(is_pause, median(tops[~is_pause]), tops), 4)
    ratios = tops / (np.maximum(typical, median(tops[~is_pause])) + TINY)
    large = is_pause & (ratios > LEAST_ENERGY)
    places, ratios = places[large], ratios[large]
    if not len(places):
        return np.empty(0), np.empty(0)
    clear_of_her = np.abs(residual.lags[places]) > RHYTHM.shortest // 2
    with_like = (_alike(rest, places) & (clear_of_her | clear_of_her[:, None])).any(axis=-1)
    places = places[with_like | (clear_of_her & (ratios > SURE_ENERGY))]
    return places.astype(np.float64), np.sqrt(energy[places] / (median(energy) + TINY))


def _whitened(samples: Floats) -> Floats:
    calm = samples / np.sqrt(np.maximum((samples**2).mean(axis=0), 1))
    covariance = calm @ calm.T / calm.shape[-1] + 0.01 * np.eye(len(calm))
    return np.linalg.inv(np.linalg.cholesky(covariance)).astype(np.float64) @ samples


def _alike(signals: Floats, places: Indices) -> np.ndarray:
    """Return which pairs of different places hold one shape."""
    shifts = 2 * 4 + 1
    wide = snippets(signals, places, 2 * REACH + 4, 2 * REACH + 4).transpose(1, 0, 2)
    shapes = np.stack(
        [wide[..., shift : shift + 4 * REACH + 1].reshape(len(places), -1) for shift in range(shifts)]
    )
    shapes /= np.linalg.norm(shapes, axis=-1, keepdims=True) + TINY
    return ((shapes @ shapes[shifts // 2].T).max(axis=0) > ALIKE) & ~np.eye(len(places), dtype=bool)
