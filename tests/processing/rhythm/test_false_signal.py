"""What a monitor writes that is not the baby's rate is loss, and no danger goes out with it."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processing.api import Channel, analyze, analyze_arrays
from processing.rhythm.doubted import with_doubted
from processing.rhythm.false_signal import MonitorRate
from processing.simulation.scenario import Excursion, Shift, Sinusoid
from tests.monitor_traces import RISES, csv_of, during, hers_alone, mother, rate, result_of, spliced
from tests.processing.rhythm.test_trace import PIECES


def main_cause(trace):
    return max((loss for loss in trace.loss if loss.cause), key=lambda loss: loss.end_s - loss.start_s).cause


def dangers(trace):
    return {episode.kind: episode for episode in trace.episodes or () if "variation" not in episode.kind}


def test_the_mothers_accelerations_give_no_reactive_test():
    columns = hers_alone()
    assert result_of(FHR=columns["FHR"]).trace.non_stress_test.outcome == "reactive"

    result = result_of(**columns)

    trace = result.trace
    assert (trace.signal_loss, trace.non_stress_test.outcome) == (1, "unreadable")
    assert (trace.basal_bpm, trace.stv_ms, trace.accelerations) == (None, None, None)
    assert "mother's" in trace.warnings[0]
    np.testing.assert_array_equal(trace.false_bpm, columns["FHR"])
    np.testing.assert_array_equal(result.maternal_trace.bpm, columns["MHR"])


@pytest.mark.parametrize(
    ("times", "hers_bpm", "cause"), [(1, 112, "mother"), (2, 90, "double"), (0.5, 112, "half")]
)
def test_a_stretch_of_her_rate_is_loss_with_its_cause(times, hers_bpm, cause):
    heard, own = mother(hers_bpm)

    trace = result_of(FHR=spliced(rate(145), times * heard, 400, 520), MHR=own).trace

    assert np.isnan(trace.bpm[during(400, 520)]).mean() > 0.9
    assert trace.signal_loss < 0.12
    assert main_cause(trace) == cause
    assert trace.accelerations == trace.decelerations == ()


@pytest.mark.parametrize(("babys_bpm", "hers_bpm"), [(140, 85), (150, 75), (125, 108), (75, 105), (225, 90)])
def test_a_baby_with_a_rate_of_its_own_is_kept(babys_bpm, hers_bpm):
    assert result_of(FHR=rate(babys_bpm), MHR=mother(hers_bpm)[1]).trace.signal_loss < 0.02


def test_a_deceleration_through_her_rate_is_still_found():
    bpm = rate(excursions=(Excursion(400, 500, -55),))

    (found,) = result_of(FHR=bpm, MHR=mother(92)[1]).trace.decelerations

    assert found.nadir_bpm < 100


def test_a_slow_stretch_at_her_rate_is_loss_and_still_a_danger():
    heard, own = mother(80)

    trace = result_of(FHR=spliced(rate(), heard, 400, 700), MHR=own).trace

    assert np.isnan(trace.bpm[during(405, 695)]).all()
    doubt = dangers(trace)["severe_bradycardia"].doubt
    assert "mother's" in doubt and "bradycardia" in doubt


@pytest.mark.parametrize(("hers_bpm", "is_doubted"), [(None, True), (105, False)])
def test_a_sudden_bradycardia_stays_on_the_trace_and_only_her_rate_settles_whose_it_is(hers_bpm, is_doubted):
    hers = {"MHR": mother(hers_bpm)[1]} if hers_bpm else {}

    trace = result_of(FHR=spliced(rate(), rate(70, 3), 400, 700), **hers).trace

    assert np.isfinite(trace.bpm[during(400, 700)]).all()
    assert bool(dangers(trace)["severe_bradycardia"].doubt) is is_doubted


def test_a_slow_stretch_in_a_gap_of_her_channel_is_loss_and_still_a_danger():
    own = spliced(mother(100)[1], 0, 380, 720)

    trace = result_of(FHR=spliced(rate(), mother(78, 3)[0], 400, 700), MHR=own).trace

    assert np.isnan(trace.bpm[during(405, 695)]).all()
    assert "mother's heart, or a true bradycardia" in dangers(trace)["severe_bradycardia"].doubt


def test_a_bradycardia_that_only_the_second_opinion_has_is_a_danger_in_doubt():
    bpm = spliced(spliced(rate(), rate(80, 3), 400, 650), rate(160, 4), 500, 550)
    unmarked = np.full(len(bpm), ""), np.zeros(len(bpm), bool)

    (found,) = with_doubted(
        [], MonitorRate("FHR", bpm, *unmarked, spliced(bpm, np.nan, 500, 550), bpm * np.nan)
    )

    assert found.kind == "severe_bradycardia" and found.doubt


def test_the_babys_time_at_a_rate_does_not_clear_her_at_the_same_rate():
    heard, own = mother(100, shifts=(Shift(800, 830, 138),))

    trace = result_of(FHR=spliced(rate(), heard, 900, 1080), MHR=own).trace

    assert np.isnan(trace.bpm[during(900, 1080)]).mean() > 0.8


@pytest.mark.parametrize("step_bpm", [0.25, 1])
@pytest.mark.parametrize("cause", ["held", "ruled", "stuck"])
def test_what_stands_in_for_a_lost_signal_is_loss(cause, step_bpm):
    bpm = rate(step_bpm=step_bpm)
    line = np.round(np.linspace(bpm[1199], bpm[1199] + 9, 1200) / step_bpm) * step_bpm
    bpm[during(300, 600)] = {"held": bpm[1199], "ruled": line, "stuck": 255}[cause]

    trace = result_of(FHR=bpm).trace

    assert trace.signal_loss == pytest.approx(0.25, abs=0.015)
    assert main_cause(trace) == cause
    assert trace.stv_ms == pytest.approx(8, abs=1.2)
    assert dangers(trace) == {} and trace.runs == ()


def test_a_hold_is_found_in_a_channel_of_one_sample_a_second():
    bpm = rate()[::4]
    bpm[300:] = bpm[299]

    trace = analyze_arrays([Channel("FHR", "fhr", "bpm", 1)], [bpm]).trace

    assert (main_cause(trace), trace.loss[-1].start_s) == ("held", pytest.approx(299, abs=2))


def test_a_value_held_at_the_bottom_of_a_fall_is_still_a_danger():
    bpm = rate(shifts=(Shift(600, 640, 85),))

    found = dangers(result_of(FHR=spliced(bpm, bpm[4 * 660], 660, 1200)).trace)

    assert "loss_after_fall" in found
    assert "lost the signal" in found["severe_bradycardia"].doubt


def test_a_heart_block_that_never_varies_is_not_called_stuck():
    trace = result_of(FHR=spliced(rate(), 62, 300, 520)).trace

    assert trace.signal_loss == 0
    assert dangers(trace)["severe_bradycardia"].bpm == 62


def test_a_tachycardia_that_passes_through_255_is_kept():
    assert result_of(FHR=rate(254, step_bpm=1, stv_ms=2)).trace.signal_loss < 0.01


@pytest.mark.parametrize("step_bpm", [0.25, 1])
@pytest.mark.parametrize("stv_ms", [0.6, 1, 2])
def test_a_flat_trace_keeps_its_low_variation(stv_ms, step_bpm):
    trace = result_of(FHR=rate(stv_ms=stv_ms, step_bpm=step_bpm)).trace

    assert trace.signal_loss < 0.01
    assert trace.stv_ms < 2.5


@pytest.mark.parametrize(
    ("kind", "rhythm"),
    [
        ("sinusoidal", {"sinusoids": (Sinusoid(0, 1200),)}),
        ("severe_bradycardia", {"shifts": (Shift(300, 500, 60),)}),
    ],
)
def test_a_smooth_danger_in_whole_bpm_is_kept(kind, rhythm):
    trace = result_of(FHR=rate(stv_ms=1, step_bpm=1, **rhythm), MHR=mother(100)[1]).trace

    assert trace.signal_loss < 0.05
    assert dangers(trace)[kind].doubt is None


def test_her_channel_loses_its_own_false_values():
    assert np.nanmax(result_of(FHR=rate(), MHR=spliced(mother()[1], 255, 60, 300)).maternal_trace.bpm) < 110


@pytest.mark.parametrize(
    ("labels", "roles"),
    [
        ("US1 US2 Pulse", "fhr fhr mhr"),
        ("FHR HR", "fhr mhr"),
        ("HR1 HR2 TOCO", "fhr fhr toco"),
        ("FHR MECG", "fhr mhr"),
        ("TOCO Pulse", "toco ignore"),
        ("MHR HR1", "mhr ignore"),
    ],
)
def test_a_monitors_own_names_are_known_only_among_its_other_channels(labels, roles, tmp_path):
    (path := tmp_path / "a.csv").write_bytes(csv_of(**dict.fromkeys(labels.split(), rate(minutes=1))))

    assert [channel.role for channel in analyze(path).recording.channels] == roles.split()


def test_accelerations_beside_a_quiet_mother_stay_reactive():
    assert result_of(FHR=rate(excursions=RISES), MHR=mother()[1]).trace.non_stress_test.outcome == "reactive"


@pytest.mark.parametrize("examples", [12, pytest.param(40, marks=pytest.mark.full)])
def test_any_channels_are_read_without_a_failure_or_a_warning(examples):
    @settings(max_examples=examples, derandomize=True, deadline=None)
    @given(PIECES, PIECES, PIECES, st.sampled_from([0.1, 1, 3, 4, 10]))
    def check(first, second, hers, rate_hz):
        rng = np.random.default_rng(0)
        samples = [
            np.concatenate([np.empty(0), *(rng.normal(level, sd, count) for level, count, sd in pieces)])
            for pieces in (first, second, hers)
        ]
        channels = [Channel(str(n), role, "bpm", rate_hz) for n, role in enumerate(("fhr", "fhr", "mhr"))]

        with warnings.catch_warnings(action="error"):
            result = analyze_arrays(channels, samples)

        assert result.failed == ()
        assert all(len(trace.bpm) == len(result.maternal_trace.bpm) for trace in result.traces)

    check()


@pytest.mark.parametrize(("bpm", "start_s"), [(60, 1000), (60, 940), (75, 940)])
def test_a_fall_that_her_rate_follows_is_a_loss_after_a_fall(bpm, start_s):
    heard, own = mother(125)
    fallen = spliced(rate(excursions=RISES), rate(bpm, 3), start_s, 1040)

    trace = result_of(FHR=spliced(fallen, heard, 1040, 1200), MHR=own).trace

    assert dangers(trace)["loss_after_fall"].bpm == pytest.approx(bpm, abs=6)
    assert (trace.non_stress_test.outcome, trace.non_stress_test.reactive_at_s) == ("unreadable", None)


@pytest.mark.parametrize("her_bpm", [85, 105, 125])
def test_her_rate_with_no_fall_before_it_is_no_loss_after_a_fall(her_bpm):
    heard, own = mother(her_bpm)

    trace = result_of(FHR=spliced(rate(excursions=RISES), heard, 1040, 1200), MHR=own).trace

    assert "loss_after_fall" not in dangers(trace)
    # At 85 bpm it could be a true bradycardia.
    assert trace.non_stress_test.outcome == ("unreadable" if her_bpm == 85 else "reactive")


@pytest.mark.parametrize(
    ("missing_s", "said"), [(None, "not recorded, so"), (1200, "not recorded, so"), (480, "for 40% of")]
)
def test_a_trace_without_her_rate_says_so_and_keeps_its_outcome(missing_s, said):
    hers = {"MHR": spliced(mother()[1], 0, 0, missing_s)} if missing_s else {}

    trace = result_of(FHR=rate(excursions=RISES), **hers).trace

    (warning,) = trace.warnings
    assert said in warning and warning in trace.non_stress_test.reasons
    assert trace.non_stress_test.outcome == "reactive"


def test_a_brief_gap_in_her_rate_is_no_warning():
    assert result_of(FHR=rate(), MHR=spliced(mother()[1], 0, 100, 130)).trace.warnings == ()
