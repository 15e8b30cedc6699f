"""Floors under the figures of docs/science/figures.md. Each record is read by the network that never saw it."""

import numpy as np
import pytest

from processing.maternal.waves_network import WEIGHTS_FILE, networks
from tests.needs import data_set
from tools.waves.figures import apart, score_waves
from tools.waves.records import FOLDS, read_records

pytestmark = pytest.mark.accuracy
MOST_ERROR_MS = {"pr": 4.6, "qrs": 6.4, "qt": 10.0}


@pytest.fixture(scope="module")
def records():
    return read_records(data_set("ludb"))


def test_lead_ii_agrees_with_the_cardiologists_and_few_values_are_withheld(records):
    scores = score_waves(records)

    assert [score.labelled for score in scores.intervals.values()] == [122, 139, 139]
    for name, score in scores.intervals.items():
        assert score.mean_absolute_ms <= MOST_ERROR_MS[name]
        assert score.measured >= score.labelled - 6
    assert scores.intervals["pr"].unlabelled <= 2
    for score in scores.marks.values():
        assert min(score.sensitivity, score.positive_predictivity) >= 94


@pytest.mark.full
def test_twelve_leads_do_as_well(records):
    for name, score in score_waves(records, lambda record: apart(record, record.source())).intervals.items():
        assert score.mean_absolute_ms <= MOST_ERROR_MS[name] + 1.5
        assert score.measured >= score.labelled - 6


def test_the_weights_say_what_they_were_trained_on(records):
    with np.load(WEIGHTS_FILE) as stored:
        note = str(stored["note"])

    assert note.endswith(" ".join(record.path.name for record in records) + ".")
    assert len(networks()) == FOLDS
