"""The waves of a signal generator, from 0 to 1."""

import numpy as np
from scipy import signal

SHAPES = {
    "square": lambda phase, _: 1.0 * (phase < 0.5),
    "sine": lambda phase, _: 0.5 + 0.5 * np.sin(2 * np.pi * phase),
    "triangle": lambda phase, _: np.interp(phase, [0, 0.5, 1], [0, 1, 0]),
    "lopsided triangle": lambda phase, _: np.interp(phase, [0, 0.25, 1], [0, 1, 0]),
    "sawtooth": lambda phase, _: 1 - phase,
    "pulses of 200 ms": lambda phase, period_s: 1.0 * (phase * period_s < 0.2),
    "pulses of 100 ms": lambda phase, period_s: 1.0 * (phase * period_s < 0.1),
    "pulses of 30 ms": lambda phase, period_s: 1.0 * (phase * period_s < 0.03),
    "triangular pulses": lambda phase, period_s: np.interp(phase * period_s, [0, 0.05, 0.1], [0, 1, 0]),
}


def generated(shape, duration_s, rate_hz, bpm=72.0, noise=0.01, high_pass_hz=None, seed=0):
    """``high_pass_hz`` makes the level sag, as an ECG amplifier does."""
    rng, settling = np.random.default_rng(seed), round(10 * rate_hz)
    times_s = np.arange(settling + round(duration_s * rate_hz)) / rate_hz
    wave = SHAPES[shape]((times_s * bpm / 60 + rng.random()) % 1, 60 / bpm)
    if high_pass_hz:
        wave = signal.lfilter(*signal.butter(1, high_pass_hz, "high", fs=rate_hz), wave)
    return wave[settling:] + rng.normal(0, noise, len(wave) - settling)
