"""The pulse's timing and rate, step by step: all that the calibrated estimator reads."""

from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Indices, median, moving_sum
from processing.pressure.pulses import Pulses
from processing.pressure.shape.points import LONGEST_S
from processing.signals import Floats

STEP_S = 10.0
LEAST_IN_STEP = 4
LEAST_AROUND, AROUND_STEPS = 20, 3
"""A step counts if it has timed pulses of its own, and 20 within half a minute of it."""
TRIMMED = 0.15
"""The share left out at either end of a step's values, so that an ectopic beat does not move their mean."""


@dataclass(frozen=True, eq=False)
class PulseTrend:
    """A value for each step from the start; NaN where there are too few good pulses with an R peak."""

    step_s: float
    jitter_ms: float
    """How far the measured arrival usually moves from one pulse to the next."""
    bpm: Floats
    arrival_ms: Floats
    transit_ms: Floats

    @property
    def times_s(self) -> Floats:
        return (np.arange(len(self.bpm)) + 0.5) * self.step_s


def pulse_trend(pulses: Pulses, duration_s: float) -> PulseTrend:
    count = max(int(duration_s / STEP_S + 0.5), 1)
    pulses = pulses.part(pulses.good)
    steps = (pulses.rises_s // STEP_S).astype(np.intp).clip(0, count - 1)
    periods_s = np.diff(pulses.rises_s, append=np.nan)
    periods_s[periods_s > LONGEST_S] = np.nan
    period_s, arrival_ms, transit_ms = (
        _step_means(values, steps, count) for values in (periods_s, pulses.arrival_ms, pulses.transit_ms)
    )
    keep = np.where(np.isfinite(period_s + arrival_ms), 1.0, np.nan)
    jumps_s = np.abs(np.diff((pulses.feet_s - pulses.beats_s)[np.isfinite(pulses.beats_s)]))
    return PulseTrend(
        step_s=STEP_S,
        jitter_ms=round(1000 * float(median(jumps_s)), 1) if len(jumps_s) else np.nan,
        bpm=(keep * 60 / period_s).round(1),
        arrival_ms=(keep * arrival_ms).round(1),
        transit_ms=(keep * transit_ms).round(1),
    )


def _step_means(values: Floats, steps: Indices, count: int) -> Floats:
    values, steps = values[np.isfinite(values)], steps[np.isfinite(values)]
    order = np.lexsort((values, steps))
    values, steps = values[order], steps[order]
    sizes = np.bincount(steps, minlength=count)
    ranks = (np.arange(len(steps)) - (np.cumsum(sizes) - sizes)[steps] + 0.5) / sizes[steps]
    kept = (ranks > TRIMMED) & (ranks < 1 - TRIMMED)
    means = np.bincount(steps, values * kept, count) / np.maximum(np.bincount(steps, kept, count), 1)
    return np.where(
        (sizes >= LEAST_IN_STEP) & (moving_sum(sizes, AROUND_STEPS) >= LEAST_AROUND), means, np.nan
    )
