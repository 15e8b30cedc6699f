"""Simulated recordings in which the mother's heart stops or flutters while the leads stay on."""

from dataclasses import replace

import numpy as np

from processing.signals import ArraySource
from processing.simulation.recording import simulate
from processing.simulation.scenario import ADULT_WAVES, NO_NOISE, Mother, Noise, Rhythm, Scenario

STILL = Noise(motions_per_min=0)


def stopped(
    start_s, end_s, duration_s, p_to_r=0.0, bpm=80, abdominal_leads=0, noise=STILL, seed=1, rate_hz=250
):
    """Return the recording, with the chest lead last, and her true beats. With ``p_to_r``, P waves go on."""
    mother = Mother(Rhythm(bpm, 14), waves=replace(ADULT_WAVES, p_to_r=p_to_r or ADULT_WAVES.p_to_r))
    scenario = Scenario(seed, duration_s, rate_hz, abdominal_leads, True, mother=mother, noise=noise)
    whole = simulate(scenario)
    hers = np.array(simulate(replace(scenario, fetus=None, noise=NO_NOISE)).source.samples, dtype=float)
    beats_s = whole.truth.maternal.times_s
    is_dropped = (beats_s > start_s) & (beats_s < end_s)
    times_s = np.arange(hers.shape[-1]) / rate_hz
    # A beat's samples run from its P wave, or from its QRS complex, to the next beat's P wave.
    owner = (np.searchsorted(beats_s - 0.2, times_s, side="right") - 1).clip(0)
    is_taken = is_dropped[owner] & ((times_s > beats_s[owner] - 0.05) | (not p_to_r))
    samples = np.array(whole.source.samples, dtype=float) - hers * is_taken
    return ArraySource(whole.source.channels, list(samples)), beats_s[~is_dropped]


def fluttering(start_s, end_s, duration_s, swing_hz=4.5, wavering=0.1, seed=1, **options):
    """The swing's rate and height wander by ``wavering``, which is larger in fibrillation."""
    source, beats_s = stopped(start_s, end_s, duration_s, seed=seed, **options)
    rng, rate_hz = np.random.default_rng(seed), source.channels[-1].rate_hz
    times_s, knots_s = np.arange(len(source.samples[-1])) / rate_hz, np.arange(0, duration_s + 1, 0.5)
    pace, height = (np.interp(times_s, knots_s, rng.normal(1, wavering, len(knots_s))) for _ in range(2))
    phase = 2 * np.pi * swing_hz * np.cumsum(pace) / rate_hz
    swing = 400 * height * (np.sin(phase) + 0.2 * np.sin(2 * phase))
    source.samples[-1][:] += swing * ((times_s > start_s) & (times_s < end_s))
    return source, beats_s
