"""Which rule tells of a run, from an ECG's beats and from a monitor's rate."""

import numpy as np
import pytest

from backend.alerts.rules import RULES
from backend.alerts.subjects import Analysed
from backend.recordings.models import Recording
from processing.rhythm.trace import rate_trace
from tests.processing.rhythm.making import abdomen, beats, beats_from, humps, monitor
from tests.results import reviewed
from tools.rhythm.beats import exact_beats
from tools.rhythm.stages import fetal_rhythm, read_trace

DURATION_S = 600
CODES = ("fetal_slow", "fetal_fast", "fetal_arrhythmia", "decelerations", "deep_deceleration", "fetal_rhythm")


def with_run(bpm, seconds):
    rr_ms = 1000 * np.diff(beats(DURATION_S))
    run_ms = 60_000 / bpm + np.random.default_rng(0).normal(0, 3, seconds * bpm // 60)
    beats_s = beats_from(np.r_[rr_ms[:300], run_ms, rr_ms[300:]])
    return beats_s[beats_s < DURATION_S]


def fired(source, fetal=None):
    result = reviewed(trace=read_trace(source, fetal, None, None), fetal_rhythm=fetal_rhythm(source, fetal))
    codes = {code for code in CODES if RULES[code].check(Analysed(Recording(), result))}
    # An ECG also counts the single beats of a sustained arrhythmia.
    return codes - {"fetal_rhythm"} if "fetal_arrhythmia" in codes else codes


@pytest.mark.parametrize(
    ("beats_s", "expected"),
    [
        pytest.param(lambda: with_run(250, 120), {"fetal_arrhythmia"}, id="tachycardia"),
        pytest.param(lambda: with_run(220, 600), {"fetal_fast"}, id="flutter"),
        pytest.param(lambda: with_run(70, 90), {"fetal_arrhythmia"}, id="two-to-one block"),
        pytest.param(lambda: with_run(55, 600), {"fetal_slow"}, id="complete block"),
        pytest.param(lambda: beats(DURATION_S, premature_share=0.1), {"fetal_arrhythmia"}, id="ectopics"),
        pytest.param(lambda: beats(DURATION_S, premature_share=0.5), {"fetal_arrhythmia"}, id="bigeminy"),
        pytest.param(lambda: with_run(250, 20), {"fetal_rhythm"}, id="brief tachycardia"),
        pytest.param(lambda: with_run(70, 35), {"fetal_rhythm"}, id="brief block"),
        pytest.param(
            lambda: beats(DURATION_S, excursions=humps(-55, 22, 200, ramp_share=0.3)), set(), id="brief dip"
        ),
        pytest.param(
            lambda: beats(DURATION_S, excursions=humps(-60, 60, 200)), {"deep_deceleration"}, id="deep fall"
        ),
        pytest.param(
            lambda: beats(DURATION_S, excursions=humps(-60, 60, 100, 400)), {"decelerations"}, id="two falls"
        ),
        pytest.param(
            lambda: beats(DURATION_S, excursions=humps(-60, 60, 578, ramp_share=0.15)),
            {"deep_deceleration"},
            id="ends in a fall",
        ),
    ],
)
def test_a_run_is_told_by_the_rule_for_its_kind(beats_s, expected):
    beats_s = beats_s()

    assert fired(abdomen(DURATION_S), exact_beats(beats_s)) == expected
    assert fired(monitor(rate_trace(beats_s, (), DURATION_S).bpm)) == expected


def test_a_monitors_slow_scraps_among_gaps_raise_nothing():
    bpm = rate_trace(beats(DURATION_S), (), DURATION_S).bpm
    bpm[800:900] = 0
    bpm[820:880] = 85 + np.sin(np.arange(60) / 3)

    assert fired(monitor(bpm)) == set()
