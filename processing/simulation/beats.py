"""When a simulated heart beats. No signal is made here."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.signals import Floats
from processing.simulation.curves import band_noise, hump, rise
from processing.simulation.scenario import Rhythm

GRID_HZ = 8.0
EPOCH_S = 3.75  # Dawes and Redman's sixteenth of a minute
PREMATURITY = (0.6, 0.75)  # an early beat's interval, as a share of the usual one
ATRIAL_PAUSE = 1.1  # an atrial beat resets the sinus node, which restarts a little late
SINUSOID_DAMPING = 0.85


@dataclass(frozen=True, eq=False)
class Beats:
    times_s: Floats
    kinds: NDArray[np.str_]
    """``N`` normal, ``S`` premature from the atria, ``V`` ventricular."""
    dropped_s: Floats
    """When a beat was due and did not come."""

    @classmethod
    def normal(cls, times_s: Floats) -> "Beats":
        return cls(np.asarray(times_s, dtype=float), np.full(len(times_s), "N"), np.empty(0))


def baseline_bpm(rhythm: Rhythm, times_s: Floats) -> Floats:
    """Return the true baseline at the given times."""
    bpm = np.full(len(times_s), float(rhythm.baseline_bpm))
    for shift in sorted(rhythm.shifts, key=lambda shift: shift.start_s):
        bpm += (shift.to_bpm - bpm) * rise(times_s, shift.start_s, shift.end_s)
    return bpm


def simulate_beats(rhythm: Rhythm, duration_s: float, seed: int | np.random.Generator = 0) -> Beats:
    """Return a beat for each time that the integral of the rate passes a whole number."""
    rng = np.random.default_rng(seed)
    grid_s = np.arange(int((duration_s + 2 * EPOCH_S) * GRID_HZ) + 1) / GRID_HZ
    cycles = np.r_[0.0, np.cumsum(_rate_bpm(rhythm, grid_s + 0.5 / GRID_HZ, rng))[:-1]] / 60 / GRID_HZ
    kinds, steps = _kinds_and_steps(rhythm, int(cycles[-1] * 1.2) + 2, rng)
    times_s = np.interp(np.cumsum(steps) - rng.uniform(0.2, 0.7), cycles, grid_s)
    inside = times_s < duration_s
    beat = inside & (kinds != "-")
    return Beats(times_s[beat], kinds[beat], times_s[inside & ~beat])


def _rate_bpm(rhythm: Rhythm, grid_s: Floats, rng: np.random.Generator) -> Floats:
    bpm = baseline_bpm(rhythm, grid_s)
    variation_ms = rhythm.stv_ms * _unit_variation(len(grid_s), rng)
    for event in rhythm.excursions:
        ramp_s = event.ramp_share * (event.end_s - event.start_s)
        bpm += event.change_bpm * hump(grid_s, event.start_s, event.end_s, ramp_s)
    for wave in rhythm.sinusoids:
        within = hump(grid_s, wave.start_s, wave.end_s, min(5.0, (wave.end_s - wave.start_s) / 2))
        angle = 2 * np.pi * wave.cycles_per_min * (grid_s - wave.start_s) / 60
        bpm += wave.amplitude_bpm * within * np.sin(angle)
        variation_ms *= 1 - SINUSOID_DAMPING * within
    if bpm.min() <= 0:
        raise ValueError("The rhythm's events bring the rate to 0 bpm or below.")
    interval_ms = 60_000 / bpm
    return 60_000 / np.maximum(interval_ms + variation_ms, interval_ms / 2)


def _unit_variation(count: int, rng: np.random.Generator) -> Floats:
    """Return a change of the pulse interval whose short-term variation is 1."""
    epoch = round(EPOCH_S * GRID_HZ)
    length = max(count, 16 * epoch)
    slow = band_noise(rng, length, GRID_HZ, 0.015, 0.2, slope=1.3)
    beat_to_beat = band_noise(rng, length, GRID_HZ, 0.2, 1.0, slope=0.5)
    variation = slow + 0.25 * beat_to_beat
    means = variation[: length // epoch * epoch].reshape(-1, epoch).mean(axis=1)
    return variation[:count] / np.abs(np.diff(means)).mean()


def _kinds_and_steps(rhythm: Rhythm, count: int, rng: np.random.Generator) -> tuple[NDArray[np.str_], Floats]:
    """Return each beat's kind (``-`` if dropped) and its distance from the one before, in sinus cycles."""
    shares = np.array([rhythm.premature_share, rhythm.ventricular_share, rhythm.dropped_share])
    if shares.min() < 0 or shares.sum() > 0.5:
        raise ValueError("Premature, ventricular and dropped beats can make up from 0 to half of all beats.")
    # Each odd beat brings a normal one after it, so it is drawn more often than its share.
    odds = shares / (1 - shares.sum())
    drawn = np.array(list("SV-N"))[np.searchsorted(np.cumsum(odds), rng.random(count), side="right")]
    odd = drawn != "N"
    kinds = np.r_[["N"], np.insert(drawn, np.flatnonzero(odd) + 1, "N")]
    steps = np.ones(len(kinds))
    early = np.flatnonzero((kinds == "S") | (kinds == "V"))
    steps[early] = rng.uniform(*PREMATURITY, len(early))
    steps[early + 1] = np.where(kinds[early] == "V", 2 - steps[early], ATRIAL_PAUSE)
    return kinds, steps
