from functools import cache

import numpy as np

from processing.evaluation.scoring import score_beats
from processing.maternal.chest.chain import read_chest
from processing.signals import ArraySource, Channel, Role
from processing.simulation.recording import simulate
from processing.simulation.scenario import Mother, Rhythm, Scenario

RATE_HZ = 500


@cache
def simulated(duration_s=60, bpm=80, rate_hz=RATE_HZ, **rhythm):
    mother = Mother(rhythm=Rhythm(baseline_bpm=bpm, stv_ms=14, **rhythm))
    return simulate(Scenario(seed=3, duration_s=duration_s, rate_hz=rate_hz, chest_lead=True, mother=mother))


def chest(*arguments, **rhythm):
    """Return a chest lead that may be spoilt, and its true beats."""
    recording = simulated(*arguments, **rhythm)
    return np.array(recording.source.samples[-1], dtype=float), recording.truth.maternal


def source_of(*leads, rate_hz=RATE_HZ):
    return ArraySource([Channel(f"V{n + 1}", Role.CHEST, "uV", rate_hz) for n in range(len(leads))], leads)


def read(*leads, rate_hz=RATE_HZ):
    return read_chest(source_of(*leads, rate_hz=rate_hz), range(len(leads)))


def errors(true_s, found_s):
    score = score_beats(true_s, found_s, tolerance_s=0.05)
    return score.false + score.missed


def between(times_s, start_s, end_s):
    return times_s[(times_s > start_s) & (times_s < end_s)]
