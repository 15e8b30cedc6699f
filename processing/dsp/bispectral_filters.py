"""The nonlinear bispectral filter and the cross-bispectral filter (Viunytskyi 2024, sections 2.4 and 2.5).

The source says of neither how a bispectrum becomes a signal again, so both are our readings.
"""

import numpy as np

from processing.dsp.bispectra import HOPS, hann, mean_bispectrum, segment_size, segments
from processing.dsp.series import TINY, laid_out, moving_mean, padded
from processing.signals import Floats

TOP_HZ = 100.0
MASK_SHARE, MASK_REACH = 0.01, 2
"""The mask holds the pairs of frequencies where |B|, averaged over 5 x 5 bins, has this share of its top."""
CROSS_S = 0.016
QRS_S = 0.1


def nonlinear_filter(samples: Floats, rate_hz: float) -> Floats:
    """Return one signal with what lies outside its own mean bispectrum turned down.

    A substitute. The source masks each window's bispectrum, inverts it and keeps the mean of 512 samples,
    which would leave nothing above 8 Hz. We keep the mask K, but on |B|, and invert by least squares. With
    P a Hann frame's power spectrum, that is a gain of sum K(p, q) P(p) P(q) / sum P(p) P(q) over p + q = k.
    """
    size, offset, scale = segment_size(rate_hz), samples.mean(), np.ptp(samples)
    if scale == 0:
        return samples.copy()
    unit = (samples - offset) / scale
    top = min(int(TOP_HZ * size / rate_hz), size // 4)
    bins = np.arange(-top, top + 1)
    strength = np.abs(mean_bispectrum(unit, size, bins[:, None], bins[None]))
    strength = moving_mean(moving_mean(strength, MASK_REACH).T, MASK_REACH)
    mask = strength > MASK_SHARE * strength.max()

    spectra = np.fft.fft(segments(padded(unit, size, size), size) * hann(size))
    power = np.abs(spectra) ** 2
    every = np.fft.irfft(np.fft.rfft(power) ** 2, size)
    masked = np.zeros((len(power), 4 * top + 1))
    for row, first in enumerate(bins):
        masked[:, row : row + len(bins)] += power[:, first, None] * power[:, bins] * mask[row]
    kept = slice(2 * top + 1)
    gain = np.clip(masked[:, 2 * top :] / np.maximum(every[:, kept], TINY), 0, 1)
    frames = np.fft.irfft(gain * spectra[:, kept], size) * hann(size)
    whole = laid_out(frames[None], np.arange(len(frames)) * (size // HOPS), size, len(samples))[0]
    return offset + scale * whole / (HOPS * np.mean(hann(size) ** 2))


def cross_filter(first: Floats, second: Floats, rate_hz: float) -> Floats:
    """Return an estimate of ``first`` from its cross-bispectrum X1(p) X1(q) conj X2(p + q) with ``second``.

    The source slides a window by one sample, rebuilds it and keeps its mean. Only the bin (0, 0) then
    counts, which is m1^2 m2 for the leads' moving means; a signed cube root restores the unit. Departures:
    the window is an odd count of samples, so that it delays nothing, and ``second`` is first given the
    polarity and the size of ``first``. Both must be free of baseline drift.
    """
    means = moving_mean(np.stack([first, second]), int(CROSS_S * rate_hz / 2))
    sizes = np.linalg.norm(means, axis=-1)
    if not sizes.all():
        return np.zeros(len(first))
    own, other = means / sizes[:, None]
    return sizes[0] * np.cbrt(own**2 * other * polarity(means, rate_hz))


def polarity(pair: Floats, rate_hz: float) -> float:
    """Return -1 if two leads' QRS complexes point opposite ways, and 1 if not. Slow noise has no say."""
    first, second = pair - moving_mean(pair, round(QRS_S * rate_hz / 2))
    return float(np.copysign(1, first @ second))


def virtual_channels(pair: Floats, rate_hz: float) -> Floats:
    """Return four channels from two leads: each filtered by the other, and the same again of those two."""
    made = [pair[0], pair[1]]
    for _ in range(2):
        first, second = made[-2:]
        made += [cross_filter(first, second, rate_hz), cross_filter(second, first, rate_hz)]
    return np.array(made[2:])
