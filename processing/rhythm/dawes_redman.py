"""The baseline and events on which the clinical limits of variation rest, after Dawes and Redman.

It follows the open account of their method by Wolf et al. (J Perinat Med 47:439, 2019). Everything is computed
from the mean interval of each 3.75 s epoch, which is NaN where the epoch is lost. The baseline and events that a
reviewer sees are others: those imitate an obstetrician's eye, and are in ``baseline`` and ``events``.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import Mask
from processing.rhythm.series import filled, in_rows, row_means, running_sum, runs
from processing.signals import Floats

EPOCH_S = 3.75
EPOCHS_PER_MINUTE = 16
TEN_MINUTES = 10 * EPOCHS_PER_MINUTE

# The reference is the slowest peak of the histogram that has these shares in it and beyond it.
PEAK_SHARE, SLOWER_SHARE, PEAK_BINS = 0.01, 0.2, 5
# The baseline follows the epochs this near to the reference. A wider band is tried while it fits badly.
BANDS_MS = range(30, 101, 10)
SMOOTHING = 0.05
SPIKE_BPM = 35
OUTLIER_MS = 75
# The least number of epochs off the baseline, and the size in bpm that must be passed.
ACCELERATION_SIZES = ((5, 10),)
DECELERATION_SIZES = ((16, 10), (8, 20))
BRIDGED_EPOCHS = 2


@dataclass(frozen=True)
class Event:
    start_s: float
    end_s: float
    size_bpm: float
    """The height or the depth."""
    lost_beats: float
    """The area below the baseline, with gaps bridged. It is negative for an acceleration."""

    @property
    def epochs(self) -> slice:
        return slice(round(self.start_s / EPOCH_S), round(self.end_s / EPOCH_S))


@dataclass(frozen=True, eq=False)
class EpochReading:
    epochs_ms: Floats
    """As given, less spikes and stray epochs inside a gap."""
    baseline_ms: Floats
    """At every epoch, gaps included. It is NaN only if no epoch is known."""
    baseline_fits: bool
    """False if, even with the widest band, the trace stays on one side of it for 10 minutes."""
    accelerations: tuple[Event, ...]
    decelerations: tuple[Event, ...]
    outliers: Mask
    """Spikes, and epochs far from the baseline that are in no event, each with its neighbours."""


def read_epochs(epochs_ms: Floats) -> EpochReading:
    epochs_ms = _without_strays(epochs_ms)
    if not np.isfinite(epochs_ms).any():
        return EpochReading(epochs_ms, epochs_ms, False, (), (), np.zeros(len(epochs_ms), bool))
    reference_ms = _reference_ms(epochs_ms)
    spikes = _spikes(60_000 / epochs_ms, 60_000 / reference_ms)
    epochs_ms = np.where(spikes, np.nan, epochs_ms)
    level_ms, fits = _fitted_level_ms(epochs_ms, reference_ms)
    baseline_bpm = _smoothed(_smoothed(60_000 / level_ms)[::-1])[::-1]
    baseline_ms, above_bpm = 60_000 / baseline_bpm, 60_000 / epochs_ms - baseline_bpm
    accelerations = tuple(_events(above_bpm, 1, ACCELERATION_SIZES, 0))
    decelerations = tuple(_events(above_bpm, -1, DECELERATION_SIZES, BRIDGED_EPOCHS))
    far = spikes | (np.abs(epochs_ms - baseline_ms) > OUTLIER_MS)
    for event in (*accelerations, *decelerations):
        far[event.epochs] = False
    outliers = running_sum(far, 3) > 0
    return EpochReading(epochs_ms, baseline_ms, fits, accelerations, decelerations, outliers)


def is_deceleration(duration_s: float, depth_bpm: float) -> bool:
    return any(duration_s >= epochs * EPOCH_S and depth_bpm > bpm for epochs, bpm in DECELERATION_SIZES)


def _without_strays(epochs_ms: Floats) -> Floats:
    """Drop a single epoch between two gaps, and a pair between gaps of three."""
    known = np.isfinite(epochs_ms)
    kept_ms = epochs_ms.copy()
    for start, stop in runs(known):
        alone = not (known[max(start - 3, 0) : start].any() or known[stop : stop + 3].any())
        if stop - start <= 1 + alone:
            kept_ms[start:stop] = np.nan
    return kept_ms


def _reference_ms(epochs_ms: Floats) -> float:
    """Return the resting interval. Accelerations can outnumber it, so a slow peak is preferred to the mode."""
    counts = np.bincount(epochs_ms[np.isfinite(epochs_ms)].astype(int))
    shares = counts / counts.sum()
    faster = sliding_window_view(np.pad(counts, (PEAK_BINS, 0)), PEAK_BINS)[:-1].max(axis=1)
    is_peak = (counts > faster) & (shares > PEAK_SHARE) & (np.cumsum(shares[::-1])[::-1] > SLOWER_SHARE)
    return float(np.flatnonzero(is_peak)[-1] if is_peak.any() else counts.argmax())


def _spikes(bpm: Floats, reference_bpm: float) -> Mask:
    """Return the epochs that jump away from the one before, and are not followed there."""
    spikes = np.zeros(len(bpm), bool)
    before = reference_bpm
    for at, (now, after) in enumerate(zip(bpm[:-1].tolist(), bpm[1:].tolist(), strict=True)):
        spikes[at] = abs(now - before) > SPIKE_BPM and not abs(after - before) >= SPIKE_BPM
        before = reference_bpm if spikes[at] or np.isnan(now) else now
    return spikes


def _fitted_level_ms(epochs_ms: Floats, reference_ms: float) -> tuple[Floats, bool]:
    for band_ms in BANDS_MS:
        level_ms = _level_ms(epochs_ms, reference_ms, band_ms)
        sides = epochs_ms > level_ms, ~(epochs_ms >= level_ms)
        if fits := not any(_stays_ten_minutes(side) for side in sides):
            break
    return level_ms, fits


def _level_ms(epochs_ms: Floats, reference_ms: float, band_ms: float) -> Floats:
    """Return the mean, over a minute, of the epochs within the band. It is held where they are under three."""
    inside_ms = np.where(np.abs(epochs_ms - reference_ms) < band_ms, epochs_ms, np.nan)
    half = EPOCHS_PER_MINUTE // 2
    minutes_ms = sliding_window_view(np.pad(inside_ms, (half, half - 1), constant_values=np.nan), 2 * half)
    last_known = np.where(np.isfinite(minutes_ms).sum(axis=1) >= 3, np.arange(len(epochs_ms)) + 1, 0)
    return np.r_[_start_ms(epochs_ms, reference_ms), row_means(minutes_ms)][np.maximum.accumulate(last_known)]


def _start_ms(epochs_ms: Floats, reference_ms: float) -> float:
    """Return the level near the reference in the first four minutes, or failing that in the next four."""
    for first_ms in in_rows(epochs_ms, 4 * EPOCHS_PER_MINUTE)[:2]:
        for band_ms in (20, 30, 40):
            if len(near_ms := first_ms[np.abs(first_ms - reference_ms) < band_ms]) > 10:
                return float(near_ms.mean())
    return reference_ms


def _stays_ten_minutes(on_side: Mask) -> bool:
    """Once it has stayed for over 20 epochs, three on the other side are forgiven."""
    stayed = forgiven = 0
    for is_on_side in on_side.tolist():
        if is_on_side:
            stayed += 1
            if stayed > TEN_MINUTES:
                return True
        elif stayed > 20 and forgiven < 3:
            forgiven += 1
        else:
            stayed = forgiven = 0
    return False


def _smoothed(values: Floats) -> Floats:
    return np.array(list(accumulate(values.tolist(), lambda last, new: last + SMOOTHING * (new - last))))


def _events(above_bpm: Floats, sign: int, sizes: tuple[tuple[int, int], ...], bridge: int) -> Iterator[Event]:
    """An event lasts from one crossing of the baseline to the next. Up to ``bridge`` lost epochs do not end it."""
    off_bpm = sign * above_bpm
    inside = off_bpm > 0
    for start, stop in runs(np.isnan(off_bpm)):
        if start and stop < len(inside) and stop - start <= bridge:
            inside[start:stop] = inside[start - 1] and inside[stop]
    for start, stop in runs(inside):
        if stop - start < min(epochs for epochs, _ in sizes):
            continue
        size_bpm = float(np.nanmax(off_bpm[start:stop]))
        if any(stop - start >= epochs and size_bpm > bpm for epochs, bpm in sizes):
            lost_beats = -float(filled(above_bpm[start:stop]).sum()) / EPOCHS_PER_MINUTE
            yield Event(start * EPOCH_S, stop * EPOCH_S, round(size_bpm, 1), round(lost_beats, 1))
