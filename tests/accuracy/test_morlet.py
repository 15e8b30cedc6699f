from collections import Counter

import pytest

from processing.fetal.morlet import Decision
from tests.needs import data_set
from tools.fetal.trials import HELD_OUT_ADULTS, Trials
from tools.methods import morlet as measures

pytestmark = pytest.mark.accuracy


@pytest.mark.parametrize("minutes", [27, pytest.param(450, marks=pytest.mark.full)])
def test_false_alarms_stay_within_one_percent_on_adults_not_used_for_calibration(minutes):
    data_set("nstdb")
    trials = Trials(data_set("mitdb").parent, HELD_OUT_ADULTS, measures.TEST_SEED)
    decisions = Counter(window.decision for window in measures.simulated_windows(trials, minutes))

    assert decisions[Decision.NOT_DETECTED] > 0.6 * decisions.total()
    assert decisions[Decision.PRESENT] <= 0.01 * decisions[Decision.NOT_DETECTED]


def test_detections_on_set_a_have_the_true_rate():
    found = measures.detections(data_set("cinc2013-set-a"), ["a01", "a04", "a27", "a45"])

    assert found.right_rates == found.decisions[Decision.PRESENT] >= 40
    assert found.beats.positive_predictivity > 95
