"""Small recordings whose rhythm is known."""

import numpy as np

from processing.signals import ArraySource, Channel, Role
from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Excursion, Rhythm
from tools.rhythm.beats import exact_beats
from tools.rhythm.stages import read_trace

TERM_DAYS = 38 * 7


def abdomen(duration_s):
    return ArraySource([Channel("Abdomen", Role.ABDOMINAL, "uV", 1)], [np.zeros(int(duration_s))])


def monitor(bpm, rate_hz=4):
    return ArraySource([Channel("FHR", Role.FHR, "bpm", rate_hz)], [np.asarray(bpm, dtype=float)])


def beats_from(rr_ms):
    return np.r_[0, np.cumsum(rr_ms)] / 1000


def beats(duration_s=1800, seed=0, **rhythm):
    return simulate_beats(Rhythm(**{"stv_ms": 5, **rhythm}), duration_s, seed).times_s


def humps(change_bpm, length_s, *starts_s, ramp_share=0.35):
    return tuple(Excursion(at_s, at_s + length_s, change_bpm, ramp_share) for at_s in starts_s)


def with_loss(beats_s, *holes_s):
    for start_s, end_s in holes_s:
        beats_s = beats_s[(beats_s <= start_s) | (beats_s >= end_s)]
    return exact_beats(beats_s, holes_s)


def trace_of(beats_s, duration_s=1800, *, loss=(), gestation_days=TERM_DAYS, uterine=None):
    return read_trace(abdomen(duration_s), with_loss(beats_s, *loss), uterine, gestation_days)


def kinds(trace):
    return {episode.kind for episode in trace.episodes if "variation" not in episode.kind}
