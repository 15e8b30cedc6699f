"""What a restless woman and the machines around her add to the leads."""

import numpy as np
from scipy import signal

from processing.signals import Floats
from processing.simulation.curves import band_noise, hump, wander
from processing.simulation.heart import Leads
from processing.simulation.noise import MUSCLE_BAND_HZ, part_of
from processing.simulation.scenario import Disturbance
from processing.simulation.scenario import DisturbanceKind as Kind

BODILY = (Kind.SWAY, Kind.MUSCLE, Kind.JOLTS, Kind.STEPS, Kind.TREMOR)
MECHANICAL = tuple(kind for kind in Kind if kind not in BODILY)
STEP_JITTER = (0.03, 0.1)
"""How much one step's interval differs from the next, as a share of it."""
FINER = 4
"""A machine's wave is drawn this many times finer than the leads, so that its edges fall between samples."""


def add_disturbance(leads: Leads, disturbance: Disturbance, rate_hz: float, rng: np.random.Generator) -> None:
    part, times_s = part_of(leads, disturbance.start_s, disturbance.end_s, rate_hz)
    if len(times_s) < 2:
        return
    since_s = times_s - times_s[0]
    if disturbance.kind in MECHANICAL:
        waves = _mechanical(disturbance, len(since_s), rate_hz, rng)[None]
    else:
        waves = _bodily(disturbance, len(part), since_s, rate_hz, rng)
        waves *= hump(since_s, 0, since_s[-1], min(rng.choice([0.01, 0.5, 3.0]), since_s[-1] / 2))
    part += disturbance.size_uv * np.resize(disturbance.gains or (1.0,), len(part))[:, None] * waves


def _bodily(
    disturbance: Disturbance, leads: int, times_s: Floats, rate_hz: float, rng: np.random.Generator
) -> Floats:
    count, kind = len(times_s), disturbance.kind
    fits = np.exp(rng.uniform(0, 0.8) * wander(rng, times_s, 0.05, 1.0))
    if kind in (Kind.JOLTS, Kind.STEPS):
        knocks = np.zeros(count)
        at = (_knock_times_s(disturbance, times_s[-1], rng) * rate_hz).astype(int)
        knocks[at] = rng.lognormal(0, rng.uniform(0.15, 0.7), len(at))
        if kind == Kind.JOLTS and rng.random() < 0.5:
            knocks[at] *= rng.choice([-1, 1], len(at))
        shapes = np.array([_knock(disturbance.width_ms / 1000, rate_hz, rng) for _ in range(leads)])
        shapes = shapes if rng.random() < 0.5 else shapes[:1]
        return signal.fftconvolve(knocks[None], shapes, axes=-1)[:, :count]
    if kind == Kind.TREMOR:
        cycles = disturbance.rate_hz * times_s + 0.5 * wander(rng, times_s, 0.05, 0.5)
        sharpness = rng.uniform(0, 8)
        return (fits * np.exp(sharpness * (np.cos(2 * np.pi * cycles) - 1)))[None]
    band = MUSCLE_BAND_HZ if kind == Kind.MUSCLE else (rng.uniform(0.3, 2), rng.uniform(2, 40))
    slope = rng.uniform(0, 1) if kind == Kind.MUSCLE else rng.uniform(1, 3)
    sources = np.array([band_noise(rng, count, rate_hz, *band, slope=slope) for _ in range(leads + 1)])
    shared = rng.random()
    return fits * (np.sqrt(1 - shared) * sources[1:] + np.sqrt(shared) * sources[0])


def _knock_times_s(disturbance: Disturbance, duration_s: float, rng: np.random.Generator) -> Floats:
    count = int(2 * disturbance.rate_hz * duration_s) + 2
    if disturbance.kind == Kind.JOLTS:
        cycles = rng.exponential(1, count)
    else:
        cycles = rng.lognormal(0, rng.uniform(*STEP_JITTER), count)
    times_s = np.cumsum(cycles) / disturbance.rate_hz
    return times_s[times_s < duration_s]


def _knock(width_s: float, rate_hz: float, rng: np.random.Generator) -> Floats:
    """Return a bump, a swing of two or three phases, a pop that dies away, or a short ringing."""
    widths = np.arange(round(12 * width_s * rate_hz) + 3) / (width_s * rate_hz)
    bump = np.exp(-8 * (widths - 1) ** 2)
    shapes = (
        bump,
        bump * (1 - widths),
        bump * (1 - 16 * (1 - widths) ** 2),
        (1 - np.exp(-8 * widths)) * np.exp(-widths / rng.uniform(0.5, 2.5)),
        np.sin(np.pi * widths) * np.exp(-widths / rng.uniform(0.5, 2.5)),
    )
    shape = shapes[rng.integers(len(shapes))]
    return shape / np.abs(shape).max()


def _mechanical(disturbance: Disturbance, count: int, rate_hz: float, rng: np.random.Generator) -> Floats:
    # Some are added after the amplifier's filter, and then have edges one sample wide.
    finer = int(rng.choice([1, FINER]))
    phase = (disturbance.rate_hz * np.arange(count * finer) / (finer * rate_hz) + rng.random()) % 1
    width_s = min(disturbance.width_ms / 1000, 0.4 / disturbance.rate_hz)
    widths = phase / (disturbance.rate_hz * width_s)
    match disturbance.kind:
        case Kind.SQUARE:
            wave = (phase < rng.choice([0.5, rng.uniform(0.1, 0.5)])) - 0.5
        case Kind.SINE:
            wave = np.sin(2 * np.pi * phase) / 2
        case Kind.TRIANGLE:
            wave = np.abs(2 * phase - 1) - 0.5
        case Kind.SAWTOOTH:
            wave = phase - 0.5
        case Kind.PULSES:
            wave = 1.0 * (widths < 1) - rng.choice([0, 1]) * ((widths >= 1) & (widths < 2))
        case Kind.SPIKES:
            knock = _knock(width_s, 20 * rate_hz, rng)
            wave = np.interp(widths * width_s * 20 * rate_hz, np.arange(len(knock)), knock, right=0)
        case _:
            wave = np.sin(2 * np.pi * rng.uniform(15, 120) * widths * width_s) * hump(widths, 0, 2, 0.5)
    return wave.reshape(count, finer).mean(axis=-1)
