"""What each heartbeat does to the arteries: a finger's pulse wave, the chest's vibration and the pressure."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.signals import Floats, Stretch, sample_range
from processing.simulation.curves import band_noise, hump, wander
from processing.simulation.noise import BLOCK_SAMPLES
from processing.simulation.scenario import Pulse

Samples = NDArray[np.float32]

RISE_S = 0.14
FOOT_S = RISE_S * (1 / 2 - 1 / np.pi)
"""How long after a raised cosine starts its steepest tangent leaves the baseline."""
OVERLAPPING_BEATS = 4
SYSTOLIC_MMHG_PER_LOG, DIASTOLIC_MMHG_PER_LOG = 200.0, 120.0
"""Pressure is linear in the logarithm of the transit time (Moens and Korteweg, with Hughes's elasticity)."""
VIBRATION_HZ = 22.0
EJECTION_S = 0.29
BURST_LENGTH_S = (0.5, 2.0)
PPG_MOTION_HZ, SCG_MOTION_HZ = (0.5, 6.0), (2.0, 30.0)
BREATH_HZ = 0.25


@dataclass(frozen=True, eq=False)
class PulseTruth:
    """One value for each of the mother's beats."""

    feet_s: Floats
    """In the pulse channel, with its delay."""
    openings_s: Floats
    transit_ms: Floats
    pre_ejection_ms: Floats
    systolic: Floats
    diastolic: Floats
    motions: tuple[Stretch, ...]


def plan_pulses(
    pulse: Pulse, beats_s: Floats, motions: Sequence[Stretch], duration_s: float, rng: np.random.Generator
) -> PulseTruth:
    transit_ms = pulse.transit_ms + pulse.transit_sd_ms * wander(rng, beats_s, 0.002, 0.02)
    for step in pulse.steps:
        transit_ms += step.change_ms * (beats_s >= step.time_s)
    ejection_ms = pulse.pre_ejection_ms + pulse.pre_ejection_sd_ms * wander(rng, beats_s, 0.002, 0.02)
    if (transit_ms <= 0).any() or (ejection_ms <= 0).any():
        raise ValueError("The transit time and the pre-ejection period must stay above 0 ms.")
    stiffening = np.log(pulse.transit_ms / transit_ms)
    systolic = pulse.systolic + SYSTOLIC_MMHG_PER_LOG * stiffening
    diastolic = pulse.diastolic + DIASTOLIC_MMHG_PER_LOG * stiffening
    if not np.all((diastolic > 0) & (systolic > diastolic)):
        raise ValueError("The systolic pressure must stay above the diastolic, and that above 0 mmHg.")
    starts_s = rng.uniform(0, duration_s, rng.poisson(pulse.bursts_per_min * duration_s / 60)).tolist()
    bursts = [Stretch(start, min(start + rng.uniform(*BURST_LENGTH_S), duration_s)) for start in starts_s]
    openings_s = beats_s + ejection_ms / 1000
    delay_ms = pulse.delay_ms + pulse.jitter_ms * rng.standard_normal(len(beats_s))
    return PulseTruth(
        feet_s=openings_s + (transit_ms + delay_ms) / 1000,
        openings_s=openings_s,
        transit_ms=transit_ms,
        pre_ejection_ms=ejection_ms,
        systolic=systolic,
        diastolic=diastolic,
        motions=tuple(sorted([*motions, *bursts], key=lambda stretch: stretch.start_s)),
    )


def render_ppg(
    pulse: Pulse, truth: PulseTruth, rate_hz: float, duration_s: float, rng: np.random.Generator
) -> Samples:
    """Return a pulse wave whose usual pulse is 1 high."""

    def shape(since_s: Floats) -> Floats:
        falling_s = since_s - RISE_S
        fall = 0.5 * _bell(falling_s, 0.11) + 0.5 * _bell(falling_s, 0.4)
        reflected = pulse.reflection * _bell(falling_s - 0.25, 0.08)
        return np.where(falling_s < 0, _upstroke(since_s), fall + reflected)

    samples = _summed(shape, truth.feet_s - FOOT_S, _strokes(truth.openings_s), rate_hz, duration_s)
    _disturb(samples, pulse, truth.motions, PPG_MOTION_HZ, rate_hz, rng)
    return samples


def render_scg(
    pulse: Pulse, truth: PulseTruth, rate_hz: float, duration_s: float, rng: np.random.Generator
) -> Samples:
    """Return the chest's acceleration, with a peak of 1 as the aortic valve opens and less as it shuts."""
    lead_s = 0.1

    def ringing(since_s: Floats) -> Floats:
        return np.cos(2 * np.pi * VIBRATION_HZ * since_s) * _bell(since_s, 0.04)

    def shape(since_s: Floats) -> Floats:
        return ringing(since_s - lead_s) + 0.45 * ringing(since_s - lead_s - EJECTION_S)

    samples = _summed(shape, truth.openings_s - lead_s, _strokes(truth.openings_s), rate_hz, duration_s)
    _disturb(samples, pulse, truth.motions, SCG_MOTION_HZ, rate_hz, rng)
    return samples


def render_arterial(truth: PulseTruth, rate_hz: float, duration_s: float) -> Samples:
    """Return the pressure at the wrist, in mmHg: each cycle rises from its diastolic to its systolic."""
    onsets_s = truth.openings_s + 0.7 * truth.transit_ms / 1000 - FOOT_S
    if not len(onsets_s):
        return np.full(round(duration_s * rate_hz), np.nan, dtype=np.float32)
    falls_s = np.maximum(np.diff(onsets_s, append=max(duration_s, onsets_s[-1] + 1)) - RISE_S, 0.01)
    next_diastolic = np.r_[truth.diastolic[1:], truth.diastolic[-1]]

    def fall(falling_s: Floats) -> Floats:
        return 0.45 * _bell(falling_s, 0.1) + 0.55 / (1 + (falling_s / 0.4) ** 2)

    def block(times_s: Floats) -> Floats:
        beat = np.maximum(np.searchsorted(onsets_s, times_s) - 1, 0)
        since_s, end = times_s - onsets_s[beat], fall(falls_s[beat])
        is_rising = since_s < RISE_S
        low = np.where(is_rising, truth.diastolic[beat], next_diastolic[beat])
        share = np.where(is_rising, _upstroke(since_s), (fall(since_s - RISE_S) - end) / (1 - end))
        return low + share * (truth.systolic[beat] - low)

    return _in_blocks(block, rate_hz, duration_s)


def _bell(times_s: Floats, width_s: float) -> Floats:
    return np.exp(-((times_s / width_s) ** 2))


def _upstroke(since_s: Floats) -> Floats:
    return np.sin(np.pi / 2 * np.clip(since_s / RISE_S, 0, 1)) ** 2


def _strokes(beats_s: Floats) -> Floats:
    """Return each beat's strength: an early one has had less time to fill."""
    if len(beats_s) < 2:
        return np.ones(len(beats_s))
    intervals_s = np.diff(beats_s)
    return np.r_[1, np.clip(intervals_s / np.median(intervals_s), 0.4, 1.15) ** 1.5]


def _summed(
    shape: Callable[[Floats], Floats], onsets_s: Floats, heights: Floats, rate_hz: float, duration_s: float
) -> Samples:
    grid_s = np.arange(0, 1.5, 0.0005)
    table = shape(grid_s)

    def block(times_s: Floats) -> Floats:
        total = np.zeros(len(times_s))
        last = np.searchsorted(onsets_s, times_s) - 1
        for back in range(min(OVERLAPPING_BEATS, len(onsets_s))):
            beat = np.maximum(last - back, 0)
            total += (last >= back) * heights[beat] * np.interp(times_s - onsets_s[beat], grid_s, table, 0, 0)
        return total

    return _in_blocks(block, rate_hz, duration_s)


def _in_blocks(block: Callable[[Floats], Floats], rate_hz: float, duration_s: float) -> Samples:
    samples = np.empty(round(duration_s * rate_hz), dtype=np.float32)
    for first in range(0, len(samples), BLOCK_SAMPLES):
        part = samples[first : first + BLOCK_SAMPLES]
        part[:] = block((first + np.arange(len(part))) / rate_hz)
    return samples


def _disturb(
    samples: Samples,
    pulse: Pulse,
    motions: Sequence[Stretch],
    band_hz: tuple[float, float],
    rate_hz: float,
    rng: np.random.Generator,
) -> None:
    for first in range(0, len(samples), BLOCK_SAMPLES):
        part = samples[first : first + BLOCK_SAMPLES]
        part += pulse.drift * np.sin(2 * np.pi * BREATH_HZ * (first + np.arange(len(part))) / rate_hz)
        part += pulse.noise * rng.standard_normal(len(part), dtype=np.float32)
    for motion in motions:
        wanted = sample_range(rate_hz, max(motion.start_s, 0), motion.end_s)
        part = samples[wanted.start : wanted.stop]
        times_s = (wanted.start + np.arange(len(part))) / rate_hz
        envelope = hump(times_s, motion.start_s, motion.end_s, min(0.2, (motion.end_s - motion.start_s) / 2))
        swing = band_noise(rng, len(part), rate_hz, *band_hz, slope=1)
        part += pulse.motion * rng.uniform(0.3, 1.7) * envelope * swing
