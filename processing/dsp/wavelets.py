"""The continuous wavelet transform with a complex Morlet wavelet."""

import numpy as np
from numpy.typing import NDArray

from processing.signals import Floats

# Beyond this many standard deviations the wavelet is under 0.004% of its peak.
SUPPORT_SD = 4.5


def morlet_transform(
    samples: Floats, frequencies_hz: Floats, *, rate_hz: float = 1.0, omega0: float = 6.0
) -> NDArray[np.complex128]:
    """Return the transform along the last axis, shaped ``(..., frequency, sample)``.

    The wavelet is ``exp(j omega0 t) exp(-t**2 / 2)``, scaled so that ``A cos(phase)`` at one of the
    frequencies gives ``A exp(j phase)``. That holds well below half of ``rate_hz`` and for ``omega0`` from
    about 5 up; a smaller one is sharper in time but answers to an offset too. The signal is taken as zero
    beyond its ends and must have no NaN. Memory follows the result's size: pass long signals in windows.
    """
    cycles = np.asarray(frequencies_hz, dtype=float)[:, None] / rate_hz
    if not np.all((cycles > 0) & (cycles <= 0.5)):
        raise ValueError("Frequencies must be above zero and at most half the sampling rate.")
    length = samples.shape[-1]
    reach = int(np.ceil(SUPPORT_SD * omega0 / (2 * np.pi * cycles.min())))
    padded = _fast_length(length + reach)
    # A sampled wavelet's spectrum is periodic, so each bin takes its nearest distance from the centre.
    distance = (np.fft.fftfreq(padded) - cycles + 0.5) % 1 - 0.5
    response = 2 * np.exp(-0.5 * (omega0 * distance / cycles) ** 2)
    return np.fft.ifft(np.fft.fft(samples, padded)[..., None, :] * response)[..., :length]


def _fast_length(at_least: int) -> int:
    return min(odd << max(0, (at_least - 1) // odd).bit_length() for odd in (1, 3, 5, 9, 15))
