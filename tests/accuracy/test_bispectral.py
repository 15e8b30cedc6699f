"""Floors for the bispectral methods. ``python -m tools.methods.figures`` writes the figures."""

from itertools import combinations

import numpy as np
import pytest

from processing.evaluation.scoring import Score
from processing.fetal.chains import bispectral, classic
from processing.fetal.extraction import find_hearts
from processing.maternal.result import Method
from tests.needs import data_set
from tools.fetal.trials import HELD_OUT_ADULTS, TUNING_ADULTS, Trials
from tools.maternal.records import read_record, record_names
from tools.methods import chains, figures, peaks
from tools.waves.records import read_records

pytestmark = pytest.mark.accuracy

SOME = ("a02", "a07", "a10", "a27", "a43", "a63")
FOUR = chains.FOUR


def full(*values):
    return pytest.param(*values, marks=pytest.mark.full)


@pytest.mark.parametrize(
    ("sets", "names", "floor"),
    [
        ([FOUR], SOME, 97),
        ([(1, 2)], SOME, 93),
        full([FOUR], None, 98),
        full([*combinations(FOUR, 2)], None, 90),
    ],
)
def test_the_chains_sensitivity_and_the_guards_precision(sets, names, floor):
    folder = data_set("cinc2013-set-a")

    runs = [chains.set_a(folder, leads, bispectral.extract, names) for leads in sets]

    off, on = (sum((score for run in runs for score in run[side].values()), Score()) for side in (0, 1))
    assert off.sensitivity >= floor
    assert on.sensitivity >= floor - 3
    assert on.positive_predictivity >= 99.5


@pytest.mark.parametrize("chain", [bispectral.extract, classic.extract])
@pytest.mark.parametrize("minutes", [4, full(270)])
def test_the_guard_lets_no_chain_invent_a_fetus(chain, minutes):
    data_set("nstdb")
    trials = Trials(data_set("mitdb").parent, (*HELD_OUT_ADULTS, *TUNING_ADULTS), 2028)

    unguarded, guarded = chains.no_fetus(trials, minutes, chain)

    assert unguarded > 0
    assert guarded == 0


@pytest.mark.parametrize("method", [Method.DEFAULT, Method.BISPECTRAL])
def test_rhythmic_electrode_motion_does_not_turn_the_mother_into_a_fetus(method):
    data_set("nstdb")
    trial = Trials(data_set("mitdb").parent, (*HELD_OUT_ADULTS, *TUNING_ADULTS), 2028).no_fetus(246)

    assert find_hearts(trial.belly.source(), method=method).fetal.status == "not_found"


@pytest.mark.parametrize(("names", "floor"), [(("108", "208"), 99.2), full(None, 99.8)])
def test_r_peaks_on_mitdb(names, floor):
    folder = data_set("mitdb")

    scores = [peaks.r_score(read_record(folder / name), 2) for name in names or record_names(folder)]

    total = sum(scores, Score())
    assert min(total.sensitivity, total.positive_predictivity) >= floor


@pytest.mark.full
def test_p_r_and_t_lie_near_the_cardiologists_marks():
    for errors_ms in peaks.wave_errors_ms(read_records(data_set("ludb"))).values():
        assert np.mean(np.abs(errors_ms) <= 20) >= 0.87


def test_the_command_names_the_sets_that_it_lacks(tmp_path, capsys):
    (tmp_path / "mitdb").mkdir()

    with pytest.raises(SystemExit):
        figures.main([str(tmp_path)])

    assert "lacks cinc2013-set-a, nstdb" in capsys.readouterr().err
