"""Floors for the mother's beats. The shipped weights have seen mitdb, so those on it only catch breakage.

The figures with patients apart, in docs/science/figures.md, come from the training command.
"""

from functools import cache

import numpy as np
import pytest

from processing import api
from processing.maternal.chest.chain import read_chest
from processing.maternal.chest.findings import find_findings
from processing.signals import ArraySource, Channel, Role
from tests.needs import data_set
from tools.maternal.records import read_record, read_signals, record_names, with_noise
from tools.maternal.scoring import BeatScores, score_record

pytestmark = pytest.mark.accuracy
SUBSET = ("106", "108", "119", "201", "208", "209", "215", "223")


@cache
def read(name):
    record = read_record(data_set("mitdb") / name)
    return record, read_chest(record.source(), [0])


def findings(name, kind):
    return [finding for finding in find_findings(read(name)[1]) if finding.kind == kind]


@pytest.mark.parametrize("subset", [SUBSET, pytest.param(None, marks=pytest.mark.full)])
def test_beats_and_their_classes(subset):
    total = sum(
        (score_record(*read(name)) for name in subset or record_names(data_set("mitdb"))), BeatScores()
    )

    assert total.peaks.f1 > 99.7
    assert total.ventricular.sensitivity > 92
    assert total.ventricular.positive_predictivity > 88
    assert total.supraventricular.f1 > 65


def test_beats_in_electrode_motion_that_was_not_trained_on():
    motion_mv = read_signals(data_set("nstdb") / "em")[0]
    records = [with_noise(read(name)[0], motion_mv) for name in ("106", "119", "209")]

    total = sum((score_record(record, read_chest(record.source(), [0])) for record in records), BeatScores())

    assert total.peaks.f1 > 95


@pytest.mark.parametrize("name", ["em", "ma", "bw"])
def test_half_an_hour_of_recorded_noise_is_unreadable(name):
    noise_mv, rate_hz = read_signals(data_set("nstdb") / name)

    found = read_chest(ArraySource([Channel("II", Role.CHEST, "mV", rate_hz)], noise_mv[:1]), [0])

    assert len(found.beats_s) == 0


def test_findings_follow_the_cardiologists_rhythm_labels():
    assert max(run.end_s - run.start_s for run in findings("223", "ventricular_run")) > 20
    assert len(findings("209", "supraventricular_run")) >= 8
    assert sum(one.end_s - one.start_s for one in findings("201", "irregular_rhythm")) > 400
    assert not findings("119", "ventricular_run")
    assert not findings("119", "irregular_rhythm")


@pytest.mark.parametrize("name", ["ecgca473", "ecgca868", "ecgca900", "ecgca997"])
def test_a_pregnant_woman_whom_no_training_saw_is_read_without_false_findings(name):
    maternal = api.analyze(data_set("nifecgdb") / f"{name}.edf", channels=["Thorax_1", "Thorax_2"]).maternal

    assert (maternal.loss, maternal.findings) == ((), ())
    assert np.mean(np.array(maternal.classes) == "N") > 0.98
