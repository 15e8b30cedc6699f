"""A monitor's rate channels, made from the simulator's beats."""

import numpy as np

from processing.api import Channel, analyze_arrays
from processing.rhythm.series import running_mean
from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Excursion, Rhythm

RISES = tuple(Excursion(at_s, at_s + 50, 25) for at_s in (100, 400, 900))


def rate(bpm=140, seed=1, minutes=20, step_bpm=0.25, stv_ms=8, **rhythm):
    beats_s = simulate_beats(Rhythm(bpm, stv_ms, **rhythm), minutes * 60, seed).times_s
    values = np.interp(np.arange(0, minutes * 60, 0.25), beats_s[1:], 60 / np.diff(beats_s))
    return np.round(values / step_bpm) * step_bpm


def rises(minutes):
    return tuple(Excursion(at_s, at_s + 40, 22) for at_s in range(40, 60 * minutes - 100, 150))


def healthy(minutes=20, more=(), **rhythm):
    """It meets the antenatal criteria."""
    return rate(minutes=minutes, excursions=rises(minutes) + more, **{"stv_ms": 9} | rhythm)


def mother(bpm=85, seed=7, **options):
    """As a Doppler sensor hears her, and as the monitor's own smoother channel has her."""
    heard = rate(bpm, seed, **{"stv_ms": 14, **options})
    return heard, running_mean(heard, 17).round()


def during(start_s, end_s):
    return slice(4 * start_s, 4 * end_s)


def spliced(bpm, other, start_s, end_s):
    bpm = bpm.copy()
    bpm[during(start_s, end_s)] = other[during(start_s, end_s)] if np.ndim(other) else other
    return bpm


def channels_of(columns):
    return [Channel(name, "mhr" if name == "MHR" else "fhr", "bpm", 4) for name in columns]


def result_of(**columns):
    return analyze_arrays(channels_of(columns), list(columns.values()), gestation_days=252)


def csv_of(**columns):
    rows = np.column_stack([np.arange(len(next(iter(columns.values())))) / 4, *columns.values()])
    lines = (",".join(f"{value:g}" for value in row) for row in np.nan_to_num(rows))
    return "\n".join([",".join(["time (s)", *columns]), *lines]).encode()


def hers_alone():
    """Her heart on both channels, with rises that would pass for a reactive test."""
    heard, own = mother(125, excursions=RISES)
    return {"FHR": heard, "MHR": own}


def twins_one_slow():
    return {"FHR1": rate(excursions=RISES), "FHR2": spliced(rate(150, 2), rate(75, 3), 300, 520)}
