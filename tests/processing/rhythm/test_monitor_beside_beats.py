"""One fetal channel of a monitor, recorded together with an ECG that gave beats."""

import numpy as np
import pytest

from processing.rhythm.cardiotocogram import read_traces
from processing.rhythm.fetal_series import each_babys_series
from processing.signals import ArraySource
from processing.simulation.scenario import Shift, Sinusoid
from tests.monitor_traces import channels_of, during, mother, rate, spliced
from tests.processing.rhythm.making import beats, with_loss
from tests.processing.rhythm.test_false_signal import dangers


def trace_of(beats_s, *holes_s, is_multiple=False, **columns):
    source = ArraySource(channels_of(columns), list(columns.values()))
    found = each_babys_series(source, with_loss(beats_s, *holes_s), None, is_multiple)
    (trace,) = read_traces(found, None, 252)
    return trace


@pytest.mark.parametrize(
    ("kind", "bpm"),
    [
        ("severe_bradycardia", spliced(rate(), rate(70, 3), 400, 700)),
        ("severe_tachycardia", spliced(rate(), rate(200, 3), 400, 1100)),
        ("sinusoidal", rate(stv_ms=1, sinusoids=(Sinusoid(300, 1150),))),
    ],
)
def test_a_danger_while_the_beats_are_lost_is_found_and_drawn(kind, bpm):
    trace = trace_of(beats(1200), (300, 1150), FHR=bpm)

    assert trace.origin == "ecg"
    assert "monitor's channel shows it" in dangers(trace)[kind].doubt
    np.testing.assert_array_equal(trace.false_bpm[during(301, 1149)], bpm[during(301, 1149)])
    assert "may well be the baby's" in trace.warnings[0]


def test_a_bradycardia_that_each_saw_half_of_is_found():
    slow = {"shifts": (Shift(400, 405, 70), Shift(620, 625, 140))}

    trace = trace_of(beats(1200, **slow), (510, 700), FHR=spliced(rate(**slow), 0, 0, 510))

    assert dangers(trace)["severe_bradycardia"].start_s == pytest.approx(403, abs=5)


def test_a_bradycardia_that_the_beats_show_is_told_once_and_without_doubt():
    slow = {"shifts": (Shift(400, 405, 70), Shift(700, 705, 140))}

    trace = trace_of(beats(1200, **slow), FHR=rate(**slow))

    assert [e.doubt for e in trace.episodes if e.kind == "severe_bradycardia"] == [None]


def test_beats_at_another_rate_do_not_silence_a_bradycardia_that_is_not_hers():
    trace = trace_of(beats(1200), FHR=spliced(rate(), rate(65, 3), 400, 700), MHR=mother(100)[1])

    assert dangers(trace)["severe_bradycardia"].doubt


@pytest.mark.parametrize(
    ("holes_s", "is_multiple", "alerts"), [((), False, False), ((), True, True), (((390, 710),), False, True)]
)
def test_her_rate_on_the_monitor_is_settled_only_by_the_one_babys_beats(holes_s, is_multiple, alerts):
    heard, own = mother(80)

    trace = trace_of(
        beats(1200), *holes_s, is_multiple=is_multiple, FHR=spliced(rate(), heard, 400, 700), MHR=own
    )

    assert bool(dangers(trace)) is alerts
    assert not alerts or "mother's heart, or a true bradycardia" in dangers(trace)["severe_bradycardia"].doubt


def test_a_quiet_channel_changes_no_figure():
    both, alone = (trace_of(beats(1200), (300, 500), FHR=bpm) for bpm in (rate(), np.zeros(4800)))

    np.testing.assert_array_equal(both.bpm, alone.bpm)
    assert (both.stv_ms, both.episodes, both.warnings) == (alone.stv_ms, alone.episodes, ())
