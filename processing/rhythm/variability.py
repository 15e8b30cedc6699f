"""Time- and frequency-domain variability of normal-to-normal intervals (ESC and NASPE Task Force 1996)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.rhythm.result import Band, BandName, Histogram, Spectrum, TimeDomain
from processing.rhythm.series import filled, ratio, rounded
from processing.signals import Floats

TRIANGULAR_BIN_MS = 1000 / 128
HISTOGRAM_BIN_BPM = 2
MIN_SEGMENT_S = 50
MIN_SEGMENT_COVER = 0.8


@dataclass(frozen=True)
class BandLimits:
    name: BandName
    low_hz: float
    high_hz: float
    needs_s: float
    """The shortest segment that can measure it."""


@dataclass(frozen=True)
class SpectrumPlan:
    segment_s: float
    bin_hz: float
    bands: Sequence[BandLimits]


MATERNAL_SPECTRUM = SpectrumPlan(
    300,
    0.005,
    (
        BandLimits(BandName.VERY_LOW, 0.003, 0.04, 280),
        BandLimits(BandName.LOW, 0.04, 0.15, 110),
        BandLimits(BandName.HIGH, 0.15, 0.4, MIN_SEGMENT_S),
    ),
)
# A common choice: the middle band goes with movement, the high one with breathing.
FETAL_SPECTRUM = SpectrumPlan(
    120,
    0.01,
    (
        BandLimits(BandName.LOW, 0.03, 0.15, 110),
        BandLimits(BandName.MIDDLE, 0.15, 0.5, MIN_SEGMENT_S),
        BandLimits(BandName.HIGH, 0.5, 1.0, MIN_SEGMENT_S),
    ),
)
# A monitor averages over a few beats, which removes the high band.
MONITOR_SPECTRUM = SpectrumPlan(
    120, 0.01, (*FETAL_SPECTRUM.bands[:2], BandLimits(BandName.HIGH, 0.5, 1.0, np.inf))
)


def time_domain(time_s: Floats, nn_ms: Floats, *, true_beats: bool) -> TimeDomain:
    known = nn_ms[np.isfinite(nn_ms)]
    count, mean_ms, _ = _by_period(time_s, nn_ms, 300)
    five_minute_means = mean_ms[count >= 0.5 * 300 / np.median(np.diff(time_s))]
    slow = (
        round(60_000 / float(known.mean()), 1),
        round(float(known.mean()), 1),
        round(float(known.std(ddof=1)), 2),
        rounded(five_minute_means.std(ddof=1), 2) if len(five_minute_means) > 1 else None,
    )
    paired = np.isfinite(np.diff(nn_ms))
    if not true_beats or paired.sum() < 2:
        return TimeDomain(*slow, None, None, None, None, None)
    this, following = nn_ms[:-1][paired], nn_ms[1:][paired]
    return TimeDomain(
        *slow,
        rmssd_ms=rounded(np.sqrt(np.mean((following - this) ** 2)), 2),
        pnn50_percent=rounded(100 * np.mean(np.abs(following - this) > 50), 2),
        triangular_index=rounded(len(known) / np.bincount((known / TRIANGULAR_BIN_MS).astype(int)).max(), 2),
        sd1_ms=rounded(np.std(following - this, ddof=1) / np.sqrt(2), 2),
        sd2_ms=rounded(np.std(following + this, ddof=1) / np.sqrt(2), 2),
    )


def deviation_by_minute_ms(time_s: Floats, nn_ms: Floats) -> Floats:
    """Return each minute's SDNN, NaN where under half of the minute has normal intervals."""
    count, _, deviation_ms = _by_period(time_s, nn_ms, 60)
    return np.where(count >= 0.5 * 60 / np.median(np.diff(time_s)), deviation_ms, np.nan).round(2)


def histogram(rr_ms: Floats) -> Histogram:
    bins = (60_000 / rr_ms[np.isfinite(rr_ms)] // HISTOGRAM_BIN_BPM).astype(int)
    counts = np.bincount(bins - bins.min())
    edges_bpm = HISTOGRAM_BIN_BPM * np.arange(bins.min(), bins.max() + 2, dtype=float)
    return Histogram(edges_bpm, (100 * counts / len(bins)).round(2))


def spectrum(time_s: Floats, nn_ms: Floats, plan: SpectrumPlan) -> Spectrum | None:
    """Return Welch's estimate from a series with one place for every beat, seen or not.

    Each segment is transformed by beat number and scaled by its mean interval, because
    resampling in time would weaken the high band. Segments that are over a fifth gaps are left out.
    """
    step_s = float(time_s[-1] - time_s[0]) / (len(time_s) - 1)
    length = min(round(plan.segment_s / step_s), len(nn_ms))
    if length * step_s < MIN_SEGMENT_S:
        return None
    top_hz = 1.25 * plan.bands[-1].high_hz
    edges_hz = np.arange(0, top_hz + plan.bin_hz / 2, plan.bin_hz)
    limits_hz = [hz for band in plan.bands for hz in (band.low_hz, band.high_hz)]
    whole, taper = filled(nn_ms), np.hanning(length + 1)[:-1]
    ramp = np.linspace(-1, 1, length)
    segments = -(-2 * (len(nn_ms) - length) // length) + 1
    below, used = [], np.zeros(len(nn_ms), dtype=bool)
    for start in np.linspace(0, len(nn_ms) - length, segments).astype(int):
        part = slice(start, start + length)
        if np.isfinite(nn_ms[part]).mean() < MIN_SEGMENT_COVER:
            continue
        used[part] = True
        level = whole[part] - whole[part].mean()
        level -= ramp * (level @ ramp) / (ramp @ ramp)
        power_ms2 = 2 * np.abs(np.fft.rfft(level * taper)) ** 2 / (length * np.sum(taper**2))
        own_step_s = (time_s[start + length - 1] - time_s[start]) / (length - 1)
        upper_hz = (np.arange(len(power_ms2)) + 0.5) / (length * own_step_s)
        below.append(np.interp(np.r_[edges_hz, limits_hz], upper_hz, np.cumsum(power_ms2)))
    if not below:
        return None
    at_edges, at_limits = np.split(np.mean(below, axis=0), [len(edges_hz)])
    powers = {
        band.name: float(high - low) if length * step_s >= band.needs_s else np.nan
        for band, (low, high) in zip(plan.bands, at_limits.reshape(-1, 2), strict=True)
    }
    high_ms2 = powers[BandName.HIGH]
    return Spectrum(
        frequency_hz=(edges_hz[1:] - plan.bin_hz / 2).round(4),
        density_ms2_per_hz=(np.diff(at_edges) / plan.bin_hz).round(3),
        bands=tuple(Band(b.name, b.low_hz, b.high_hz, rounded(powers[b.name], 3)) for b in plan.bands),
        low_to_high=rounded(powers[BandName.LOW] / high_ms2, 2) if high_ms2 >= 0.001 else None,
        minutes=round(int(used.sum()) * step_s / 60, 1),
    )


def _by_period(time_s: Floats, nn_ms: Floats, period_s: float) -> tuple[Floats, Floats, Floats]:
    """Return the count, mean and standard deviation of the intervals in each period."""
    known = np.isfinite(nn_ms)
    period = np.maximum(time_s // period_s, 0).astype(int)
    count = np.bincount(period, known)
    mean_ms = ratio(np.bincount(period, np.nan_to_num(nn_ms)), count)
    squares = np.bincount(period, np.nan_to_num(nn_ms - mean_ms[period]) ** 2)
    return count.astype(float), mean_ms, np.sqrt(ratio(squares, count - 1))
