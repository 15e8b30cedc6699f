from dataclasses import replace

import numpy as np
import pytest

from processing.fetal.extraction import find_hearts
from processing.rhythm.trace import rate_trace
from processing.signals import Stretch
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Noise, Rhythm, Scenario
from tests.processing.rhythm.making import abdomen, beats, humps, monitor, trace_of
from tools.rhythm.beats import exact_beats, plain_stv_ms
from tools.rhythm.stages import read_trace


def test_epochs_that_alternate_have_their_difference_as_both_variations():
    rr_ms = np.tile(np.repeat([420.0, 426.0], 15), 80)

    trace = read_trace(monitor(60_000 / rr_ms), None, None, None)

    assert (trace.stv_ms, trace.ltv_ms, trace.stv_minutes) == (6, 6, 10)


def test_a_sine_has_the_variation_that_its_formula_gives():
    amplitude_ms, period_s, time_s = 15, 41, np.arange(7200) / 4
    rr_ms = 430 + amplitude_ms * np.sin(2 * np.pi * time_s / period_s)
    epoch_share = 3.75 / period_s

    trace = read_trace(monitor(60_000 / rr_ms), None, None, None)

    averaged_ms = amplitude_ms * np.sinc(epoch_share)
    assert trace.stv_ms == pytest.approx(4 / np.pi * averaged_ms * np.sin(np.pi * epoch_share), rel=0.01)
    assert trace.ltv_ms == pytest.approx(2 * averaged_ms, rel=0.03)
    assert trace.variability_bpm == pytest.approx(60_000 / 415 - 60_000 / 445, rel=0.03)


@pytest.mark.parametrize(("stv_ms", "band"), [(2, "reduced"), (8, "normal"), (22, "increased")])
def test_simulated_variation_is_recovered(stv_ms, band):
    trace = trace_of(beats(stv_ms=stv_ms))

    assert trace.stv_ms == pytest.approx(stv_ms, rel=0.03)
    assert trace.variability_band == band


@pytest.mark.parametrize(("depth_bpm", "length_s"), [(20, 10), (30, 12), (45, 8), (25, 25)])
def test_brief_dips_do_not_lift_a_flat_trace(depth_bpm, length_s):
    time_s = np.arange(7200) / 4
    bpm = trace_of(beats(stv_ms=2.5)).bpm
    for at_s in range(90, 1800, 180):
        bpm = bpm - depth_bpm * np.maximum(1 - np.abs(time_s - at_s) / (length_s / 2), 0)

    assert read_trace(monitor(bpm), None, None, None).stv_ms == pytest.approx(2.5, abs=0.3)


def test_one_minute_is_enough_and_less_is_not():
    assert trace_of(beats(60), 60).stv_minutes == 1
    assert trace_of(beats(50), 50).stv_reason


def test_minutes_that_are_mostly_lost_do_not_count():
    assert trace_of(beats(600), 600, loss=[(60, 100), (300, 480)]).stv_minutes == 6


@pytest.mark.parametrize("jitter_ms", [2, 4, 6, 8])
def test_jitter_is_taken_off_even_if_the_detector_admits_none(jitter_ms):
    true_s = beats(stv_ms=2)

    trace = trace_of(true_s + np.random.default_rng(1).normal(0, jitter_ms / 1000, len(true_s)))

    assert trace.stv_ms == pytest.approx(2, abs=0.2)
    assert trace.variability_band == "reduced"


@pytest.mark.parametrize("jitter_ms", [9.5, 10, 12, 15, 25])
def test_heavy_jitter_never_reads_as_normal_variation(jitter_ms):
    true_s = beats(stv_ms=2)
    found_s = true_s + np.random.default_rng(1).normal(0, jitter_ms / 1000, len(true_s))

    assert plain_stv_ms(found_s, 1800) > 2.9
    assert (trace_of(found_s).stv_ms or 0) < 2.5


def missed(beats_s, at):
    return np.delete(beats_s, at)


def extra(beats_s, at):
    return np.sort(np.r_[beats_s, beats_s[at] + np.linspace(0.03, 0.4, len(at))])


def misplaced(beats_s, at):
    return beats_s + 0.04 * np.isin(np.arange(len(beats_s)), at)


def slightly_premature(beats_s, at):
    return beats_s - 0.04 * np.cumsum(np.isin(np.arange(len(beats_s)), at))


def halved_in_bursts(beats_s, at):
    return np.delete(beats_s, (at[::8, None] + 2 * np.arange(12)).ravel())


@pytest.mark.parametrize("spoil", [missed, extra, misplaced, slightly_premature, halved_in_bursts])
@pytest.mark.parametrize("share", [0.01, 0.06])
def test_wrong_and_ectopic_beats_do_not_lift_a_low_variation(spoil, share):
    true_s = beats(stv_ms=2)
    at = np.flatnonzero(np.random.default_rng(2).random(len(true_s) - 30) < share)

    trace = trace_of(spoil(true_s, at), gestation_days=28 * 7)

    assert (trace.stv_ms or 0) < 2.3
    assert trace.stv_minutes >= 20 or share > 0.05
    assert trace.accelerations == ()


@pytest.mark.parametrize("rhythm", [{"premature_share": 0.5}, {"dropped_share": 0.5}])
def test_bigeminy_and_a_halved_rate_have_no_variation_figure(rhythm):
    assert trace_of(beats(stv_ms=2, **rhythm)).stv_ms is None


@pytest.mark.parametrize(("depth_bpm", "length_s"), [(-18, 35), (-40, 90)])
def test_decelerations_do_not_lift_a_low_variation(depth_bpm, length_s):
    trace = trace_of(beats(stv_ms=2, excursions=humps(depth_bpm, length_s, *range(100, 1700, 300))))

    assert 1.7 < trace.stv_ms < 2.2
    assert trace.stv_minutes < 25


def test_very_faint_beats_are_drawn_but_left_out():
    fetal = exact_beats(beats(600, excursions=humps(25, 40, 100, 200)))
    faint = replace(fetal, beat_snr=np.where(fetal.beats_s < 300, 3, 10))

    trace = read_trace(abdomen(600), faint, None, None)

    assert (trace.valid_minutes, trace.stv_minutes, trace.accelerations) == (10, 5, ())
    assert any("faint" in note for note in trace.notes)


def test_a_detector_that_strays_in_a_weak_signal_does_not_lift_a_low_variation():
    true_s = beats(600, stv_ms=2)
    strayed_s = true_s.copy()
    for start in range(100, 1300, 150):
        strayed_s[start : start + 20] += 0.1 * np.hanning(20)
    weak = replace(exact_beats(strayed_s), beat_snr=np.full(len(true_s), 5.0))

    assert plain_stv_ms(strayed_s, 600) > 3
    assert read_trace(abdomen(600), weak, None, None).stv_ms < 2.5


def test_beats_that_could_be_the_mothers_are_left_out():
    fetal = replace(exact_beats(beats(600)), coincidence=(Stretch(0, 300),))

    assert read_trace(abdomen(600), fetal, None, None).stv_minutes == 5


def test_episodes_of_low_and_high_variation_follow_the_trace():
    trace = trace_of(np.r_[beats(600, stv_ms=2), 600 + beats(600, stv_ms=12)], 1200)

    found = [(episode.kind, episode.start_s, episode.end_s) for episode in trace.episodes]
    assert found == [("low_variation", 0, 600), ("high_variation", 600, 1200)]


def test_one_minute_of_a_long_weak_recording_does_not_give_its_variation():
    scenario = Scenario(duration_s=600, fetus=Fetus(Rhythm(stv_ms=2)), noise=Noise(muscle_uv=20))
    source = simulate(scenario).source

    trace = read_trace(source, find_hearts(source).fetal, None, None)

    assert trace.stv_ms is None or (trace.stv_minutes > 1 and trace.stv_ms < 2.5)


def test_a_few_restless_minutes_do_not_lift_the_figure():
    rr_ms = 430 + np.tile(np.repeat([-1.5, 1.5], 15), 240) * np.repeat([1, 1, 1, 1, 5] * 6, 240)

    trace = read_trace(monitor(60_000 / rr_ms), None, None, None)

    assert (trace.stv_ms, trace.stv_minutes) == (3, 30)


def test_a_flat_fall_of_over_ten_minutes_is_measured():
    lively, flat = trace_of(beats(stv_ms=7)).bpm, trace_of(beats(stv_ms=1)).bpm
    bpm = np.r_[lively[:7000], flat[:2900] - 42, lively[:7000], lively[:2300]]

    by_minute_ms = read_trace(monitor(bpm), None, None, None).stv_by_minute_ms

    assert np.all(by_minute_ms[31:40] < 4)


@pytest.mark.parametrize("spoil", [missed, extra, slightly_premature, halved_in_bursts])
def test_a_monitors_wrong_beats_do_not_lift_a_low_variation(spoil):
    true_s = beats(stv_ms=2)
    at = np.flatnonzero(np.random.default_rng(2).random(len(true_s) - 30) < 0.02)

    bpm = rate_trace(spoil(true_s, at), (), 1800).bpm

    assert read_trace(monitor(bpm), None, None, None).stv_ms < 2.6


def test_a_monitors_ectopic_beats_do_not_lift_a_borderline_variation():
    bpm = rate_trace(beats(stv_ms=4.3, ventricular_share=0.03), (), 1800).bpm

    assert read_trace(monitor(bpm), None, None, None).stv_ms == pytest.approx(4.3, abs=0.5)
