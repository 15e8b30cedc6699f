import warnings
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from processing.fetal.result import FetalBeats, FetalStatus
from processing.maternal.result import MaternalBeats
from processing.rhythm.beat_to_beat import maternal_rhythm
from processing.rhythm.intervals import rr_intervals
from processing.rhythm.trace import rate_trace
from processing.signals import ArraySource, Channel, Role, Stretch
from tests.processing.rhythm.making import abdomen, beats, beats_from, monitor, trace_of
from tools.rhythm.beats import exact_beats
from tools.rhythm.stages import fetal_rhythm, read_trace

NOT_FOUND = FetalBeats(FetalStatus.NOT_FOUND, np.empty(0), None, 1.0, np.empty(0), np.empty(0), (), ())
PIECES = st.lists(
    st.tuples(st.sampled_from([0, 31, 70, 140, 165, 290]), st.integers(1, 700), st.sampled_from([0, 1, 30])),
    max_size=6,
)


def test_each_sample_has_the_rate_of_its_interval_and_a_loss_stays_a_gap():
    trace = rate_trace(np.array([0.1, 0.5, 0.9, 2.0, 2.5]), [Stretch(0.9, 2.0)], 3)

    gap = np.nan
    np.testing.assert_array_equal(trace.bpm, [gap, 150, 150, 150, gap, gap, gap, gap, 120, 120, gap, gap])


def test_no_interval_spans_even_a_short_loss():
    intervals = rr_intervals([0, 0.4, 0.8, 1.2], [Stretch(0.5, 0.6)])

    np.testing.assert_array_equal(intervals.rr_ms, [400, np.nan, 400])


@pytest.mark.parametrize(("snr", "pattern", "lowest_bpm"), [(10, 100, 150), (30, 100, 75), (10, 3, 75)])
def test_only_a_lone_beat_that_may_have_been_missed_is_drawn_as_a_gap(snr, pattern, lowest_bpm):
    fetal = exact_beats(beats_from(([400] * pattern + [800]) * 50 + [400] * 5))
    fetal = replace(fetal, beat_snr=np.full(len(fetal.beats_s), snr))

    assert np.nanmin(read_trace(abdomen(100), fetal, None, None).bpm) == lowest_bpm


def test_loss_is_measured_and_has_no_baseline():
    trace = trace_of(beats(600), 600, loss=[(100, 220)])

    assert trace.signal_loss == pytest.approx(0.2, abs=0.005)
    assert trace.valid_minutes == 8
    assert [(round(gap.start_s), round(gap.end_s)) for gap in trace.loss] == [(100, 220)]
    assert np.array_equal(np.isnan(trace.baseline_bpm), np.isnan(trace.bpm))
    assert trace.basal_bpm == pytest.approx(140, abs=1)


@pytest.mark.parametrize("bpm", [0, 140, np.nan])
def test_an_empty_or_constant_channel_gives_nulls_and_a_reason(bpm):
    source = monitor(np.full(9600, bpm))

    trace, rhythm = read_trace(source, None, None, None), fetal_rhythm(source, None)

    assert trace.reason and rhythm.reasons
    assert (trace.stv_ms, trace.basal_bpm, trace.accelerations, trace.decelerations) == (None,) * 4
    assert (rhythm.time_domain, rhythm.findings) == (None, None)
    assert trace.non_stress_test.outcome == "unreadable"


def test_a_fetus_that_was_not_found_is_unreadable_rather_than_absent():
    trace = read_trace(abdomen(60), NOT_FOUND, None, None)

    assert (trace.signal_loss, trace.non_stress_test.outcome) == (1, "unreadable")


def test_without_a_source_of_fetal_rate_there_is_no_trace():
    source = ArraySource([Channel("II", Role.CHEST, "uV", 1)], [np.zeros(60)])

    assert read_trace(source, None, None, None) is None
    assert fetal_rhythm(source, None) is None


def test_a_monitor_is_read_when_our_beats_were_not_found():
    trace = read_trace(monitor(140 + np.sin(np.arange(2400) / 9)), NOT_FOUND, None, None)

    assert (trace.origin, trace.median_bpm) == ("monitor", 140)


@pytest.mark.parametrize("rate_hz", [0.5, 1, 4, 10, 250])
def test_a_monitor_channel_of_any_rate_keeps_its_times_and_gaps(rate_hz):
    time_s = np.arange(300 * rate_hz) / rate_hz
    bpm = np.select([time_s < 130, time_s < 200], [130, 0], 150)

    trace = read_trace(monitor(bpm, rate_hz), None, None, None)

    np.testing.assert_array_equal(trace.bpm, np.repeat([130, np.nan, 150], [520, 280, 400]))


def test_an_empty_monitor_channel_is_passed_over():
    channels = [Channel(name, Role.FHR, "bpm", 4) for name in ("FHR1", "FHR2")]

    trace = read_trace(ArraySource(channels, [np.zeros(600), 140 + np.arange(600) % 2]), None, None, 250)

    assert trace.signal_loss == 0
    assert trace.channel == "FHR2"


@pytest.mark.parametrize("examples", [25, pytest.param(80, marks=pytest.mark.full)])
def test_any_series_is_read_without_an_error_or_a_warning(examples):
    @settings(max_examples=examples, derandomize=True, deadline=None)
    @given(PIECES)
    def check(pieces):
        rng = np.random.default_rng(0)
        bpm = np.concatenate([np.empty(0), *(rng.normal(level, sd, count) for level, count, sd in pieces)])
        beats_s = beats_from(60_000 / np.clip(bpm, 15, 400))
        long = abdomen(np.ceil(beats_s[-1]))

        with warnings.catch_warnings(action="error"):
            for source, fetal in ((monitor(bpm), None), (long, exact_beats(beats_s))):
                trace, rhythm = read_trace(source, fetal, None, None), fetal_rhythm(source, fetal)
                assert len(trace.bpm) == len(trace.baseline_bpm) == round(4 * source.duration_s)
                assert (trace.stv_ms is None) == (trace.stv_reason is not None) == (trace.stv_minutes == 0)
                assert rhythm.time_domain or rhythm.reasons
            mother = maternal_rhythm(MaternalBeats(beats_s, None, ()))
            assert mother.time_domain or mother.reasons

    check()
