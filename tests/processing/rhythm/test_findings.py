from dataclasses import replace

import numpy as np
import pytest

from processing.maternal.result import MaternalBeats
from processing.rhythm.beat_to_beat import maternal_rhythm
from processing.signals import Stretch
from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Rhythm
from tests.processing.rhythm.making import abdomen, beats, beats_from, humps, monitor, with_loss
from tools.rhythm.beats import exact_beats
from tools.rhythm.stages import fetal_rhythm


def found_in(fetal):
    return fetal_rhythm(abdomen(np.ceil(fetal.beats_s[-1])), fetal)


def runs_of(rhythm):
    return [(finding.kind, finding.sustained) for finding in rhythm.findings if "run" in finding.kind]


def test_a_lively_normal_rhythm_has_no_finding():
    rhythm = found_in(exact_beats(beats(baseline_bpm=155, stv_ms=10, excursions=humps(28, 50, 300))))

    assert (rhythm.findings, rhythm.premature_beats, rhythm.pauses) == ((), 0, 0)


def test_premature_beats_and_pauses_are_found_where_they_are():
    truth = simulate_beats(
        Rhythm(premature_share=0.005, ventricular_share=0.005, dropped_share=0.005), 600, 3
    )

    findings = found_in(exact_beats(truth.times_s)).findings

    early_s = [finding.end_s for finding in findings if finding.kind == "premature_beat"]
    pauses_s = [(finding.start_s + finding.end_s) / 2 for finding in findings if finding.kind == "pause"]
    assert early_s == pytest.approx(truth.times_s[truth.kinds != "N"], abs=0.001)
    assert pauses_s == pytest.approx(truth.dropped_s, abs=0.02)


def test_a_couplet_is_two_premature_beats():
    rhythm = found_in(exact_beats(beats_from([430] * 100 + [290, 280, 560] + [430] * 100)))

    assert (rhythm.premature_beats, rhythm.pauses) == (2, 0)


def test_bigeminy_is_a_sustained_irregular_run_with_a_full_count_and_a_short_list():
    rhythm = found_in(exact_beats(beats_from([300, 560] * 700)))

    assert runs_of(rhythm) == [("irregular_run", True)]
    assert rhythm.premature_beats == pytest.approx(700, abs=3)
    assert len(rhythm.findings) == 301


def test_an_extra_detection_or_a_loss_is_no_finding():
    true_s = beats(300)
    found_s = np.sort(np.r_[true_s, true_s[[100, 200, 300]] + [0.03, 0.2, 0.37]])

    assert found_in(with_loss(found_s, (200, 200.8))).findings == ()


def test_in_a_weak_signal_odd_beats_are_withheld_with_a_reason():
    fetal = exact_beats(beats(600, premature_share=0.02))

    rhythm = found_in(replace(fetal, beat_snr=np.full(len(fetal.beats_s), 4.0)))

    assert (rhythm.findings, rhythm.premature_beats, rhythm.judged_share) == (None, None, 0)
    assert any("too weak" in reason for reason in rhythm.reasons)


def test_a_faint_early_beat_among_clear_ones_is_taken_for_an_error():
    fetal = exact_beats(beats_from([430] * 100 + [300, 560] + [430] * 100))
    faint = replace(fetal, beat_snr=np.where(np.arange(len(fetal.beats_s)) == 101, 3.0, 20.0))

    assert (found_in(fetal).premature_beats, found_in(faint).premature_beats) == (1, 0)


@pytest.mark.parametrize(
    ("gap_ms", "snr", "her_beat_s", "pauses"),
    [(860, 12, 43.43, 0), (860, 12, 43.2, 1), (860, 7, 43.2, 0), (860, 25, 43.43, 1), (750, 12, 43.38, 1)],
)
def test_a_gap_is_a_pause_only_if_no_beat_could_hide_in_it(gap_ms, snr, her_beat_s, pauses):
    fetal = exact_beats(beats_from([430] * 100 + [gap_ms] + [430] * 100))
    fetal = replace(fetal, beat_snr=np.full(len(fetal.beats_s), snr))

    rhythm = fetal_rhythm(abdomen(87), fetal, MaternalBeats(her_beat_s + 0.75 * np.arange(-50, 50), 80, ()))

    assert rhythm.pauses == pauses
    assert any("missed detection" in reason for reason in rhythm.reasons) == (pauses == 0)


@pytest.mark.parametrize(
    ("bpm", "seconds", "expected"),
    [
        (250, 10, [("fast_run", False)]),
        (250, 90, [("fast_run", True)]),
        (190, 60, []),
        (190, 700, [("fast_run", True)]),
        (60, 20, [("slow_run", False)]),
        (60, 90, [("slow_run", True)]),
    ],
)
def test_fetal_runs_are_named_by_rate_and_length(bpm, seconds, expected):
    rhythm = found_in(
        exact_beats(beats_from([430] * 500 + [60_000 / bpm] * (seconds * bpm // 60) + [430] * 500))
    )

    assert runs_of(rhythm) == expected
    assert all(finding.bpm == bpm for finding in rhythm.findings if "run" in finding.kind)


def test_a_monitor_shows_runs_but_no_single_beats():
    rhythm = fetal_rhythm(monitor(np.repeat([140, 230, 140], 1200)), None)

    assert runs_of(rhythm) == [("fast_run", True)]
    assert rhythm.premature_beats is None


@pytest.mark.parametrize(
    ("bpm", "duration_s", "expected"),
    [
        (85, 600, []),
        (130, 600, [("fast_run", True)]),
        (45, 600, [("slow_run", True)]),
        (130, 60, [("fast_run", True)]),
    ],
)
def test_the_mothers_sustained_rate_is_named(bpm, duration_s, expected):
    assert runs_of(maternal_rhythm(MaternalBeats(beats(duration_s, baseline_bpm=bpm), bpm, ()))) == expected


def test_the_mothers_pause_is_found_unless_it_is_a_loss():
    beats_s = beats_from([750] * 100 + [3500] + [750] * 100)

    assert maternal_rhythm(MaternalBeats(beats_s, 80, ())).pauses == 1
    assert maternal_rhythm(MaternalBeats(beats_s, 80, (Stretch(75, 78.5),))).pauses == 0


def test_the_mothers_beat_classes_decide_when_they_are_given():
    classes = ("N",) * 50 + ("V",) + ("N",) * 50

    rhythm = maternal_rhythm(MaternalBeats(beats_from([750] * 100), 80, (), classes))

    assert (rhythm.premature_beats, rhythm.accepted_share) == (1, 0.98)


def test_a_late_long_pause_is_listed_however_many_short_ones_came_first():
    rr_s = np.tile([*[0.8] * 20, 2.1], 320).tolist() + [0.8] * 20 + [2.9] + [0.8] * 20
    findings = maternal_rhythm(MaternalBeats(np.cumsum(rr_s), 75, ())).findings

    assert max(finding.interval_ms or 0 for finding in findings) == 2900
