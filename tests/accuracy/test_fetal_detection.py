"""Floors for the fetal detector. ``python -m tools.fetal.accuracy`` prints the figures themselves."""

import pytest

from processing.evaluation.scoring import Score, mean_f1
from tests.needs import data_set
from tools.fetal import measures
from tools.fetal.trials import HELD_OUT_ADULTS, RHYTHMS, TUNING_ADULTS, Trials

pytestmark = pytest.mark.accuracy

ADULTS = (*HELD_OUT_ADULTS, *TUNING_ADULTS)
SEED = 2028
FAINT_RECORDS = ("a02", "a06", "a07", "a09", "a16", "a18", "a43", "a58", "a60", "a63", "a65")


def full(*values):
    return pytest.param(*values, marks=pytest.mark.full)


@pytest.fixture(scope="module")
def folder():
    data_set("nstdb")
    return data_set("mitdb").parent


@pytest.fixture(scope="module")
def trials(folder):
    return Trials(folder, ADULTS, SEED)


@pytest.mark.parametrize(
    ("leads", "names", "floor"),
    [((1, 2, 3, 4), None, 99.5), ((1, 2), measures.HELD_OUT_RECORDS, 98.5), full((1, 2), None, 98.5)],
)
def test_set_a_mean_f1(leads, names, floor):
    scores = measures.set_a(data_set("cinc2013-set-a"), leads, names)

    assert len(scores) >= (len(names) if names else 46)
    assert mean_f1(list(scores.values())) >= floor


@pytest.mark.parametrize(
    ("names", "share"), [(FAINT_RECORDS[::3], 30), full(FAINT_RECORDS, 30), full(None, 70)]
)
def test_one_lead_gives_true_beats_or_none(names, share):
    folder = data_set("cinc2013-set-a")

    pooled = sum(
        (score for lead in (1, 2, 3, 4) for score in measures.set_a(folder, [lead], names).values()), Score()
    )

    assert pooled.positive_predictivity >= 98.5
    assert pooled.sensitivity >= share


def test_adfecgdb_mean_f1():
    scores = measures.adfecgdb(data_set("adfecgdb"))

    assert len(scores) == 5
    assert mean_f1(list(scores.values())) >= 99.8


@pytest.mark.parametrize(
    ("adults", "minutes"), [(TUNING_ADULTS, 36), full(TUNING_ADULTS, 630), full(HELD_OUT_ADULTS, 360)]
)
def test_no_fetus_gives_no_fetal_beat(folder, adults, minutes):
    assert measures.no_fetus(Trials(folder, adults, SEED), minutes) == []


@pytest.mark.full
def test_adults_in_intensive_care_give_no_fetal_beat():
    invented, minutes = measures.intensive_care(data_set("cinc2015-bp"))

    assert (invented, minutes >= 384) == ([], True)


@pytest.mark.parametrize(
    ("adults", "minutes"), [(HELD_OUT_ADULTS, 16), full(HELD_OUT_ADULTS, 48), full(TUNING_ADULTS, 168)]
)
def test_no_beat_is_put_into_a_silence(folder, adults, minutes):
    deep, around = measures.vanishing(Trials(folder, adults, SEED), minutes)

    assert deep == 0
    assert around.sensitivity >= 93


@pytest.mark.parametrize("minutes", [3, full(44)])
@pytest.mark.parametrize("name", RHYTHMS)
def test_an_unusual_rate_is_read_and_never_as_half_or_double(trials, name, minutes):
    scores, misread = measures.rate(trials, RHYTHMS[name], 7, minutes)

    assert misread == 0
    assert mean_f1(scores) >= 99


@pytest.mark.parametrize("minutes", [8, full(88)])
def test_clear_premature_beats_are_kept_and_dropped_ones_left_out(trials, minutes):
    early, dropped, _ = measures.irregular(trials, measures.ATRIAL, 10, minutes)

    assert early.sensitivity >= 96
    assert dropped.sensitivity <= 3


def test_the_stated_timing_error_is_near_the_true_one(trials):
    ratios = sorted(true_ms / stated_ms for stated_ms, true_ms in measures.timing(trials, 22))

    assert 0.7 < ratios[2] < 1.3
    assert 0.5 < ratios[0] < ratios[-1] < 2.2
