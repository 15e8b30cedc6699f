from dataclasses import replace

import numpy as np
import pytest

from processing.evaluation.scoring import score_beats
from processing.fetal.extraction import find_hearts
from processing.simulation.home import home_scenario, knocking_scenario
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Rhythm, Shift
from tests.processing.fetal.cast import between, recording, samples_of, with_samples


def scored(scenario):
    simulated = simulate(scenario)
    fetal = find_hearts(simulated.source).fetal
    return fetal, score_beats(simulated.truth.fetal.times_s, fetal.beats_s)


def test_knocks_that_go_on_while_the_fetus_fades_are_loss():
    fetal, score = scored(home_scenario(0, duration_s=92))

    assert score.false == 0
    assert score.sensitivity > 95
    assert sum(loss.end_s - loss.start_s for loss in fetal.loss) == pytest.approx(30, abs=1.5)


@pytest.mark.parametrize("seed", [108, 123, 137, 156], ids=["1 lead", "4 leads", "2 leads", "3 leads"])
def test_so_they_are_with_any_number_of_leads(seed):
    _, score = scored(knocking_scenario(seed))

    assert score.false <= 2
    assert score.sensitivity > 80


def test_a_test_wave_that_falls_into_step_with_the_fetus_does_not_take_over():
    _, score = scored(replace(home_scenario(1004, duration_s=120), twin=None))

    assert score.false <= 5


@pytest.mark.parametrize(("turn_s", "to_bpm"), [(30, 140), (56, 140), (30, 65), (30, 240)])
def test_a_fetus_that_turns_at_once_is_followed_even_into_another_rate(turn_s, to_bpm):
    fetus = Fetus(Rhythm(shifts=(Shift(turn_s, 60, to_bpm),)))
    simulated = recording(duration_s=60, fetus=fetus)
    rest = samples_of(recording(duration_s=60, fetus=replace(fetus, amplitude_uv=1e-6)))
    heart, turn = samples_of(simulated) - rest, round(turn_s * simulated.source.channels[0].rate_hz)
    heart[:4, turn:] = np.array([1, 1, 1, -1])[:, None] * heart[:4, turn:]

    fetal = find_hearts(with_samples(simulated, rest + heart)).fetal

    after_s = (between(beats_s, turn_s, 60) for beats_s in (simulated.truth.fetal.times_s, fetal.beats_s))
    assert score_beats(*after_s).f1 > 90
    assert score_beats(simulated.truth.fetal.times_s, fetal.beats_s).f1 > 95
