"""The mean beat of a train whose beats fall between samples."""

import numpy as np

from processing.dsp.series import TINY, Indices, Mask, laid_out, median_where, padded, snippets
from processing.signals import Floats

OUTLYING = 1.5
"""A beat with this many times the usual energy counts for less."""


def slope(shape: Floats) -> Floats:
    """Return the derivative per sample, by five taps that are exact near 0 and at a sixth of the rate."""
    wide = padded(shape, 2, 2)
    return 0.71 * (wide[..., 3:-1] - wide[..., 1:-3]) - 0.105 * (wide[..., 4:] - wide[..., :-4])


def aligned(samples: Floats, valid: Mask, times: Floats, reach: int) -> tuple[Floats, Floats]:
    """Return the (lead, beat, lag) signal around ``times``, which count samples, and a weight for each."""
    beats = whole(times, samples.shape[-1])
    wide = snippets(samples, beats, reach + 2, reach + 2)
    pieces = (wide + (times - beats)[:, None] * slope(wide))[..., 2:-2]
    energy, seen = (pieces**2).sum(axis=-1), valid[:, beats]
    return pieces, seen / np.maximum(energy / (OUTLYING * median_where(energy, seen)[:, None] + TINY), 1)


def mean_beat(samples: Floats, valid: Mask, times: Floats, reach: int) -> Floats:
    pieces, weights = aligned(samples, valid, times, reach)
    return (weights[:, None] @ pieces)[:, 0] / (weights.sum(axis=-1, keepdims=True) + TINY)


def train_part(samples: Floats, valid: Mask, times: Floats, reach: int) -> Floats:
    """Return the signals that the mean beat alone would give."""
    return train_of(mean_beat(samples, valid, times, reach), times, valid)


def train_of(shape: Floats, times: Floats, valid: Mask) -> Floats:
    """Return the signals that a (lead, lag) beat gives at ``times``."""
    beats, reach = whole(times, valid.shape[-1]), shape.shape[-1] // 2
    fade = np.minimum(1, (reach + 1 - np.abs(np.arange(-reach, reach + 1))) / (0.3 * reach))
    pieces = (shape[:, None] - (times - beats)[:, None] * slope(shape)[:, None]) * fade
    return laid_out(pieces, beats, reach, valid.shape[-1]) * valid


def centred(samples: Floats, valid: Mask, times: Floats, reach: int) -> Floats:
    """Return the times moved to the middle of the mean beat's energy, whatever the leads' order and signs."""
    energy = (mean_beat(samples, valid, times, reach) ** 2).sum(axis=0) ** 2
    return times + energy @ np.arange(-reach, reach + 1) / (energy.sum() + TINY)


def likeness(shape: Floats, other: Floats) -> float:
    """Return the correlation of two (lead, lag) beats, at the shift that suits them best."""
    products = sum(np.correlate(one, two, "same") for one, two in zip(shape, other, strict=True))
    return float(np.max(products) / (np.linalg.norm(shape) * np.linalg.norm(other) + TINY))


def whole(times: Floats, length: int) -> Indices:
    return np.minimum(np.maximum(np.rint(times).astype(np.intp), 0), length - 1)
