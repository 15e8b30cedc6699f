"""Smooth curves, random and set, from which rates, movements and noise are built."""

import numpy as np

from processing.signals import Floats


def band_noise(
    rng: np.random.Generator, count: int, rate_hz: float, low_hz: float, high_hz: float, slope: float = 0.0
) -> Floats:
    """Return Gaussian noise of expected variance 1 whose power falls as ``f ** -slope`` within the band."""
    # Long enough to hold the slowest wave however short the recording is.
    length = 1 << int(np.ceil(np.log2(max(count, 8 * rate_hz / low_hz))))
    hz = np.fft.rfftfreq(length, 1 / rate_hz)[1:]
    gain = np.r_[0.0, np.sqrt(hz**-slope / (1 + (low_hz / hz) ** 4) / (1 + (hz / high_hz) ** 8))]
    gain /= np.sqrt(np.mean(gain**2))
    return np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * gain, length)[:count]


def wander(rng: np.random.Generator, times_s: Floats, low_hz: float, high_hz: float) -> Floats:
    """Return a slow random curve of variance 1 at the given times."""
    rate_hz = 16 * high_hz
    count = int(times_s.max(initial=0.0) * rate_hz) + 2
    return np.interp(times_s, np.arange(count) / rate_hz, band_noise(rng, count, rate_hz, low_hz, high_hz))


def rise(times_s: Floats, start_s: float, end_s: float) -> Floats:
    """Return 0 before the start, 1 after the end, and half a cosine between."""
    share = np.clip((times_s - start_s) / max(end_s - start_s, 1e-9), 0, 1)
    return (1 - np.cos(np.pi * share)) / 2


def hump(times_s: Floats, start_s: float, end_s: float, ramp_s: float) -> Floats:
    """Return 0 outside the stretch and 1 inside, with a ramp just inside each end."""
    return rise(times_s, start_s, start_s + ramp_s) - rise(times_s, end_s - ramp_s, end_s)
