"""A simulated chest lead whose QT is long for a part of the recording."""

from dataclasses import replace

from processing.simulation.recording import simulate
from processing.simulation.scenario import ADULT_WAVES, Mother, Scenario


def long_qt(start_s, end_s, duration_s, qt_ms=520, seed=1):
    scenario = Scenario(seed, duration_s, 250, 0, True)
    source = simulate(scenario).source
    long = simulate(replace(scenario, mother=Mother(waves=replace(ADULT_WAVES, qt_ms=qt_ms)))).source
    source.samples[0][250 * start_s : 250 * end_s] = long.samples[0][250 * start_s : 250 * end_s]
    return source
