"""Find the pulses in a wave by their upstrokes, and the foot, steepest rise and peak of each."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from processing.dsp.series import Indices, Mask, blocks, is_peak, moving_quantile, peak_offsets
from processing.pressure.pulses import Pulses, Wave
from processing.signals import Floats

SMOOTHING_S = 0.02
"""A Gaussian that halves the power at 6.6 Hz: with the wave's own band, about 0.5-8 Hz."""
REFRACTORY_S = 0.2
CLEARANCE_S = 0.04
"""An upstroke nearer than this to a gap or an end may be the gap's own edge."""
LEVEL_BLOCK_S, LEVEL_BLOCKS = 1.6, 2
"""A block holds a pulse from 38 bpm up. Strength is judged against this many blocks to either side."""
FAINTEST, WEAK, PLAIN = 0.03, 0.12, 0.4
"""Strengths: an upstroke that an ECG can vouch for, one that a long interval can, and one that needs neither."""
ECHO_S, ECHO_SHARE = 0.45, 0.7
"""A dicrotic wave follows its pulse within this time, and is weaker than this share of it."""
LONG_INTERVAL, LEAST_SPACING = 1.4, 0.55
"""In usual intervals."""
USUAL_PULSES = 8


@dataclass(frozen=True, eq=False)
class Upstrokes:
    """Every rise of the wave that might be a pulse."""

    feet_s: Floats
    rises_s: Floats
    peaks_s: Floats
    strength: Floats
    """About 1 for a pulse like its neighbours, and far less for a dicrotic wave."""
    is_pulse: Mask
    """Judged by the wave alone."""
    is_alike: Mask
    """Its foot was matched with the usual pulse's, and is fit for timing."""

    def part(self, wanted: slice | Mask | Indices) -> "Upstrokes":
        return Upstrokes(*(values[wanted] for values in vars(self).values()))

    @classmethod
    def joined(cls, parts: Sequence["Upstrokes"]) -> "Upstrokes":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column) for column in columns))


def find_pulses(wave: Wave) -> Pulses:
    """Return the pulses of a short wave, whatever its quality."""
    found = find_upstrokes(wave)
    found = found.part(found.is_pulse)
    return Pulses.untimed(found.feet_s, found.rises_s, found.peaks_s, found.is_pulse)


def find_upstrokes(wave: Wave) -> Upstrokes:
    rate_hz, valid = wave.rate_hz, np.isfinite(wave.samples)
    size = np.abs(wave.samples[valid]).max(initial=0)
    if valid.sum() < 3 or not size:
        none = np.empty(0)
        return Upstrokes(none, none, none, none, none > 0, none > 0)
    known = np.where(valid, wave.samples / size, 0)
    smooth = ndimage.gaussian_filter1d(known, SMOOTHING_S * rate_hz, mode="nearest", truncate=3)
    clearance = round(CLEARANCE_S * rate_hz)
    clear = ~ndimage.maximum_filter1d(~valid, 2 * clearance + 1, mode="constant", cval=True)
    slope = np.gradient(smooth) * clear
    steepest = ndimage.maximum_filter1d(slope, 2 * round(REFRACTORY_S * rate_hz) + 1)
    rises = np.flatnonzero(is_peak(slope) & (slope > 0) & (slope == steepest))
    turns = np.r_[0, np.flatnonzero(is_peak(smooth) | is_peak(-smooth)), len(smooth) - 1]
    after = np.searchsorted(turns, rises, side="right").clip(1, len(turns) - 1)
    troughs, peaks = turns[after - 1], turns[after]
    feet = np.maximum(rises - (smooth[rises] - smooth[troughs]) / slope[rises], troughs)
    strength = slope[rises] / _usual_slope(slope, rises, rate_hz)
    at = (feet, rises + peak_offsets(slope, rises), peaks + peak_offsets(smooth, peaks))
    feet_s, rises_s, peaks_s = (wave.start_s + places / rate_hz for places in at)
    found = Upstrokes(
        feet_s, rises_s, peaks_s, strength, _are_pulses(rises_s, strength), np.zeros(len(rises), dtype=bool)
    )
    # An upstroke that a gap or an end cuts has no foot or no peak.
    hidden = np.cumsum(~valid)
    whole = (hidden[np.minimum(peaks + 1, len(valid) - 1)] == hidden[np.maximum(troughs - 1, 0)]) & valid[
        rises
    ]
    whole &= (peaks < len(valid) - 1) & (feet > clearance)
    return found.part(whole & (strength > FAINTEST))


def _usual_slope(slope: Floats, rises: Indices, rate_hz: float) -> Floats:
    block = round(LEVEL_BLOCK_S * rate_hz)
    steepest = blocks(slope, block).max(axis=-1)
    heard = np.flatnonzero(steepest > 0)
    if not len(heard):
        return np.ones(len(rises))
    level = moving_quantile(steepest[heard], LEVEL_BLOCKS)
    # Without a floor, the ripples of a pause would be the pulses of their own time.
    level = np.maximum(level, 0.25 * moving_quantile(steepest[heard], 8 * LEVEL_BLOCKS))
    return np.interp(rises, (heard + 0.5) * block, level)


def _are_pulses(rises_s: Floats, strength: Floats) -> Mask:
    """Take the plain upstrokes, then the weak ones that stand where a pulse is missing."""
    is_echo = np.zeros(len(rises_s), dtype=bool)
    is_echo[1:] = (np.diff(rises_s) < ECHO_S) & (strength[1:] < ECHO_SHARE * strength[:-1])
    is_pulse = (strength > PLAIN) & ~is_echo
    if is_pulse.sum() < 3:
        return is_pulse
    usual_s = np.interp(
        rises_s, rises_s[is_pulse][1:], moving_quantile(np.diff(rises_s[is_pulse]), USUAL_PULSES, 0.35)
    )
    for _ in range(2):
        known_s = rises_s[is_pulse]
        gap = np.searchsorted(known_s, rises_s).clip(1, len(known_s) - 1)
        since_s, until_s = rises_s - known_s[gap - 1], known_s[gap] - rises_s
        fits = (since_s + until_s > LONG_INTERVAL * usual_s) & (strength > WEAK)
        fits &= np.minimum(since_s, until_s) > LEAST_SPACING * usual_s
        is_pulse[strongest_of_each(gap, strength, fits)] = True
    return is_pulse


def strongest_of_each(groups: Indices, strength: Floats, wanted: Mask) -> Indices:
    """Return the place of the strongest wanted member of each group."""
    members = np.flatnonzero(wanted)
    members = members[np.lexsort((-strength[members], groups[members]))]
    return members[np.diff(groups[members], prepend=-1) > 0]
