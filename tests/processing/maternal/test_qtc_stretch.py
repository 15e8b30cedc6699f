import numpy as np
import pytest

from processing.maternal.waves_stretches import longest_run
from processing.pipeline import run_pipeline
from processing.simulation.recording import simulate
from processing.simulation.scenario import Mother, Noise, Rhythm, Scenario, Shift
from tests.long_qt import long_qt


@pytest.mark.parametrize(
    ("start_s", "end_s", "duration_s"), [(360, 600, 600), (0, 100, 600), (410, 500, 900), (70, 120, 120)]
)
def test_a_qtc_that_is_long_for_a_part_is_given_with_its_times_and_its_beat(start_s, end_s, duration_s):
    waves = run_pipeline(long_qt(start_s, end_s, duration_s)).maternal.waves

    stretch, marks_ms = waves.longest_qtc, waves.longest_qtc.median_beat.marks_ms
    assert waves.intervals_ms["qtc"] < 420
    assert (stretch.start_s, stretch.end_s) == pytest.approx((start_s, end_s), abs=12)
    throughout = run_pipeline(long_qt(0, 60, 60)).maternal.intervals_ms
    assert stretch.qtc_ms == pytest.approx(throughout["qtc"], abs=10)
    assert marks_ms["t_end"] - marks_ms["qrs_onset"] == pytest.approx(stretch.qt_ms, abs=1)


@pytest.mark.parametrize("qt_ms", [410, 450])
def test_a_lesser_rise_is_reported_too(qt_ms):
    waves = run_pipeline(long_qt(200, 300, 300, qt_ms)).maternal.waves

    assert waves.longest_qtc.qtc_ms - waves.intervals_ms["qtc"] == pytest.approx(qt_ms - 364, abs=15)


def test_a_qtc_that_is_long_throughout_needs_no_stretch():
    waves = run_pipeline(long_qt(0, 300, 300)).maternal.waves

    assert (waves.intervals_ms["qtc"] > 500, waves.longest_qtc) == (True, None)


def test_movement_ectopic_beats_and_a_change_of_rate_make_no_long_stretch():
    rhythm = Rhythm(70, 14, shifts=(Shift(200, 230, 115),), ventricular_share=0.05)
    scenario = Scenario(4, 600, 250, 0, True, mother=Mother(rhythm), noise=Noise(motions_per_min=2))

    stretch = run_pipeline(simulate(scenario).source).maternal.waves.longest_qtc

    assert stretch is None or stretch.qtc_ms < 430


def test_a_lone_high_step_does_not_count_and_an_unread_one_does_not_end_a_run():
    assert longest_run(np.array([400, 600, 400, 500, np.nan, 505, 510, 490, 400])).tolist() == [3, 5, 6, 7]
    assert longest_run(np.array([500, 500, *[np.nan] * 4, 500])) is None
