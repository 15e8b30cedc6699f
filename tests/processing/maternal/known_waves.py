"""An ECG drawn from waves whose bounds and heights are known."""

import numpy as np

from processing.signals import ArraySource, Channel, Role

# Each lobe: onset and end in ms from the R peak, and height in mV.
P, T = [(-200, -100, 0.15)], [(130, 330, 0.35)]
QRS = [(-42, -18, -0.12), (-24, 24, 1.2), (18, 48, -0.3)]
NORMAL = P + QRS + T
VENTRICULAR = [(-70, 70, 1.8), (110, 380, -0.6)]
PR_MS, QRS_MS, QT_MS = 158, 90, 372


def steady(duration_s, rr_s=0.8):
    return np.arange(0.6, duration_s - 0.5, rr_s)


def draw(beats_s, duration_s, lobes=NORMAL, rate_hz=500.0, noise_mv=0.005):
    samples = noise_mv * np.random.default_rng(0).standard_normal(round(duration_s * rate_hz))
    at = (
        (beats_s[:, None] * rate_hz + np.arange(-0.4 * rate_hz, 0.6 * rate_hz))
        .astype(int)
        .clip(0, len(samples) - 1)
    )
    for onset_ms, end_ms, height_mv in lobes:
        phase = ((1000 * (at / rate_hz - beats_s[:, None]) - onset_ms) / (end_ms - onset_ms)).clip(0, 1)
        np.add.at(samples, at, height_mv * np.sin(np.pi * phase).clip(0) ** 1.3)
    return samples


def chest(rate_hz=500.0, unit="mV", **leads):
    return ArraySource([Channel(name, Role.CHEST, unit, rate_hz) for name in leads], list(leads.values()))
