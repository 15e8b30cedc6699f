"""Floors under the figures of docs/science/figures.md. Each record is classed by categories that never saw it."""

import numpy as np
import pytest

from processing.maternal.kwta.chain import analyse_chest
from processing.maternal.kwta.classes import shipped_classifier
from tests.needs import data_set
from tools.kwta.figures import beats_in_noise, without
from tools.kwta.training import labelled_beats, trained
from tools.maternal.records import read_record, record_names
from tools.maternal.scoring import BeatScores, score_record
from tools.waves.figures import LEAD, score_waves
from tools.waves.records import read_records

pytestmark = pytest.mark.accuracy


@pytest.fixture(scope="module")
def examples():
    folder = data_set("mitdb")
    return {name: labelled_beats(read_record(folder / name)) for name in record_names(folder)}


def test_beats_and_classes_of_four_records(examples):
    total = BeatScores()
    for name in ("101", "116", "119", "223"):
        record = read_record(data_set("mitdb") / name)
        total += score_record(record, analyse_chest(record.source(), classifier=without(name, examples)))

    assert total.peaks.f1 >= 97
    assert total.ventricular.sensitivity >= 20
    assert total.ventricular.positive_predictivity >= 85
    assert total.accuracy >= 86


def test_the_shipped_categories_are_those_that_training_gives(examples):
    rebuilt, shipped = trained(examples.values()), shipped_classifier()
    features = examples["119"].features

    assert (
        np.mean(
            rebuilt.classes(rebuilt.categories(features)) == shipped.classes(shipped.categories(features))
        )
        > 0.9
    )


def test_half_an_hour_of_electrode_motion_has_no_beats():
    assert beats_in_noise(data_set("nstdb") / "em") == [0, 0]


def test_intervals_of_every_other_ludb_record():
    scores = score_waves(
        read_records(data_set("ludb"))[::2], lambda record: analyse_chest(record.source(LEAD))
    )

    for name, most_ms in {"pr": 31, "qrs": 31, "qt": 56}.items():
        assert scores.intervals[name].mean_absolute_ms <= most_ms
        assert scores.intervals[name].measured >= 0.8 * scores.intervals[name].labelled
