"""Bispectra, and the band that one shows a signal to fill (Viunytskyi 2024, sections 2.2 and 2.3).

The bispectrum B(p, q) = <X(p) X(q) conj X(p + q)> tends to zero for Gaussian noise, and is large where
frequencies keep their phases together, as those of a QRS complex do.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.dsp.series import Indices, blocks, is_peak
from processing.signals import Floats

Complexes = NDArray[np.complex128]

SEGMENT_S = 0.512
HOPS = 4
"""In a segment."""
LEAST_SHARE = 0.001
"""Of the diagonal's largest value, for a peak to count."""
LOW_HZ, MARGIN_HZ = 2.0, 10.0
HIGH_LIMITS_HZ = (45.0, 100.0)
UTERINE_RATE_HZ = 20.0
UTERINE_LIMITS_HZ = (0.1, 3.0)
"""From the slow wave to the top of the fast waves."""
UTERINE_SEGMENT_S = (12.5, 50.0)


@dataclass(frozen=True, eq=False)
class BandChoice:
    frequencies_hz: Floats
    diagonals: Floats
    """(lead, frequency): |B(f, f)| as a share of its largest value."""
    rule_hz: float
    """The upper edge by the source's rule, before it is held within limits."""
    band_hz: tuple[float, float]


@dataclass(frozen=True, eq=False)
class UterineBand:
    frequencies_hz: Floats
    diagonal: Floats
    peak_hz: float
    band_hz: tuple[float, float]


def segment_size(rate_hz: float, segment_s: float = SEGMENT_S) -> int:
    return HOPS * round(segment_s * rate_hz / HOPS)


def hann(size: int) -> Floats:
    return np.hanning(size + 1)[:-1]


def segments(samples: Floats, size: int) -> Floats:
    """Return overlapping (..., segment, sample) views. A signal shorter than one is filled up with zeros."""
    filled = np.pad(samples, [(0, 0)] * (samples.ndim - 1) + [(0, max(size - samples.shape[-1], 0))])
    return sliding_window_view(filled, size, axis=-1)[..., :: size // HOPS, :]


def mean_bispectrum(samples: Floats, size: int, first: Indices, second: Indices) -> Complexes:
    """Return B over Hann segments of one signal, at pairs of bins that broadcast and may be negative."""
    cut = segments(samples, size)
    total = np.zeros(np.broadcast_shapes(first.shape, second.shape), dtype=np.complex128)
    for part in np.array_split(cut, -(-len(cut) // 64)):
        spectra = np.fft.fft((part - part.mean(axis=-1, keepdims=True)) * hann(size))
        total += (spectra[:, first] * spectra[:, second] * spectra[:, (first + second) % size].conj()).sum(0)
    return total / len(cut)


def bispectrum(samples: Floats, rate_hz: float, top_hz: float = 100.0) -> tuple[Floats, Complexes]:
    """Return the frequencies from 0 to ``top_hz``, and one signal's B at each pair of them."""
    size = segment_size(rate_hz)
    bins = np.arange(min(int(top_hz * size / rate_hz), size // 4) + 1)
    return bins * rate_hz / size, mean_bispectrum(samples, size, bins[:, None], bins[None])


def wavelet_bispectrum(transform: Complexes, voices: int) -> Complexes:
    """Return W(f, t)^2 conj W(2f, t), from rows whose frequencies fall by an octave every ``voices``.

    The source integrates over time, and then looks for beats along it. We keep the time axis.
    """
    return transform[..., voices:, :] ** 2 * transform[..., :-voices, :].conj()


def adaptive_band(samples: Floats, rate_hz: float) -> BandChoice:
    """Return the band of (lead, sample) ECGs: from 2 Hz to 10 Hz past the diagonal's last peak (2.2.3).

    Departures: segments lose their mean and get a Hann window; all leads share the widest band; and the
    upper edge is held within 45-100 Hz. Her QRS complex rules the diagonal, so the rule alone often cuts
    below the fetal one.
    """
    size = segment_size(rate_hz)
    found = [_diagonal(lead, rate_hz, size, (LOW_HZ, rate_hz)) for lead in samples]
    frequencies_hz, diagonals = found[0][0], np.array([diagonal for _, diagonal in found])
    rule_hz = float(frequencies_hz[_peaks(diagonals).any(axis=0)].max(initial=0) + MARGIN_HZ)
    high_hz = min(float(np.clip(rule_hz, *HIGH_LIMITS_HZ)), 0.45 * rate_hz)
    return BandChoice(frequencies_hz, diagonals, rule_hz, (LOW_HZ, high_hz))


def uterine_band(samples: Floats, rate_hz: float) -> UterineBand | None:
    """Return the dominant frequency of one unfiltered lead below 3 Hz, and its first and last peaks (2.2.3).

    None if it is flat, or has under 25 s of signal. Departures: segments last 12.5 to 50 s, where the
    source's 512 samples give bins of 0.39 Hz; gaps are drawn across. Her pulse and her breathing lie in
    this range too, and may be the peak.
    """
    step = max(int(rate_hz / UTERINE_RATE_HZ), 1)
    slow, rate_hz = blocks(samples, step, np.nan).mean(axis=-1), rate_hz / step
    known = np.flatnonzero(np.isfinite(slow))
    segment_s = min(len(known) / rate_hz / 2, UTERINE_SEGMENT_S[1])
    if segment_s < UTERINE_SEGMENT_S[0] or np.ptp(slow[known]) == 0:
        return None
    slow = np.interp(np.arange(known[0], known[-1] + 1), known, slow[known])
    frequencies_hz, diagonal = _diagonal(slow, rate_hz, segment_size(rate_hz, segment_s), UTERINE_LIMITS_HZ)
    peaks = _peaks(diagonal)
    if not peaks.any():
        return None
    first_hz, last_hz = frequencies_hz[peaks][[0, -1]].tolist()
    return UterineBand(
        frequencies_hz, diagonal, float(frequencies_hz[(diagonal * peaks).argmax()]), (first_hz, last_hz)
    )


def _diagonal(
    samples: Floats, rate_hz: float, size: int, limits_hz: tuple[float, float]
) -> tuple[Floats, Floats]:
    bins = np.arange(size // 4 + 1)
    bins = bins[(bins * rate_hz / size >= limits_hz[0]) & (bins * rate_hz / size <= limits_hz[1])]
    diagonal = np.abs(mean_bispectrum(samples / (np.abs(samples).max() or 1), size, bins, bins))
    return bins * rate_hz / size, diagonal / (diagonal.max(initial=0) or 1)


def _peaks(diagonals: Floats) -> NDArray[np.bool_]:
    return is_peak(diagonals) & (diagonals > LEAST_SHARE)
