"""A monitor with more than one fetal channel."""

import numpy as np
import pytest

from processing.pipeline import run_pipeline
from processing.signals import ArraySource, Channel, Role
from tests.monitor_traces import RISES, rate, result_of, spliced, twins_one_slow


def of_twins(*rates):
    channels = [Channel(f"FHR{number}", Role.FHR, "bpm", 4) for number in range(1, len(rates) + 1)]
    return run_pipeline(ArraySource(channels, rates), gestation_days=252, is_multiple_pregnancy=True)


@pytest.mark.parametrize("is_known", [True, False])
def test_each_twin_is_judged_whether_or_not_twins_were_known(is_known):
    columns = twins_one_slow()

    result = of_twins(*columns.values()) if is_known else result_of(**columns)

    assert result.trace.non_stress_test.outcome == "reactive"
    second = result.second_trace
    assert (second.channel, second.basal_bpm) == ("FHR2", pytest.approx(150, abs=3))
    assert "severe_bradycardia" in {episode.kind for episode in second.episodes}
    assert not second.may_be_same_baby
    assert set(result.to_dict()["second_trace"]) == set(result.to_dict()["trace"])


def test_one_heart_on_both_channels_is_reactive_only_once():
    bpm = rate(excursions=RISES)

    result = of_twins(bpm, bpm + np.random.default_rng(0).normal(0, 0.7, len(bpm)))

    assert result.trace.non_stress_test.outcome == "reactive"
    assert (result.second_trace.non_stress_test.outcome, result.second_trace.stv_ms) == ("unreadable", None)
    assert "one heart" in result.second_trace.warnings[0]


def test_a_sensor_that_strays_to_the_other_twin_is_found_where_it_does():
    (shared,) = of_twins(rate(), spliced(rate(155, 2), rate(), 400, 700)).second_trace.same_heart

    assert (shared.start_s, shared.end_s) == pytest.approx((400, 700), abs=30)


@pytest.mark.parametrize("seed", range(2, 6))
def test_twins_with_one_baseline_are_two_hearts(seed):
    assert of_twins(rate(), rate(seed=seed)).second_trace.same_heart == ()


def test_two_sensors_in_turn_are_one_baby_unless_she_carries_twins():
    first, second = spliced(rate(), 0, 605, 1200), spliced(rate(), 0, 0, 600)

    alone, twins = result_of(FHR1=first, FHR2=second), of_twins(first, second)

    assert (alone.second_trace, alone.trace.signal_loss, alone.trace.channel) == (None, 0, "FHR1 + FHR2")
    assert "both may be one baby's" in twins.second_trace.warnings[0]


@pytest.mark.parametrize("nothing", [0, 255])
def test_an_empty_channel_is_a_twin_who_was_not_heard(nothing):
    result = of_twins(np.full(4800, float(nothing)), rate(excursions=RISES))

    assert (result.trace.channel, result.trace.non_stress_test.outcome) == ("FHR1", "unreadable")
    assert "a twin was not heard" in result.trace.warnings[0]
    assert (result.second_trace.channel, result.second_trace.signal_loss) == ("FHR2", 0)


def test_an_empty_channel_is_unused_when_every_baby_is_heard():
    assert result_of(FHR1=rate(), FHR2=rate() * 0).second_trace is None
    assert [trace.channel for trace in of_twins(rate(), rate() * 0, rate(155, 2)).traces] == ["FHR1", "FHR3"]


@pytest.mark.parametrize("overlap_s", [20, 100, 300])
def test_a_slow_handover_does_not_split_a_bradycardia(overlap_s):
    bpm = spliced(rate(excursions=RISES), rate(70, 3), 560, 780)

    result = result_of(FHR1=spliced(bpm, 0, 680, 1200), FHR2=spliced(bpm, 0, 0, 680 - overlap_s))

    assert result.second_trace is None
    assert "severe_bradycardia" in {episode.kind for episode in result.trace.episodes}


@pytest.mark.parametrize("end_s", [300, 1200])
def test_channels_that_run_together_on_one_heart_are_not_joined(end_s):
    result = result_of(FHR1=rate(), FHR2=spliced(rate(), 0, end_s, 1200))

    assert "one heart" in result.second_trace.warnings[0]


@pytest.mark.parametrize("apart_s", [(400, 700), (500, 530)])
def test_channels_that_part_in_their_overlap_are_not_joined(apart_s):
    second = spliced(rate(), rate(115, 2), *apart_s)

    assert result_of(FHR1=spliced(rate(), 0, 700, 1200), FHR2=spliced(second, 0, 0, 400)).second_trace


def test_a_third_baby_is_judged_too():
    (third,) = of_twins(rate(), rate(155, 2), rate(80, 3)).further_traces

    assert "severe_bradycardia" in {episode.kind for episode in third.episodes}
