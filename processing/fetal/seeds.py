"""First guesses at the fetal train, made with no template."""

import numpy as np

from processing.dsp.series import (
    TINY,
    blocks,
    is_peak,
    moving_quantile,
    padded,
    peak_offsets,
    quantile_where,
    separate_peaks,
)
from processing.dsp.tracking import IMPOSSIBLE, Rhythm, Train, best_peaks, track
from processing.fetal.movement import still
from processing.fetal.residual import CALM, Residual
from processing.signals import Floats

RHYTHM = Rhythm(
    shortest=48, longest=320, spread=0.03, steady=1.5, erratic=-4.0, restart=8.0, usual=(75, 145), unusual=1.0
)
MOST_VIEWS = 8
"""Of many leads and components, only the peakiest are tracked."""
PLAIN_HEIGHT, PLAIN_SHARE = 3.0, 0.6
"""Peaks this tall must come steadily for this share of the calm time."""
NOISE_BLOCK = 25


def standard_views(residual: Residual) -> Floats:
    """Return the peakiest leads and principal components, in standard deviations of their noise.

    The one with the tallest regular peaks is likely to come first, and to have them pointing up.
    """
    views = _standardised(_views(residual.samples * still(residual.calm, residual.valid)), residual)
    cubes = np.clip(views, -8, 8)
    cubes *= cubes * cubes
    views *= np.where(cubes.sum(axis=-1, keepdims=True) < 0, np.float32(-1), np.float32(1))
    return views[np.argsort(-np.abs(cubes).sum(axis=-1))[:MOST_VIEWS]]


def matched_view(residual: Residual, known: Floats) -> Floats:
    """Return the one view of the matched filter of a ``known`` fetal beat, as (lead, lag)."""
    return _standardised(_matched(residual, known)[None], residual)


def plain_train(views: Floats, calm_length: int) -> Floats | None:
    """Return the tall peaks of the first view if they alone make a steady train, as in a good recording."""
    peaks = separate_peaks(views[0], RHYTHM.shortest)
    peaks = peaks[views[0, peaks] > PLAIN_HEIGHT]
    steady = np.abs(np.diff(np.log(np.diff(peaks)))) < 0.05
    if np.diff(peaks)[1:] @ steady < PLAIN_SHARE * calm_length:
        return None
    return (peaks + peak_offsets(views[0], peaks))[
        padded(steady, 2, 0) | padded(steady, 1, 1) | padded(steady, 0, 2)
    ]


def seed_trains(views: Floats) -> list[Train]:
    """Return the most regular trains of tall peaks in any view, in either sign, the best first."""
    views = np.concatenate([views, -views])
    peaks = best_peaks(np.where(is_peak(views), views, np.float32(IMPOSSIBLE)), RHYTHM, 2)
    heights = np.take_along_axis(views, peaks.reshape(len(views), -1), -1).reshape(peaks.shape)
    return track(peaks, 2 * (np.clip(heights, 0, 6) - 2), RHYTHM, MOST_VIEWS)


def _matched(residual: Residual, shape: Floats) -> Floats:
    """Return the leads' correlation with a beat. Slopes are compared, which leaves most movement out."""
    slopes = np.gradient(residual.samples, axis=-1)
    power = moving_quantile(blocks(slopes**2, NOISE_BLOCK).mean(axis=-1), 5)
    power = np.maximum(power, quantile_where(power, power > 0, CALM)[:, None]) + 1e-3
    weighted = slopes / np.repeat(power, NOISE_BLOCK, axis=-1)[:, : slopes.shape[-1]]
    pairs = zip(weighted, np.gradient(shape / (np.linalg.norm(shape) + TINY), axis=-1), strict=True)
    return np.sum([np.correlate(lead, beat, "same") for lead, beat in pairs], axis=0)


def _views(samples: Floats) -> Floats:
    if len(samples) == 1:
        return samples
    power = blocks((samples**2).sum(axis=0), NOISE_BLOCK).mean(axis=-1)
    calm = (
        samples
        / np.repeat(np.sqrt(np.maximum(power, quantile_where(power, power > 0, 0.5)) + TINY), NOISE_BLOCK)[
            : samples.shape[1]
        ]
    )
    variances, axes = np.linalg.eigh(calm @ calm.T)
    return np.concatenate([samples, axes[:, variances > 1e-6 * variances[-1]].T @ samples])


def _standardised(views: Floats, residual: Residual) -> Floats:
    """Return the views in standard deviations of the noise at that time and that phase of her cycle."""
    level = np.sqrt(moving_quantile(blocks(views**2, NOISE_BLOCK).mean(axis=-1), 5))
    level = np.maximum(level, 0.5 * quantile_where(level, level > 1e-6, CALM)[:, None]) + 1e-3
    views = views / np.repeat(level, NOISE_BLOCK, axis=-1)[:, : views.shape[-1]]
    return (views / residual.residue_factor(views)).astype(np.float32)
