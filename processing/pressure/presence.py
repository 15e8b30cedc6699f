"""Tell a heart's pulses from sway, tremor and breathing, which can look clean for a few seconds.

Over half a minute, a pulse wave rises faster than it falls, or keeps its rhythm and its strength, or keeps step
with the ECG. Gaussian noise of any colour does none of these.
"""

import numpy as np

from processing.dsp.series import TINY, Mask, blocks, moving_sum
from processing.pressure.detection import Upstrokes
from processing.pressure.quality import GOOD, bad_steps, steps_at
from processing.pressure.quality_features import STEP, around
from processing.pressure.wave import RATE_HZ, Window
from processing.signals import Floats

REACH_STEPS, ENOUGH_STEPS = 15, 8
STEADY_INTERVAL, STEADY_STRENGTH = 0.08, 0.25
"""A pulse is steady within these shares of the last one's."""
STEADY_WEIGHT, LEAST_SIGNS = 1.5, 0.42
"""For the slope's skewness plus the weighted share of steady pulses: about 2 for a heart, and 0.1 for noise."""
IN_STEP_S, LEAST_IN_STEP, BEATS_BACK = 0.025, 0.4, 3
"""A pulse is in step if its lag behind one of the last beats is so near to the last pulse's. In noise a tenth are."""
FEWEST_PER_S = 20 / 60
FASTEST_HZ = 5.5
"""The most that the wave's mean frequency may be: above it lie tremor, hiss and what is left of mains hum."""
LEAST_SHARE = 1e-3
"""A wave that is smaller against the drift under it is only what the filter let through."""


def has_heart(window: Window, found: Upstrokes, index: Floats, beats_s: Floats | None) -> Mask:
    """Return for each second whether those around it, but for the bad ones, show a heart."""
    clean = ~bad_steps(index)
    if not clean.any():
        return clean
    clean_steps = moving_sum(clean, REACH_STEPS) + TINY

    def mean(by_second: np.ndarray) -> Floats:
        return moving_sum(by_second * clean, REACH_STEPS) / clean_steps

    def power(samples: Floats) -> Floats:
        return around(blocks(samples * samples, STEP).sum(axis=-1)) + TINY**2

    wave = np.nan_to_num(window.wave.samples)
    size = np.abs(wave).max() + np.finfo(float).tiny
    wave /= size
    slope = np.nan_to_num(np.diff(window.wave.samples / size, prepend=np.nan))
    slope_power, wave_power = power(slope), power(wave)
    skew = mean(around(blocks(slope * slope * slope, STEP).sum(axis=-1)) * STEP**0.5 / slope_power**1.5)
    frequency_hz = mean(np.sqrt(slope_power / wave_power)) * RATE_HZ / (2 * np.pi)
    pulses = found.part(found.is_pulse)
    steps = steps_at(pulses.rises_s - window.wave.start_s, len(clean))
    changes = np.abs(np.diff(np.log(np.diff(pulses.rises_s)))), np.abs(np.diff(np.log(pulses.strength)))[1:]
    is_steady = (changes[0] < STEADY_INTERVAL) & (changes[1] < STEADY_STRENGTH)
    counts = [mean(np.bincount(at, minlength=len(clean))) for at in (steps, steps[2:], steps[2:][is_steady])]
    is_possible = (counts[0] > FEWEST_PER_S) & (frequency_hz < FASTEST_HZ)
    is_possible &= wave_power > LEAST_SHARE**2 * power(np.nan_to_num(window.wide / size))
    # Knocks rise fast too, so the skewness speaks only for a wave that is good.
    signs = np.maximum(skew, 0) * (mean(np.nan_to_num(index)) < GOOD) + STEADY_WEIGHT * counts[2] / (
        counts[1] + TINY
    )
    # A short wave, or the best few seconds of a noise, must show more.
    doubt = np.sqrt(np.maximum(moving_sum(np.isfinite(index), REACH_STEPS), ENOUGH_STEPS) / clean_steps)
    shows = signs > LEAST_SIGNS * doubt
    if beats_s is not None and len(beats_s):
        last = np.searchsorted(beats_s, pulses.rises_s) - 1
        for back in range(BEATS_BACK):
            lags_s = pulses.rises_s - beats_s[(last - back).clip(0)]
            in_step = np.bincount(steps[1:][np.abs(np.diff(lags_s)) < IN_STEP_S], minlength=len(clean))
            shows |= mean(in_step) > LEAST_IN_STEP * doubt * counts[0]
    return is_possible & shows
