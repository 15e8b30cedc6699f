"""Abdominal leads with known truth, made of a real adult's ECG, real noise and a simulated fetus."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from processing.dsp.series import nearest
from processing.evaluation.records import BEAT_SYMBOLS
from processing.signals import ArraySource, Channel, Floats, Role
from processing.simulation.beats import Beats
from processing.simulation.heart import render_fetus
from processing.simulation.scenario import Fetus

RATE_HZ = 500.0
FLUTTER_WAVE = "!"
NOISE_BAND_HZ = (10.0, 85.0)
"""The band in which the fetal beat's height is compared with the noise."""


@dataclass(frozen=True, eq=False)
class Adult:
    """Two leads of the MIT-BIH Arrhythmia Database, or one of its noise recordings."""

    samples: Floats
    rate_hz: float
    beats_s: Floats


@dataclass(frozen=True, eq=False)
class Belly:
    """(lead, sample) signals at ``RATE_HZ``, in which the mother's QRS complex is about 1 high."""

    samples: Floats
    mother_s: Floats

    @property
    def duration_s(self) -> float:
        return self.samples.shape[-1] / RATE_HZ

    def source(self) -> ArraySource:
        names = [f"Abdomen_{number + 1}" for number in range(len(self.samples))]
        return ArraySource(
            [Channel(name, Role.ABDOMINAL, "uV", RATE_HZ) for name in names], list(100 * self.samples)
        )


def read_adult(record: Path) -> Adult:
    import wfdb  # brings pandas and matplotlib

    signals = wfdb.rdrecord(str(record))
    beats_s = np.empty(0)
    if record.with_suffix(".atr").exists():
        marks = wfdb.rdann(str(record), "atr")
        beats_s = marks.sample[np.isin(marks.symbol, [*BEAT_SYMBOLS, FLUTTER_WAVE])] / signals.fs
    return Adult(signals.p_signal.T, signals.fs, beats_s)


def excerpt(adult: Adult, duration_s: float, rng: np.random.Generator, speed: float = 1.0) -> Belly:
    """Return a random stretch of the recording, played ``speed`` times as fast, QRS complexes and all."""
    up, down = 50, round(50 * speed * adult.rate_hz / RATE_HZ)
    played_hz = RATE_HZ * down / up
    count = round((duration_s + 2) * played_hz)
    first = rng.integers(adult.samples.shape[-1] - count)
    samples = signal.resample_poly(adult.samples[:, first : first + count], up, down, axis=-1, padtype="line")
    samples = samples[:, round(RATE_HZ) :][:, : round(duration_s * RATE_HZ)]
    beats_s = (adult.beats_s * adult.rate_hz - first) / played_hz - 1
    samples = samples - np.median(samples, axis=-1, keepdims=True)
    return Belly(
        samples / np.quantile(np.abs(samples), 0.995), beats_s[(beats_s >= 0) & (beats_s < duration_s)]
    )


def spread(belly: Belly, leads: int, rng: np.random.Generator) -> Belly:
    """Return random mixtures of the two leads."""
    angles = rng.uniform(0, 2 * np.pi, leads)
    mixing = np.stack([np.cos(angles), np.sin(angles)], axis=1) * rng.uniform(0.6, 1.4, (leads, 1))
    return Belly(mixing @ belly.samples, belly.mother_s)


def with_noise(belly: Belly, noise: Adult, level: float, rng: np.random.Generator) -> Belly:
    """Add another stretch of a noise recording to each lead, with a root mean square of ``level``."""
    rows = np.array([excerpt(noise, belly.duration_s, rng).samples[rng.integers(2)] for _ in belly.samples])
    return Belly(belly.samples + level * rows / rows.std(axis=-1, keepdims=True), belly.mother_s)


def with_hiss(belly: Belly, level: float, rng: np.random.Generator) -> Belly:
    return Belly(belly.samples + level * rng.standard_normal(belly.samples.shape), belly.mother_s)


def with_hum(belly: Belly, level: float, rng: np.random.Generator) -> Belly:
    """Add 50 or 60 Hz, a little off its name and swelling, with two harmonics."""
    times_s = np.arange(belly.samples.shape[-1]) / RATE_HZ
    cycles = (rng.choice([50, 60]) + rng.normal(0, 0.05)) * times_s + rng.random((len(belly.samples), 1))
    hum = sum(share * np.sin(2 * np.pi * order * cycles) for order, share in [(1, 1), (2, 0.05), (3, 0.2)])
    swell = 1 + rng.uniform(0, 0.3) * np.sin(2 * np.pi * rng.uniform(0.05, 0.3) * times_s)
    return Belly(belly.samples + level * hum * swell, belly.mother_s)


def with_waves(belly: Belly, lag_s: float, width_s: float, height: float, rng: np.random.Generator) -> Belly:
    """Add a Gaussian wave to each of her beats: a tall T wave, or a pacemaker's spike."""
    times_s = belly.mother_s + lag_s + rng.normal(0, 0.1 * width_s, len(belly.mother_s))
    wave = _gaussians(times_s, height * rng.normal(1, 0.1, len(times_s)), width_s, belly.samples.shape[-1])
    return Belly(belly.samples + rng.uniform(-1, 1, (len(belly.samples), 1)) * wave, belly.mother_s)


def with_fetus(belly: Belly, beats: Beats, height_sd: float, rng: np.random.Generator) -> Belly:
    """Add a fetus whose beat, in its best lead, stands ``height_sd`` above the noise between her beats.

    Half the fetuses are the simulator's moving dipole; the others are three Gaussians of random widths.
    """
    leads, length = belly.samples.shape
    fetus: np.ndarray
    if rng.random() < 0.5:
        fetus = render_fetus(
            Fetus(), beats, leads=leads, rate_hz=RATE_HZ, duration_s=belly.duration_s, seed=rng
        )
    else:
        width_s, sizes = rng.uniform(0.004, 0.009), rng.normal(1, 0.05, len(beats.times_s))
        waves = [(-2.2, rng.uniform(-0.3, 0)), (0, 1), (2.2, rng.uniform(-0.6, -0.1))]
        qrs = sum(
            _gaussians(beats.times_s + lag * width_s, size * sizes, width_s, length) for lag, size in waves
        )
        fetus = rng.normal(size=(leads, 1)) * (
            qrs + _gaussians(beats.times_s + 0.16, 0.15 * sizes, 0.025, length)
        )
    band = signal.butter(2, NOISE_BAND_HZ, "bandpass", fs=RATE_HZ, output="sos")
    times_s = np.arange(length) / RATE_HZ
    between = np.abs(times_s - belly.mother_s[nearest(belly.mother_s, times_s)]) > 0.1
    noise_sd = np.median(np.abs(signal.sosfiltfilt(band, belly.samples)[:, between]), axis=-1) / 0.6745
    seconds = np.abs(signal.sosfiltfilt(band, fetus))[:, : length // 750 * 750].reshape(leads, -1, 750)
    peaks = np.quantile(seconds.max(axis=-1), 0.6, axis=-1)
    return Belly(belly.samples + fetus * height_sd / (peaks / noise_sd).max(), belly.mother_s)


def _gaussians(times_s: Floats, heights: Floats, width_s: float, length: int) -> Floats:
    reach = round(5 * width_s * RATE_HZ) + 1
    places = np.round(times_s * RATE_HZ).astype(int)[:, None] + np.arange(-reach, reach + 1)
    values = heights[:, None] * np.exp(-0.5 * ((places / RATE_HZ - times_s[:, None]) / width_s) ** 2)
    inside = (places >= 0) & (places < length)
    return np.bincount(places[inside], values[inside], length).astype(np.float64)
