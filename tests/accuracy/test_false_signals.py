"""Floors under the figures for a monitor's false signal. Run with -s to see the figures."""

import numpy as np
import pytest
import wfdb

from processing.rhythm import false_signal
from processing.rhythm.cardiotocogram import read_traces
from processing.rhythm.fetal_series import from_monitor
from processing.rhythm.monitor import in_range
from tests.monitor_traces import result_of
from tests.needs import data_set
from tools.false_signals.__main__ import cross_validate
from tools.false_signals.records import read_records
from tools.false_signals.scoring import WHOLE_RECORDS, WITH_HER_RATE, WITHOUT_HER_RATE, scores_of
from tools.rhythm.events import read_fhrma

pytestmark = pytest.mark.accuracy


def traces_of(name):
    folder = data_set(name)
    if name == "fhrma":
        return [trace.bpm for trace in read_fhrma(folder)]
    if name == "stvcalc":
        return [
            np.genfromtxt(p, delimiter=",", names=True)["FHR"] for p in sorted(folder.glob("antenatal*.csv"))
        ]
    return [wfdb.rdrecord(path.with_suffix("")).p_signal[:, 0] for path in sorted(folder.glob("*.hea"))]


@pytest.mark.parametrize("every", [32, pytest.param(8, marks=pytest.mark.full)])
def test_the_shipped_trees_on_some_records(every):
    """They learnt from these records, so this guards the code and says nothing of other records."""
    scores = scores_of(read_records(data_set("fhrma-false-signals"))[::every])

    assert scores[WITH_HER_RATE].kept_percent >= 99
    assert scores[WITH_HER_RATE].let_through_percent <= 3
    assert scores[WHOLE_RECORDS].kept_percent >= 98
    assert scores[WHOLE_RECORDS].let_through_percent <= 7
    assert scores[WITHOUT_HER_RATE].kept_percent >= 99


@pytest.mark.full
def test_cross_validation_over_all_records():
    scores = cross_validate(read_records(data_set("fhrma-false-signals")))

    assert scores[WITH_HER_RATE].kept_percent >= 98.8
    assert scores[WITH_HER_RATE].let_through_percent <= 4.5
    assert scores[WHOLE_RECORDS].kept_percent >= 98
    assert scores[WHOLE_RECORDS].let_through_percent <= 7
    assert scores[WITHOUT_HER_RATE].kept_percent >= 98.8
    assert scores[WITHOUT_HER_RATE].let_through_percent <= 78


@pytest.mark.parametrize("step_bpm", [0.25, 1])
@pytest.mark.parametrize("name", ["ctu-uhb", "stvcalc", "fhrma"])
def test_real_flat_stretches_are_not_called_held(name, step_bpm):
    rates = [in_range(np.round(bpm / step_bpm) * step_bpm) for bpm in traces_of(name)]

    frozen = sum((false_signal.frozen_causes(bpm, 4) != "").sum() for bpm in rates)

    share = frozen / sum(np.isfinite(bpm).sum() for bpm in rates)
    print(f"{name}, in steps of {step_bpm} bpm: {share:.3%} held, ruled or stuck")
    assert share < 0.001


@pytest.mark.parametrize(
    ("name", "every"),
    [
        ("stvcalc", 1),
        ("fhrma", 4),
        *(pytest.param(name, 1, marks=pytest.mark.full) for name in ("ctu-uhb", "fhrma")),
    ],
)
def test_no_danger_in_a_real_trace_goes_out_with_its_false_signal(name, every):
    grave = {"severe_bradycardia", "severe_tachycardia", "bradycardia", "sinusoidal", "loss_after_fall"}
    shares, rises_ms = [], []
    for bpm in traces_of(name)[::every]:
        (written,), believed = read_traces([from_monitor(bpm)], None, None), result_of(FHR=bpm).trace

        kinds = {episode.kind for episode in believed.episodes}
        if "severe_bradycardia" in kinds:
            kinds.add("bradycardia")
        assert grave & {episode.kind for episode in written.episodes} <= kinds
        shares.append(believed.false_share)
        rises_ms.append((believed.stv_ms or 0) - (written.stv_ms or 0))

    print(f"{name}: {np.mean(shares):.2%} not believed; STV rose by {max(rises_ms):.2f} ms at most")
    assert np.mean(shares) < 0.025
    assert max(rises_ms) < 0.75
