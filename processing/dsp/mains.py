"""Take mains hum out of signals by following its amplitude and phase."""

import numpy as np

from processing.dsp.series import TINY, Mask, block_shares, blocks, median, moving_sum
from processing.signals import Floats

LINES_HZ = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0)
BLOCK_S = 0.1
"""Holds a whole number of cycles of every line."""
DRIFT_HZ = 0.6
"""How far a line may lie from its name, through the grid's or the recorder's clock."""
FOLLOW_BLOCKS = 5
LINE_POWER = 12.0
"""A line stands this many times above the spectrum around it; chance peaks reach about 8."""


def without_hum(samples: Floats, valid: Mask, rate_hz: float) -> Floats:
    """Return (lead, sample) signals less each mains line that shows in them.

    Complex demodulation, smoothed over about a second. Unlike a notch it does not ring at the ends or
    around gaps, and blocks that hold a QRS complex count for less, so beats leave no echo.
    """
    size = round(BLOCK_S * rate_hz)
    cut = blocks(samples, size)
    whole = block_shares(valid, size) == 1
    count = cut.shape[1]
    if count < 4 * FOLLOW_BLOCKS:
        return samples
    lines_hz = np.array([line for line in LINES_HZ if line < rate_hz / 2])
    within_s = (np.arange(size) - (size - 1) / 2) / rate_hz
    amplitudes = (cut @ _waves(lines_hz, within_s).T * (2 / size)).view(np.complex128)
    offsets_hz = np.fft.fftfreq(4 * count, BLOCK_S)
    near = np.flatnonzero(np.abs(offsets_hz) <= DRIFT_HZ)
    hum = np.zeros_like(amplitudes)
    for line in range(len(lines_hz)):
        amplitude = amplitudes[..., line] * whole
        power = np.abs(np.fft.fft(amplitude, 4 * count)) ** 2
        power /= median(power[:, ::4])[:, None] / np.log(2) + TINY**2
        shows = np.flatnonzero(power[:, near].max(axis=-1) > LINE_POWER)
        if len(shows):
            offset_hz = offsets_hz[near[power[:, near].sum(axis=0).argmax()]]
            lines_hz[line] += offset_hz
            turn = np.exp(2j * np.pi * offset_hz * BLOCK_S * np.arange(count))
            hum[shows, :, line] = _followed(amplitude[shows] / turn, whole[shows]) * turn
    fitted = (hum.view(np.float64) @ _waves(lines_hz, within_s)).reshape(len(samples), -1)
    return samples - fitted[:, : samples.shape[-1]]


def _waves(lines_hz: Floats, times_s: Floats) -> Floats:
    """Return the real and the imaginary part of each line's conjugate wave, as rows."""
    phases = 2 * np.pi * lines_hz[:, None] * times_s
    return np.stack([np.cos(phases), -np.sin(phases)], axis=1).reshape(-1, len(times_s))


def _followed(amplitude: np.ndarray, whole: Mask) -> np.ndarray:
    weight = whole.astype(np.float64)
    for _ in range(3):
        parts = np.stack([amplitude.real * weight, amplitude.imag * weight, weight])
        real, imaginary, total = moving_sum(moving_sum(parts, FOLLOW_BLOCKS), FOLLOW_BLOCKS // 2)
        smooth = (real + 1j * imaginary) / (total + TINY)
        misfit = np.abs(amplitude - smooth) ** 2
        weight = whole / (1 + misfit / (2 * median(misfit)[:, None] + TINY**2))
    return smooth
