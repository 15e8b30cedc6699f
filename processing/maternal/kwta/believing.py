"""Tell beats from the peaks of noise. This stage is ours: the source takes any peak for a beat."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.filters import Spectrum
from processing.dsp.series import TINY, Indices, Mask, median, moving_mean, moving_quantile, snippets
from processing.maternal.waves_beats import RATE_HZ
from processing.signals import Floats

BAND_HZ = (5.0, 40.0)
SHAPE_REACH, SHIFT, ENVELOPE_REACH, AROUND = 25, 3, 8, 100
"""In samples at ``RATE_HZ``."""
COMPARED, VOTING = 4, 8
"""In peaks to either side."""
LIMITS = ((0.9, 5.0), (0.985, 2.0))
"""Pairs of least likeness and clarity, set just above what electrode motion reaches in the MIT-BIH noise
recordings. The second lets a fast rhythm through, which leaves no quiet between its beats."""
FEWEST_PEAKS = 4


def believed(samples: Floats, at: Indices) -> Mask:
    """Return which peaks lie among peaks that recur in shape and size, and stand out from what lies between."""
    if len(at) < FEWEST_PEAKS:
        return np.zeros(len(at), dtype=bool)
    band = Spectrum(samples[None] / np.abs(samples).max(), RATE_HZ, RATE_HZ).band(
        BAND_HZ, RATE_HZ, len(samples)
    )[0]
    wide = snippets(band, at, SHAPE_REACH + SHIFT, SHAPE_REACH + SHIFT)
    shapes = sliding_window_view(wide, 2 * SHAPE_REACH + 1, axis=-1)
    energies, likeness = (shapes**2).sum(axis=-1) + TINY, np.zeros(len(at))
    for lag in range(1, min(COMPARED + 1, len(at))):
        products = (shapes[lag:] * shapes[:-lag, SHIFT, None]).sum(axis=-1)
        alike = (2 * products / (energies[lag:] + energies[:-lag, SHIFT, None])).max(axis=-1)
        likeness[lag:] = np.maximum(likeness[lag:], alike)
        likeness[:-lag] = np.maximum(likeness[:-lag], alike)
    envelope = np.sqrt(moving_mean(band**2, ENVELOPE_REACH).clip(0))
    clarity = envelope[at] / (median(snippets(envelope, at, AROUND, AROUND)[:, ::4]) + TINY)
    votes = moving_quantile(np.array([likeness, clarity]), VOTING).T
    return np.any((votes[:, None] > np.array(LIMITS)).all(axis=-1), axis=-1)
