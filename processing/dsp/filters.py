"""Zero-phase filtering and resampling in one step, through the Fourier transform of a window."""

from functools import lru_cache

import numpy as np

from processing.signals import Floats

EDGE_S = 1.0
"""Mirrored signal at either end, so that the transform's wrap-around stays outside."""
LOW_CUT_POWER, HIGH_CUT_POWER = 4, 12
"""The slopes of Butterworth filters of order 2 and 6, each run forwards and backwards."""


class Spectrum:
    """Signals (lead, sample) from which any band can be had at any rate."""

    def __init__(self, samples: Floats, rate_hz: float, out_rate_hz: float) -> None:
        """``out_rate_hz`` is the lowest rate to be asked for; the others must be its multiples."""
        self._edge_s = round(EDGE_S * rate_hz) / rate_hz
        edge = round(EDGE_S * rate_hz)
        size = _transform_size(samples.shape[-1] + 2 * edge, rate_hz, out_rate_hz)
        extended = _reflected(samples, edge, size - samples.shape[-1] - edge)
        ramp = _ramp(edge // 2)
        extended -= extended.mean(axis=-1, keepdims=True)
        extended[:, : len(ramp)] *= ramp
        extended[:, size - len(ramp) :] *= ramp[::-1]
        self._period_s = size / rate_hz
        self._bins = np.fft.rfft(extended, norm="forward")

    def band(self, band_hz: tuple[float, float], rate_hz: float, length: int, start_s: float = 0.0) -> Floats:
        """Return ``length`` samples of the band, the first ``start_s`` after the first sample given."""
        size = round(self._period_s * rate_hz)
        count = min(self._bins.shape[-1], size // 2)
        first = round((self._edge_s + start_s) * rate_hz)
        bins = self._bins[:, :count] * _gain(band_hz, count, self._period_s)
        late_s = self._edge_s + start_s - first / rate_hz
        if abs(late_s) > 1e-7:
            bins *= np.exp(2j * np.pi * late_s / self._period_s * np.arange(count))
        return np.fft.irfft(bins, size, norm="forward")[:, first : first + length]


def _reflected(samples: Floats, before: int, after: int) -> Floats:
    if not 0 < max(before, after) < samples.shape[-1] - 1:
        return np.pad(samples, [(0, 0), (before, after)], mode="reflect")
    return np.concatenate([samples[:, before:0:-1], samples, samples[:, -2 : -2 - after : -1]], axis=-1)


@lru_cache(maxsize=16)
def _ramp(length: int) -> Floats:
    return np.linspace(0, 1, length)


@lru_cache(maxsize=16)
def _gain(band_hz: tuple[float, float], count: int, period_s: float) -> Floats:
    frequency_hz = np.arange(count) / period_s
    rising = (frequency_hz / band_hz[0]) ** LOW_CUT_POWER
    return rising / (1 + rising) / (1 + (frequency_hz / band_hz[1]) ** HIGH_CUT_POWER)


def _transform_size(least: int, rate_hz: float, out_rate_hz: float) -> int:
    """Return a size that lasts a whole number of samples at both rates, and is quick if it can be."""
    if float(rate_hz).is_integer():
        seconds = -(-least // int(rate_hz))
        while 2310**8 % seconds:  # until it has no prime factor above 11
            seconds += 1
        return seconds * int(rate_hz)
    sizes = least + np.arange(4096)
    out_sizes = sizes * out_rate_hz / rate_hz
    return int(sizes[np.abs(out_sizes - np.round(out_sizes)).argmin()])
