"""The nine features from which a pulse wave's quality is judged, for five seconds around each second.

Useinov (2025) names the first six. None depends on the channel's unit.
"""

from enum import IntEnum

import numpy as np
from scipy import ndimage

from processing.dsp.series import TINY, blocks, median, snippets
from processing.pressure.wave import RATE_HZ, Window
from processing.signals import Floats

STEP_S = 1.0
STEP = round(STEP_S * RATE_HZ)
TAPER = np.array([1, 2, 4, 2, 1]) / 10
"""The weights of the five seconds, so that a knock spoils its own second most."""
PULSE_SPAN = (0.25, 0.65)
"""The part of the usual interval, before and after the steepest rise, in which pulses are compared."""
TEMPLATE_PULSES = 40
FEWEST_PULSES = 2


class Feature(IntEnum):
    SKEWNESS = 0
    KURTOSIS = 1
    ENTROPY = 2
    """Shannon's, of the energy's spread over time."""
    POWER = 3
    """Against the usual power of the minutes around."""
    SNR = 4
    """The wave against what is left when each pulse is replaced by the usual one."""
    DRIFT = 5
    IN_BAND = 6
    LIKENESS = 7
    """The correlation of the pulses with the usual one."""
    CLIPPED = 8


def quality_features(window: Window, rises_s: Floats) -> Floats:
    """Return (second, ``Feature``); NaN for a second of which most is missing."""
    valid = np.isfinite(window.wave.samples)
    counts = blocks(valid, STEP).sum(axis=-1)
    size = np.abs(window.wave.samples[valid]).max(initial=0)
    if not size:
        return np.full((len(counts), len(Feature)), np.nan)
    wave, wide = (np.where(valid, samples / size, 0) for samples in (window.wave.samples, window.wide))
    weights = around(counts) + TINY

    def mean(values: np.ndarray) -> Floats:
        return around(blocks(values, STEP).sum(axis=-1)) / weights

    energy = wave * wave
    power = mean(energy) + TINY
    rest = wide - wave
    # What the band left out is drift or hiss, and only hiss changes from one sample to the next.
    hiss = mean(np.diff(rest, prepend=rest[0]) ** 2 * valid) / 2
    drift = np.maximum(mean(rest * rest) - mean(rest) ** 2 - hiss, 0)
    likeness, misfit = _against_usual(wave, (rises_s - window.wave.start_s) * RATE_HZ, len(counts))
    features = np.stack(
        [
            mean(energy * wave) / power**1.5,
            mean(energy * energy) / power**2,
            np.log(power) - mean(energy * np.log(energy + TINY)) / power,
            np.log10(power / median(power[counts > 0])),
            -np.log10(misfit + 1e-4),
            np.log10(drift / power + 1e-4),
            power / (power + hiss),
            likeness,
            mean(window.clipped),
        ],
        axis=-1,
    )
    lengths = np.minimum(len(valid) - STEP * np.arange(len(counts)), STEP)
    features[2 * counts <= lengths] = np.nan
    return features


def around(by_second: np.ndarray) -> Floats:
    return ndimage.convolve1d(by_second.astype(float), TAPER, mode="constant")


def _against_usual(wave: Floats, rises: Floats, seconds: int) -> tuple[Floats, Floats]:
    """Return for each second the pulses' mean correlation with the usual one, and their relative misfit."""
    if len(rises) < FEWEST_PULSES:
        return np.zeros(seconds), np.ones(seconds)
    at = np.round(rises).astype(np.intp)
    interval = min(float(median(np.diff(at))), 1.5 * RATE_HZ)
    before, after = (round(share * interval) for share in PULSE_SPAN)
    # The slope gives the upstroke its due, and is blind to what the last pulse left behind.
    shapes = np.diff(snippets(wave, at, before, after)[:, ::2])
    sizes = np.sqrt((shapes * shapes).sum(axis=-1)) + TINY
    likeness, misfit = np.empty((2, len(at)))
    for part in np.array_split(np.arange(len(at)), max(1, round(len(at) / TEMPLATE_PULSES))):
        usual = median(shapes[part], axis=0)
        usual_size = np.sqrt(usual @ usual) + TINY
        likeness[part] = shapes[part] @ usual / (sizes[part] * usual_size)
        misfit[part] = np.minimum(((shapes[part] - usual) ** 2).sum(axis=-1) / usual_size**2, 4)
    second = at // STEP
    # With no pulse near, a second is as unlike the usual as can be.
    prior = 0.02
    counts = around(np.bincount(second, minlength=seconds)) + prior
    alike, unlike = (around(np.bincount(second, values, seconds)) for values in (1 - likeness, misfit))
    lonely = counts <= prior
    return np.where(lonely, 0, 1 - alike / counts), np.where(lonely, 1, unlike / counts)
