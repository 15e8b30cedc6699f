"""Simulated pulses, analysed against their true heartbeats so that no test here waits for the ECG's chain."""

from functools import cache

import numpy as np

from processing.evaluation.scoring import score_beats
from processing.maternal.result import MaternalBeats
from processing.pressure.chain import analyse_pressure
from processing.signals import ArraySource, Channel, Role
from processing.simulation.recording import simulate
from processing.simulation.scenario import NO_NOISE, Mother, Pulse, Rhythm, Scenario

RATE_HZ = 250
RHYTHM = Rhythm(80, stv_ms=14)


@cache
def made(duration_s=60, rhythm=RHYTHM, rate_hz=RATE_HZ, seed=0, **pulse):
    """The channels are ``Chest``, ``PPG``, and then ``SCG`` and ``ABP`` if asked for."""
    return simulate(
        Scenario(
            seed, duration_s, rate_hz, 0, True, mother=Mother(rhythm), noise=NO_NOISE, pulse=Pulse(**pulse)
        )
    )


def ppg(recording):
    return recording.source.samples[1].astype(float)


def heart(recording, loss=()):
    beats = recording.truth.maternal
    return MaternalBeats(beats.times_s, None, loss, tuple(beats.kinds.tolist()))


def analysed(recording, **replaced):
    """Analyse with the true beats; ``replaced`` gives other samples for the channels that it names."""
    source = recording.source
    samples = [replaced.get(c.name, own) for c, own in zip(source.channels, source.samples, strict=True)]
    return analyse_pressure(ArraySource(source.channels, samples), heart(recording))


def alone(samples, rate_hz=RATE_HZ, role=Role.PPG, unit=""):
    return analyse_pressure(ArraySource([Channel("Wave", role, unit, rate_hz)], [samples]), None)


def f1(recording, pressure):
    return score_beats(recording.truth.pulse.feet_s, pressure.pulses_s, tolerance_s=0.05).f1


def at(recording, truth, times_s):
    return np.interp(times_s, recording.truth.maternal.times_s, truth)


def between(times_s, start_s, end_s):
    return int(np.sum((times_s > start_s) & (times_s < end_s)))


def with_span(samples, start_s, end_s, values):
    changed = np.array(samples, dtype=float)
    changed[round(start_s * RATE_HZ) : round(end_s * RATE_HZ)] = values
    return changed
