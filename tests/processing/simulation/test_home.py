from dataclasses import replace

import numpy as np
import pytest

from processing.simulation.disturbances import MECHANICAL
from processing.simulation.home import home_scenario
from processing.simulation.recording import simulate
from processing.simulation.scenario import (
    NO_NOISE,
    Amplifier,
    Disturbance,
    DisturbanceKind,
    Fetus,
    Rhythm,
    Scenario,
)

QUIET = Scenario(duration_s=20, noise=NO_NOISE)


def added_by(**changes):
    return np.subtract(*(simulate(each).source.samples for each in (replace(QUIET, **changes), QUIET)))


def test_home_mode_draws_every_kind_of_trouble():
    drawn = [home_scenario(seed) for seed in range(500)]

    fetal_bpm = [each.fetus.rhythm.baseline_bpm for each in drawn]
    assert {item.kind for each in drawn for item in each.noise.disturbances} == set(DisturbanceKind)
    assert {each.abdominal_leads for each in drawn} == {1, 2, 3, 4}
    assert min(fetal_bpm) < 55 < 280 < max(fetal_bpm)
    assert 155 < max(each.mother.rhythm.baseline_bpm for each in drawn) <= 165
    assert any(each.fetus.amplitude_uv > 3 * each.mother.amplitude_uv for each in drawn)
    assert any(each.twin for each in drawn)
    assert any(each.noise.electrode_losses for each in drawn)


@pytest.mark.parametrize("seed", range(5))
def test_taking_the_fetus_out_leaves_the_rest_of_a_home_scenario(seed):
    assert home_scenario(seed, has_fetus=False) == replace(home_scenario(seed), fetus=None, twin=None)


@pytest.mark.parametrize("kind", DisturbanceKind)
def test_a_disturbance_keeps_to_its_time_and_its_leads(kind):
    disturbance = Disturbance(kind, 5, 15, size_uv=100, gains=(1, 0, -1, 0))

    added = added_by(noise=replace(NO_NOISE, disturbances=(disturbance,)))

    assert np.abs(added[[0, 2], 2500:7500]).max(axis=-1).min() > 20
    assert not added[[1, 3]].any()
    assert not np.delete(added, slice(2500, 7500), axis=-1).any()


@pytest.mark.parametrize("kind", MECHANICAL)
def test_a_machine_keeps_exact_time(kind):
    lead = added_by(noise=replace(NO_NOISE, disturbances=(Disturbance(kind, 0, 20, 100, rate_hz=2),)))[0]

    assert lead[250:] == pytest.approx(lead[:-250], abs=0.01)


def test_a_twin_has_beats_of_its_own():
    twin = Fetus(Rhythm(baseline_bpm=90))

    beats_s = simulate(replace(QUIET, twin=twin)).truth.twin.times_s

    size = np.abs(added_by(twin=twin)).max(axis=0)
    assert len(beats_s) == pytest.approx(30, abs=2)
    assert size[(beats_s * 500).astype(int)].min() > 10 * np.median(size)


def test_the_amplifier_clips_and_rounds():
    leads = np.array(simulate(replace(QUIET, amplifier=Amplifier(limit_uv=40, step_uv=4))).source.samples)

    assert np.abs(leads).max() == 40
    assert not (leads % 4).any()
