"""Floors for the detector at home. ``python -m tools.fetal.figures`` prints the figures themselves."""

import pytest

from processing.evaluation.scoring import Score
from tests.needs import data_set
from tools.fetal import figures

pytestmark = pytest.mark.accuracy


def full(*values):
    return pytest.param(*values, marks=pytest.mark.full)


def seeds(count):
    return range(figures.FIRST_SEED, figures.FIRST_SEED + count)


@pytest.fixture(scope="module")
def folder():
    for name in ("nstdb", "ludb", "cinc2013-set-a"):
        data_set(name)
    return data_set("mitdb").parent


@pytest.mark.full
def test_home_mode_without_a_fetus_gives_no_fetal_beat():
    assert figures.tally(figures.simulated(seeds(3000), has_fetus=False)).with_fetal_beats == []


@pytest.mark.full
def test_knocks_seldom_stand_in_for_a_fetus_that_fades():
    assert sum(figures.knocked(seeds(200)).values(), Score()).positive_predictivity >= 98


@pytest.mark.parametrize("minutes", [25, full(3000)])
def test_nor_does_it_with_held_out_adults_and_real_noise(folder, minutes):
    assert figures.tally(figures.mixed(folder, seeds(minutes), has_fetus=False)).with_fetal_beats == []


@pytest.mark.parametrize(("is_held_out", "draws"), [(True, 1), full(True, 5), full(False, 5)])
def test_real_movement_costs_few_calm_beats_and_shows_no_wrong_heart(folder, is_held_out, draws):
    total = figures.tally(figures.moving(folder, seeds(draws), is_held_out=is_held_out))

    assert total.mother_as_fetus == total.fetus_as_mother == []
    assert total.fetal.positive_predictivity >= 98.5
    assert total.calm.sensitivity >= 95


@pytest.mark.parametrize(
    ("name", "pattern", "most"),
    [
        ("cinc2013-set-b", "*0.hea", 7.2),
        full("cinc2013-set-b", "*.hea", 7.2),
        full("nifecgdb", "*.edf", 26.2),
    ],
)
def test_caution_costs_little_on_unlabelled_records(name, pattern, most):
    assert figures.mean_loss(sorted(data_set(name).glob(pattern))) <= most
