"""The simulated recordings that the detector's tests share."""

from collections import defaultdict
from functools import cache

import numpy as np

from processing.evaluation.scoring import score_beats
from processing.signals import ArraySource
from processing.simulation.recording import simulate
from processing.simulation.scenario import Noise, Scenario

CALM = Noise(motions_per_min=0)


@cache
def recording(**changes):
    return simulate(Scenario(**{"duration_s": 30, "noise": CALM, **changes}))


def samples_of(simulated):
    return np.array(simulated.source.samples, dtype=float)


def with_samples(simulated, samples):
    return ArraySource(simulated.source.channels[: len(samples)], list(samples))


def f1(true_beats, found):
    return score_beats(true_beats.times_s, found.beats_s).f1


def between(beats_s, start_s, end_s):
    return beats_s[(beats_s > start_s) & (beats_s < end_s)]


class Collected:
    def __init__(self):
        self.parts = defaultdict(list)

    def append(self, channel, samples):
        self.parts[channel].append(samples)
