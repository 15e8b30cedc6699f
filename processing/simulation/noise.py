"""Everything in a lead that is not a heart: amplifier, muscle, drift, mains, movement and the womb."""

from collections.abc import Sequence

import numpy as np
from scipy import signal

from processing.signals import Floats, Stretch, sample_range
from processing.simulation.curves import band_noise, hump, wander
from processing.simulation.heart import Leads
from processing.simulation.scenario import Amplifier, Contraction, ElectrodeLoss, Noise

BLOCK_SAMPLES = 1 << 18
SLOW_HZ = 20.0  # the grid of drifts and envelopes
MUSCLE_BAND_HZ = (15.0, 150.0)
MOTION_BAND_HZ = (0.7, 12.0)
MOTION_LENGTH_S = (1.5, 4.0)
EHG_BAND_HZ = (0.3, 0.9)
SHARED = 0.5  # all leads have one reference electrode, so part of their noise is the same
OWN = (1 - SHARED**2) ** 0.5
LOOSE_HUM_UV = 400.0
LOOSE_DRIFT_UV = 300.0
LOOSE_HISS_UV = 25.0
TOCO_HZ = 4.0
TOCO_TONE = 12.0


def add_background(leads: Leads, noise: Noise, rate_hz: float, rng: np.random.Generator) -> None:
    """Add the noise that is always there."""
    count, length = len(leads), leads.shape[1]
    slow_s = np.arange(int(length / rate_hz * SLOW_HZ) + 2) / SLOW_HZ
    drifts = [band_noise(rng, len(slow_s), SLOW_HZ, 0.03, 0.4, slope=1) for _ in range(count + 1)]
    tension = np.exp(0.3 * wander(rng, slow_s, 0.01, 0.3) - 0.09)
    hum_phase = 3 * wander(
        rng, slow_s, 0.001, 0.01
    )  # the grid's frequency strays by a few hundredths of a Hz
    muscle_uv = rng.uniform(0.7, 1.3, size=count) * noise.muscle_uv
    hum_uv = rng.uniform(0.7, 1.3, size=count) * noise.mains_uv * 2**0.5
    hum_lag = rng.uniform(0, 1, count)
    sos = _unit_band_pass(MUSCLE_BAND_HZ, rate_hz)
    state = np.zeros((len(sos), count + 1, 2))
    for first in range(0, length, BLOCK_SAMPLES):
        block = leads[:, first : first + BLOCK_SAMPLES]
        times_s = (first + np.arange(block.shape[1])) / rate_hz
        muscle, state = signal.sosfilt(sos, rng.standard_normal((count + 1, len(times_s))), zi=state)
        muscle *= np.interp(times_s, slow_s, tension)
        angle = 2 * np.pi * noise.mains_hz * times_s + np.interp(times_s, slow_s, hum_phase)
        angle = (angle % (2 * np.pi)).astype(np.float32)
        # An amplifier's anti-alias filter removes what the rate cannot hold.
        harmonics = [(n, size) for n, size in ((1, 1.0), (3, 0.15)) if n * noise.mains_hz < rate_hz / 2]
        for index, lead in enumerate(block):
            lead += noise.amplifier_uv * rng.standard_normal(len(lead), dtype=np.float32)
            lead += muscle_uv[index] * (OWN * muscle[index] + SHARED * muscle[-1])
            lead += noise.baseline_uv * np.interp(times_s, slow_s, OWN * drifts[index] + SHARED * drifts[-1])
            for order, size in harmonics:
                lead += float(size * hum_uv[index]) * np.sin(order * (angle + float(hum_lag[index])))


def plan_motions(noise: Noise, duration_s: float, rng: np.random.Generator) -> tuple[Stretch, ...]:
    """Return the set movements and the random ones, in order."""
    starts_s = rng.uniform(0, duration_s, rng.poisson(noise.motions_per_min * duration_s / 60))
    drawn = [
        Stretch(start, min(start + rng.uniform(*MOTION_LENGTH_S), duration_s)) for start in starts_s.tolist()
    ]
    return tuple(sorted([*noise.motions, *drawn], key=lambda stretch: stretch.start_s))


def add_motion(
    leads: Leads, when: Stretch, level_uv: float, rate_hz: float, rng: np.random.Generator
) -> None:
    """Add a movement: the electrodes swing, and the muscles that do it fire."""
    part, times_s = part_of(leads, when.start_s, when.end_s, rate_hz)
    envelope = level_uv * hump(times_s, when.start_s, when.end_s, min(0.5, (when.end_s - when.start_s) / 2))
    for lead in part:
        swing = band_noise(rng, len(lead), rate_hz, *MOTION_BAND_HZ, slope=2)
        muscle = band_noise(rng, len(lead), rate_hz, *MUSCLE_BAND_HZ)
        lead += rng.uniform(0.4, 1.4) * envelope * (swing + 0.08 * muscle)


def add_contraction(leads: Leads, contraction: Contraction, rate_hz: float, rng: np.random.Generator) -> None:
    """Add the womb's burst of slow waves, the electrohysterogram."""
    part, times_s = part_of(leads, contraction.start_s, contraction.end_s, rate_hz)
    envelope = contraction.ehg_uv * _strength(contraction, times_s, ramp_share=0.3)
    since_s = times_s - contraction.start_s
    shared = wander(rng, since_s, *EHG_BAND_HZ)
    for lead in part:
        lead += rng.uniform(0.7, 1.3) * envelope * (0.8 * shared + 0.6 * wander(rng, since_s, *EHG_BAND_HZ))


def detach(
    leads: Leads, loss: ElectrodeLoss, mains_hz: float, rate_hz: float, rng: np.random.Generator
) -> None:
    """Replace a lead by what an open input picks up."""
    part, times_s = part_of(leads, loss.start_s, loss.end_s, rate_hz)
    part[loss.lead] = loss.pickup * (
        LOOSE_HUM_UV * np.sin(2 * np.pi * mains_hz * times_s)
        + LOOSE_DRIFT_UV * wander(rng, times_s - loss.start_s, 0.05, 1.0)
        + LOOSE_HISS_UV * rng.standard_normal(len(times_s))
    )


def amplify(leads: Leads, amplifier: Amplifier, rate_hz: float) -> None:
    """Filter, clip and round the leads as a recorder does. Its filters run forwards only."""
    for lead in leads:
        if amplifier.high_pass_hz:
            lead[:] = signal.sosfilt(
                signal.butter(1, amplifier.high_pass_hz, "high", fs=rate_hz, output="sos"), lead
            )
        if amplifier.low_pass_hz and amplifier.low_pass_hz < rate_hz / 2:
            lead[:] = signal.sosfilt(signal.butter(2, amplifier.low_pass_hz, fs=rate_hz, output="sos"), lead)
        if amplifier.limit_uv:
            lead.clip(-amplifier.limit_uv, amplifier.limit_uv, out=lead)
        if amplifier.step_uv:
            lead[:] = np.round(lead / amplifier.step_uv) * amplifier.step_uv


def tocogram(contractions: Sequence[Contraction], duration_s: float, rng: np.random.Generator) -> Floats:
    times_s = np.arange(round(duration_s * TOCO_HZ)) / TOCO_HZ
    toco = TOCO_TONE + 1.5 * wander(rng, times_s, 0.001, 0.01) + 0.6 * wander(rng, times_s, 0.2, 0.35)
    for contraction in contractions:
        toco += contraction.toco * _strength(contraction, times_s, ramp_share=0.5)
    return toco


def _strength(contraction: Contraction, times_s: Floats, ramp_share: float) -> Floats:
    ramp_s = ramp_share * (contraction.end_s - contraction.start_s)
    return hump(times_s, contraction.start_s, contraction.end_s, ramp_s)


def part_of(leads: Leads, start_s: float, end_s: float, rate_hz: float) -> tuple[Leads, Floats]:
    wanted = sample_range(rate_hz, max(start_s, 0), max(min(end_s, leads.shape[1] / rate_hz), 0))
    return leads[:, wanted.start : wanted.stop], np.arange(wanted.start, wanted.stop) / rate_hz


def _unit_band_pass(band_hz: tuple[float, float], rate_hz: float) -> Floats:
    """Return a filter that keeps the variance of white noise."""
    high_hz = min(band_hz[1], 0.45 * rate_hz)
    sos = signal.butter(1, (min(band_hz[0], high_hz / 2), high_hz), "bandpass", fs=rate_hz, output="sos")
    sos[0, :3] /= np.sqrt(np.mean(np.abs(signal.freqz_sos(sos, 4096)[1]) ** 2))
    return sos
