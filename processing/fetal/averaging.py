"""Average one lead around the fetal beats, on a band wide enough for P and T, with the mother taken out.

Her mean beat is subtracted, which removes her P and T. Her QRS varies too much for that, so the samples under
it are left out of the average.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.signals import Floats, SignalSource, sample_range

RATE_HZ = 1000  # every lead is brought to this rate, so that a sample is a millisecond
MIN_BEATS = 24
GROUPS = 12
MARGIN_S = 3.0
LOW_EDGE_HZ = (0.5, 1.0)  # under the slowest fetal rate, so the beat's own harmonics all pass
HIGH_EDGE_HZ = (110.0, 190.0)
MAINS_HZ = (50, 60, 100, 120, 150, 180)
MAINS_REACH_HZ = 0.5
MAINS_PROMINENCE = 5.0  # over the median of the spectrum nearby: noise alone seldom gets to 3.5
MATERNAL_QRS_MS = 60  # to either side of her beat
MATERNAL_SHARE_BEFORE = 0.35  # of her interval belongs to the beat that follows: its P wave
MATERNAL_REACH_MS = 700
NOISY_BEAT = 2.5  # times the median beat's power


@dataclass(frozen=True, eq=False)
class Average:
    versions: Floats
    """The average of all beats, then one for each group of beats left out: a jackknife for any measure."""
    beat_count: int


def average_lead(
    source: SignalSource, lead: int, beats_s: Floats, mothers_s: Floats, lags_ms: NDArray[np.int_]
) -> Average | None:
    """Return None if too few beats are clean."""
    rate_hz = source.channels[lead].rate_hz
    start_s, end_s = max(beats_s[0] - MARGIN_S, 0.0), min(beats_s[-1] + MARGIN_S, source.duration_s)
    origin_s = sample_range(rate_hz, start_s, end_s).start / rate_hz
    signal = _wide_band(source.read(lead, start_s, end_s), rate_hz)
    _remove_mother(signal, np.round((mothers_s - origin_s) * RATE_HZ).astype(int))

    centres = np.round((beats_s - origin_s) * RATE_HZ).astype(int)
    centres = centres[(centres + lags_ms[0] >= 0) & (centres + lags_ms[-1] < len(signal))]
    beats = signal[centres[:, None] + lags_ms]
    beats = beats[np.isfinite(beats).mean(axis=1) > 0.5]
    if len(beats) < MIN_BEATS:
        return None
    beats -= np.nanmean(beats, axis=1, keepdims=True)
    power = np.nanmean(beats**2, axis=1)
    beats = beats[power <= NOISY_BEAT * np.median(power)]

    known = np.isfinite(beats)
    # Neighbours share slow noise, so they go in one group: apart, they would hide it from the jackknife.
    group = np.arange(len(beats)) * GROUPS // len(beats)
    members = np.vstack([np.ones(len(beats)), group != np.arange(GROUPS)[:, None]])
    counts = members @ known
    if len(beats) < MIN_BEATS or counts.min() < MIN_BEATS / 3:
        return None
    versions = members @ np.where(known, beats, 0) / counts
    return Average(versions, len(beats)) if np.ptp(versions[0]) else None


def _wide_band(raw: Floats, rate_hz: float) -> Floats:
    """Filter with no phase shift and resample, in one transform. Gaps and flat seconds come back as NaN."""
    usable = np.isfinite(raw)
    second = round(rate_hz)
    whole = len(raw) // second * second
    usable[:whole] &= np.repeat(np.ptp(raw[:whole].reshape(-1, second), axis=1) != 0, second)
    length = int(len(raw) / rate_hz * RATE_HZ)
    if not usable.any():
        return np.full(length, np.nan)
    padded_s = 16 * (int(len(raw) / rate_hz / 16) + 2)
    count = round(padded_s * rate_hz)
    # Straight lines bridge the gaps, and lead from the end back to the start.
    at = np.flatnonzero(usable)
    bridged = np.interp(np.arange(count), np.r_[at, count], np.r_[raw[at], raw[at[0]]])
    hz = np.fft.rfftfreq(count, 1 / rate_hz)
    spectrum = np.fft.rfft(bridged)[: np.searchsorted(hz, HIGH_EDGE_HZ[1])]
    hz = hz[: len(spectrum)]
    for mains_hz in MAINS_HZ:
        distance_hz = np.abs(hz - mains_hz)
        line = np.flatnonzero(distance_hz < MAINS_REACH_HZ)
        if len(line):
            floor = np.median(np.abs(spectrum[distance_hz < 6 * MAINS_REACH_HZ]))
            spectrum[line[np.abs(spectrum[line]) > MAINS_PROMINENCE * floor]] = 0
    spectrum *= np.interp(hz, (*LOW_EDGE_HZ, *HIGH_EDGE_HZ), (0, 1, 1, 0))
    signal = np.fft.irfft(spectrum, padded_s * RATE_HZ)[:length] * (padded_s * RATE_HZ / count)
    signal[~usable[(np.arange(length) * (rate_hz / RATE_HZ)).astype(int)]] = np.nan
    return signal


def _remove_mother(signal: Floats, beats: NDArray[np.int_]) -> None:
    """Subtract her mean beat and blank her QRS, in place."""
    beats = beats[(beats > -MATERNAL_REACH_MS) & (beats < len(signal) + MATERNAL_REACH_MS)]
    if not len(beats):
        return
    borders = np.ceil(beats[1:] - MATERNAL_SHARE_BEFORE * np.diff(beats)).astype(int).clip(0, len(signal))
    lag = np.arange(len(signal)) - np.repeat(beats, np.diff(np.r_[0, borders, len(signal)]))
    signal[np.abs(lag) <= MATERNAL_QRS_MS] = np.nan
    slot = lag.clip(-MATERNAL_REACH_MS, MATERNAL_REACH_MS) + MATERNAL_REACH_MS
    known = np.isfinite(signal)
    sums = np.bincount(slot[known], signal[known], 2 * MATERNAL_REACH_MS + 1)
    counts = np.bincount(slot[known], minlength=len(sums))
    # Where few of her beats reach, their mean would be mostly fetus and noise.
    signal -= (sums / np.maximum(counts, MIN_BEATS))[slot]
