import json
from dataclasses import replace

import numpy as np
import pytest

from duocor.cli.main import main
from processing.evaluation.pressure import CARRIED, MEAN, PRODUCT, monitored_trial
from processing.evaluation.pressure_agreement import agreement
from processing.evaluation.pressure_sets import Monitored
from processing.pressure.models.trend import PulseTrend


def graded(errors):
    return agreement(np.array(errors, dtype=float), np.full(len(errors), 5.0), np.arange(len(errors)))


def test_the_figures_and_grades_are_those_of_the_standards():
    close = graded([5] * 60 + [-10] * 25 + [15] * 10 + [-16] * 5)

    assert (close.mean_error, close.mae, *close.within_percent) == pytest.approx((1.2, 7.8, 60, 85, 95))
    assert close.limits_of_agreement == pytest.approx((1.2 - 1.96 * close.sd, 1.2 + 1.96 * close.sd))
    assert (close.bhs, close.aami) == ("A", "fail")
    assert close.mae_over_baseline_interval[0] < close.mae_over_baseline == pytest.approx(2.8)
    assert [graded([0] * n + [6] * (100 - n)).bhs for n in (59, 50, 49, 39)] == ["B", "B", "C", "D"]
    assert [graded([mean] * n).aami for mean, n in ((5, 85), (5, 84), (-5.1, 85))] == [
        "pass",
        "too few",
        "fail",
    ]


def test_a_subjects_later_pressures_reach_no_model_that_is_scored_on_her():
    rng = np.random.default_rng(0)

    def record(number):
        shifts = rng.normal(0, 8, 24)
        trend = PulseTrend(10.0, 5.0, rng.normal(80, 2, 24), 300 + shifts, np.full(24, np.nan))
        mmhg = np.column_stack([120 + number - shifts, 80 - shifts / 2])
        return Monitored(
            f"r{number}", f"g{number // 2}", trend.times_s, mmhg, rng.normal(300, 9, (24, 32)), trend
        )

    records = [record(number) for number in range(12)]
    spoilt = [replace(r, mmhg=r.mmhg + 50 * (r.times_s > 60)[:, None]) for r in records[:2]] + records[2:]
    before, after = (monitored_trial(some, ["multiple"]) for some in (records, spoilt))
    hers = before.subjects == "g0"

    assert hers.sum() == 36
    for name in before.predicted:
        assert np.array_equal(before.predicted[name][hers], after.predicted[name][hers])
    assert not np.array_equal(before.predicted[MEAN][~hers], after.predicted[MEAN][~hers])
    assert before.agreements(PRODUCT)[0].mae < before.agreements(CARRIED)[0].mae - 2


@pytest.fixture
def cohort(tmp_path):
    rows = ["subject_id,sex,age_years,bmi,sbp,dbp"]
    for number in range(12):
        rise_s, since_s = 0.1 + 0.005 * number, (np.arange(2600) / 1000 + 0.4) % 0.8
        wave = (since_s / rise_s) ** 2 * np.exp(-2 * since_s / rise_s) + 0.03 * np.exp(
            -(((since_s - 0.42) / 0.08) ** 2)
        )
        np.savetxt(tmp_path / f"s{number}_1.txt", [2000 + 5000 * wave], "%.2f", "\t")
        rows.append(f"s{number},Female,{30 + number % 3},25,{100 + 5 * number},{60 + 2 * number}")
    (tmp_path / "subjects.csv").write_text("\n".join(rows))
    return tmp_path


def test_the_command_gives_both_baselines_and_a_plot(cohort, capsys):
    words = ["evaluate", str(cohort), "--models", "shape-ridge"]

    assert main([*words, "--json", "--plot", str(cohort / "plot.html")]) == 0
    models = json.loads(capsys.readouterr().out)["models"]
    assert models["shape-ridge"]["systolic"]["mae"] < models["mean"]["systolic"]["mae"] / 2
    assert models["carried"] is None
    assert '"showSendToCloud": false' in (cohort / "plot.html").read_text()
    assert main(["evaluate", str(cohort), "--weights", "shipped"]) == 0
    assert "Last cuff reading" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("file", "text", "words", "cause"),
    [
        ("subjects.csv", "subject_id,sbp\n1,120", [], "lacks the columns sex, dbp"),
        ("subjects.csv", "subject_id,sex,age_years,bmi,sbp,dbp\ns1,F,30,25,high,80", [], '"high" for sbp'),
        ("subjects.csv", "subject_id,sex,age_years,bmi,sbp,dbp", [], "takes 5"),
        ("s0_1.txt", "pulse", [], "s0_1.txt holds something other than numbers"),
        ("windows.csv", "", [], "records.csv is missing"),
        ("other", "", ["--models", "network-pair"], "no model network-pair"),
        ("other", "", ["--channels", "II"], "--channels does not apply"),
        ("other", "", ["--plot", "subjects.csv"], "must end in .html"),
        ("other", "", ["--pulses"], "records.csv"),
        ("other", "", ["--pulses", "--json"], "cannot be combined"),
        ("other", "", ["--weights", "nowhere"], "trained_on.json is missing"),
    ],
)
def test_a_bad_set_is_refused_with_its_cause(cohort, capsys, file, text, words, cause):
    (cohort / file).write_text(text)

    assert main(["evaluate", str(cohort), *words]) == 2
    assert cause in capsys.readouterr().err
