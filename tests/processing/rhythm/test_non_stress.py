from dataclasses import replace

import numpy as np
import pytest

from processing.signals import Stretch
from processing.simulation.scenario import Shift
from tests.processing.rhythm.making import abdomen, beats, humps, trace_of
from tools.rhythm.beats import exact_beats
from tools.rhythm.stages import read_trace


@pytest.mark.parametrize(
    ("minutes", "starts_s", "loss", "outcome"),
    [
        (20, (200, 900), [], "reactive"),
        (10, (100, 400), [], "reactive"),
        (60, (200, 500), [(1200, 3600)], "reactive"),
        (8, (100, 300), [], "too_short"),
        (39, (200,), [], "too_short"),
        (40, (200,), [], "not_reactive"),
        (40, (200, 1500), [], "not_reactive"),
        (40, (), [(600, 1500)], "unreadable"),
        (20, (100, 1000), [(200, 900)], "unreadable"),
    ],
)
def test_the_outcome_follows_accelerations_length_and_loss(minutes, starts_s, loss, outcome):
    duration_s = 60 * minutes

    test = trace_of(
        beats(duration_s, excursions=humps(25, 40, *starts_s)), duration_s, loss=loss
    ).non_stress_test

    assert test.outcome == outcome
    assert test.reasons
    assert (test.reactive_at_s is not None) == (outcome == "reactive")


def test_a_reactive_test_says_what_else_was_seen():
    events = humps(25, 40, 100, 400) + humps(-40, 90, 900)

    test = trace_of(beats(3600, excursions=events), 3600).non_stress_test

    assert test.reactive_at_s == pytest.approx(440, abs=6)
    assert test.reasons[1].startswith("There was no acceleration after 07:")
    assert test.reasons[2] == "Decelerations to review: 1."


def test_a_trace_at_the_mothers_rate_is_not_reactive():
    trace = trace_of(beats(baseline_bpm=85, excursions=humps(20, 60, 200, 600)))

    assert len(trace.accelerations) == 2
    assert trace.non_stress_test.outcome == "not_reactive"


def test_the_test_is_neither_reactive_nor_too_short_with_a_danger_or_repeated_decelerations():
    rises = humps(25, 40, 100, 400)
    for rhythm, reason in (
        ({"excursions": humps(-35, 70, 300, 800)}, "Decelerations repeat"),
        ({"excursions": rises + humps(-35, 70, 600, 900)}, "Decelerations repeat"),
        ({"excursions": rises, "shifts": (Shift(900, 920, 70),)}, "The trace has a dangerous episode"),
        ({"excursions": rises, "shifts": (Shift(1130, 1140, 90),)}, "The recording ends during"),
    ):
        test = trace_of(beats(1200, **rhythm), 1200).non_stress_test

        assert (test.outcome, test.reactive_at_s) == ("not_reactive", None)
        assert test.reasons[0].startswith(reason)


def test_accelerations_in_step_with_the_mother_do_not_count():
    fetal = exact_beats(beats(baseline_bpm=115, excursions=humps(20, 60, 200, 600)))
    in_step = replace(fetal, coincidence=(Stretch(190, 270),))

    assert read_trace(abdomen(1800), fetal, None, None).non_stress_test.outcome == "reactive"
    assert read_trace(abdomen(1800), in_step, None, None).non_stress_test.outcome == "too_short"


def test_a_gap_does_not_make_two_accelerations_of_one():
    trace = trace_of(beats(excursions=humps(25, 200, 600, ramp_share=0.1)), loss=[(660, 740)])

    assert trace.non_stress_test.outcome == "too_short"


@pytest.mark.parametrize("seed", range(40))
def test_bursts_of_detector_errors_never_make_a_flat_trace_reactive(seed):
    rng = np.random.default_rng(seed)
    true_s = beats(seed=seed, stv_ms=2)
    in_burst = np.zeros(len(true_s), dtype=bool)
    for start in rng.integers(len(true_s), size=rng.integers(2, 20)):
        in_burst[start : start + rng.integers(30, 200)] = True
    wrong = in_burst & (rng.random(len(true_s)) < rng.uniform(0.05, 1))
    false_s = true_s[wrong] + rng.uniform(0.05, 0.38, wrong.sum())
    found_s = np.sort([np.r_[true_s, false_s], true_s[~wrong], np.r_[true_s[~wrong], false_s]][seed % 3])

    trace = trace_of(found_s + rng.normal(0, 0.003, len(found_s)), gestation_days=30 * 7)

    assert trace.non_stress_test.outcome != "reactive"
    assert (trace.stv_ms or 0) < 2.5
