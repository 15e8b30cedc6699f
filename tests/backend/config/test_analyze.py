import json
import subprocess
import sys

import numpy as np
import pytest

from backend.config.cli.main import main
from processing import api, pipeline


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for name, *flags in (["a.edf"], ["a.csv"], ["b.hea"], ["alone.edf", "--no-fetus"]):
        main(["simulate", str(folder / name), "--seconds", "30", *flags])
    np.savetxt(folder / "bare.txt", np.loadtxt(folder / "a.csv", delimiter=",", skiprows=1)[:, 1:])
    (folder / "junk.edf").write_text("not a recording")
    return folder


@pytest.fixture
def analyze(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)

    def run(words, *more):
        capsys.readouterr()
        try:
            status = main(["analyze", *words.split(), *map(str, more)])
        except SystemExit as stopped:
            status = stopped.code
        return status, *capsys.readouterr()

    return run


def test_the_summary_gives_both_hearts(analyze):
    status, out, err = analyze("a.edf")

    assert (status, err) == (0, "")
    assert "Fetal heart      median 1" in out
    assert "Mother's heart   median " in out


def test_no_fetus_is_an_answer_and_not_an_error(analyze):
    status, out, _ = analyze("alone.edf")

    assert status == 0
    assert "no fetal heartbeat found" in out


def test_json_is_one_result_a_line_and_every_format_gives_the_same_beats(analyze, folder):
    status, out, _ = analyze("a.edf a.csv b.hea --json --gestation 32+4")

    results = [json.loads(line) for line in out.splitlines()]
    truth_s = json.loads((folder / "a.edf.truth.json").read_text())["fetal"]["times_s"]
    assert (status, len(results)) == (0, 3)
    assert len(results[0]["fetal"]["beats_s"]) == pytest.approx(len(truth_s), abs=2)
    for result in results:
        assert result["trace"]["gestation_days"] == 228
        assert result["fetal"]["beats_s"] == pytest.approx(results[0]["fetal"]["beats_s"], abs=0.002)


@pytest.mark.parametrize("jobs", [1, 2])
def test_out_goes_on_past_a_bad_input(analyze, tmp_path, jobs):
    status, _, err = analyze("a.edf junk.edf b.hea --jobs", jobs, "--out", tmp_path / "new")

    assert status == 2
    assert err.startswith("junk.edf: ") and "EDF" in err
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["a.json", "b.json"]


def test_one_result_never_overwrites_another_of_the_same_run(analyze, tmp_path):
    other = tmp_path / "a.edf"
    main(["simulate", str(other), "--seconds", "20"])

    status, _, err = analyze("a.edf", other, "--out", tmp_path)

    assert status == 2
    assert "would overwrite that of a.edf" in err
    assert json.loads((tmp_path / "a.json").read_text())["recording"]["duration_s"] == 30


def test_a_bare_table_says_which_flag_it_needs_until_it_has_them(analyze):
    assert "Use --rate HZ" in analyze("bare.txt")[2]
    assert "Use --role NAME=ROLE" in analyze("bare.txt --rate 500")[2]

    _, out, _ = analyze(
        "bare.txt --json --rate 500 --channels ch1,ch4 --role ch1=abdominal --role ch4=Abdominal"
    )

    result = json.loads(out)
    assert [channel["name"] for channel in result["recording"]["channels"]] == ["ch1", "ch4"]
    assert result["fetal"]["status"] == "found"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("lost.edf", "no file named lost.edf"),
        ("a.edf --gestation 32+9", "0 to 6 days"),
        ("a.edf --role Abdomen_1=belly", "NAME=ROLE"),
        ("a.edf --channels X", "no channel named X"),
        ("a.edf --rate 0", "above 0"),
        ("a.edf --jobs 0", "1 or more"),
        ("a.edf --out a.csv", "cannot be made"),
    ],
)
def test_a_refusal_exits_2_with_the_cause_on_standard_error(analyze, words, cause):
    status, out, err = analyze(words)

    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(("module", "name"), [(api, "run_pipeline"), (pipeline, "find_hearts")])
def test_a_fault_of_ours_exits_1_and_is_not_taken_for_no_fetus(analyze, monkeypatch, module, name):
    monkeypatch.setattr(module, name, lambda *_, **__: 1 / 0)

    status, out, err = analyze("a.edf b.hea")

    assert status == 1
    assert err.count("fault in Duocor") >= 2
    assert "no fetal" not in out


def test_neither_django_nor_pandas_is_imported(folder):
    script = (
        "import sys; from backend.config.cli.main import main; "
        "print(main(['analyze', *sys.argv[1:]]), {'django', 'celery', 'pandas'} & set(sys.modules))"
    )
    paths = [folder / name for name in ("a.edf", "a.csv", "b.hea")]

    done = subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True, check=True)

    assert done.stdout.endswith("0 set()\n")
