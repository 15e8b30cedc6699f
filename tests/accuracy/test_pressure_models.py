"""Floors under the pressure models' figures. Every subject is scored by models that never saw her."""

from itertools import islice

import numpy as np
import pytest

from processing.errors import InputError
from processing.evaluation.pressure import PRODUCT, SEED, cohort_trial, monitored_trial
from processing.evaluation.pressure_sets import read_cohort, read_monitored
from processing.pressure.models.catalogue import PULSE_ONLY, WITH_ECG, load_weights
from processing.pressure.models.following import WEIGHTS, stored_slopes
from tests.needs import data_set
from tools.pressure.training import train

pytestmark = pytest.mark.accuracy


@pytest.fixture(scope="module")
def cohort():
    return read_cohort(data_set("ppg-bp"))


@pytest.fixture(scope="module")
def records():
    return list(read_monitored(data_set("cinc2015-bp")))


def test_pulse_shape_beats_the_population_mean(cohort):
    trial = cohort_trial(cohort, ["shape-kernel", "person-kernel"])

    assert len(trial.subjects) >= 150
    for name, most_mmhg in (("shape-kernel", (13.6, 8.6)), ("person-kernel", (12.7, 8.3))):
        assert np.all(np.array([one.mae for one in trial.agreements(name)]) <= most_mmhg)


def test_the_shipped_models_are_not_scored_on_those_who_taught_them(cohort):
    with pytest.raises(InputError, match="trained on these subjects"):
        cohort_trial(cohort, weights=WEIGHTS)


def test_on_a_third_of_the_records_the_estimate_keeps_up_with_the_cuff():
    trial = monitored_trial(list(islice(read_monitored(data_set("cinc2015-bp")), 30)), [])

    assert len(trial.reference) >= 0.8 * trial.offered
    assert max(one.mae_over_baseline for one in trial.agreements(PRODUCT)) <= 0.2


@pytest.mark.full
def test_the_estimate_is_no_worse_than_the_cuff_and_its_range_is_honest(records):
    trial = monitored_trial(records, [])

    assert len(trial.reference) >= 0.85 * trial.offered
    assert max(one.mae_over_baseline for one in trial.agreements(PRODUCT)) <= 0.1
    assert min(trial.covered_percent()) >= 93


@pytest.mark.full
def test_training_repeats_itself_and_gives_the_shipped_slopes(records, cohort, tmp_path):
    for name in ("first", "second"):
        train(records, cohort, tmp_path / name, SEED)

    for name in WITH_ECG | PULSE_ONLY:
        np.testing.assert_equal(
            load_weights(tmp_path / "first", name), load_weights(tmp_path / "second", name)
        )
    for fresh, shipped in zip(stored_slopes(tmp_path / "first"), stored_slopes(), strict=True):
        assert vars(fresh) == pytest.approx(vars(shipped), rel=0.05)
