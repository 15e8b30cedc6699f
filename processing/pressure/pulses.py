"""What is known of each pulse: the input of the shape features and of the estimators."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Indices, Mask
from processing.signals import Floats


@dataclass(frozen=True, eq=False)
class Wave:
    """A stretch of the pulse wave, denoised, with systole upwards and gaps as NaN."""

    samples: Floats
    rate_hz: float
    start_s: float


ReadWave = Callable[[float, float], Wave]
"""Returns the wave between two times. Memory follows the length: ask for minutes, not hours."""


@dataclass(frozen=True, eq=False)
class Pulses:
    """One value for each pulse, in order of time; NaN where it could not be measured."""

    feet_s: Floats
    """Where the tangent at the steepest rise meets the level of the trough before it."""
    rises_s: Floats
    """The steepest rise."""
    peaks_s: Floats
    good: Mask
    """The pulse lies in no bad stretch."""
    beats_s: Floats
    """The R peak that caused it."""
    rr_s: Floats
    """From that R peak to the next."""
    arrival_ms: Floats
    """From the R peak to the foot, filtered."""
    transit_ms: Floats
    """From the aortic opening to the foot, filtered. All NaN without a seismocardiogram."""
    pre_ejection_ms: Floats

    def part(self, pulses: slice | Mask | Indices) -> "Pulses":
        return Pulses(*(values[pulses] for values in vars(self).values()))

    @classmethod
    def untimed(cls, feet_s: Floats, rises_s: Floats, peaks_s: Floats, good: Mask) -> "Pulses":
        return cls(feet_s, rises_s, peaks_s, good, *np.full((5, len(feet_s)), np.nan))
