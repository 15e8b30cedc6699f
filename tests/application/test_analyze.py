import csv
import json
import re
import shutil
import subprocess
import sys

import numpy as np
import openpyxl
import pytest

from duocor.cli import flags
from duocor.cli.main import main
from processing import pipeline


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("recordings")
    for name, *more in (["a.edf"], ["a.csv"], ["b.hea"], ["alone.edf", "--no-fetus"]):
        main(["simulate", str(folder / name), "--seconds", "30", *more])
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
    assert sorted(path.name for path in (tmp_path / "new").iterdir()) == ["a.json", "b.json", "summary"]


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
        ("a.edf --cuff junk.edf", "junk.edf: "),
        ("a.edf b.hea --cuff a.csv", "within one recording"),
        ("--html a.edf b.hea", "must end in .html"),
        ("a.edf b.hea --html page.html", "2 were given"),
    ],
)
def test_a_refusal_exits_2_with_the_cause_on_standard_error(analyze, words, cause):
    status, out, err = analyze(words)

    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(("module", "name"), [(flags, "run_pipeline"), (pipeline, "find_hearts")])
def test_a_fault_of_ours_exits_1_and_is_not_taken_for_no_fetus(analyze, monkeypatch, module, name):
    monkeypatch.setattr(module, name, lambda *_, **__: 1 / 0)

    status, out, err = analyze("a.edf b.hea")

    assert status == 1
    assert err.count("fault in Duocor") >= 2
    assert "no fetal" not in out


def test_a_folder_gives_progress_and_one_summary_in_three_formats(analyze, folder, tmp_path):
    given, out = tmp_path / "given", tmp_path / "out"
    given.mkdir()
    for name in ("a.edf", "a.csv", "a.edf.qrs", "alone.edf", "b.hea", "b.dat", "bare.txt"):
        shutil.copy(folder / name, given)
    (given / "whole.hea").write_text("whole/1 4 500 15000\nb 15000\n")
    (given / "broken.hea").write_text("not a header")

    status, printed, err = analyze("--jobs 2 --out", out, given)

    rows = json.loads((out / "summary/summary.json").read_text())
    by_name = {row["file"].removeprefix(f"{given}/"): row for row in rows}
    assert status == 2
    assert re.findall(r"^\[(\d)/4", printed, re.MULTILINE) == ["1", "2", "3", "4"]
    assert {name: row["status"] for name, row in by_name.items()} == {
        **dict.fromkeys(["a.edf", "alone.edf", "whole.hea"], "analysed"),
        "broken.hea": "refused",
        **dict.fromkeys(["a.csv", "bare.txt"], "skipped"),
    }
    assert "a.csv: Skipped" in err and "WFDB header" in by_name["broken.hea"]["problem"]
    fetal = json.loads((out / "a.json").read_text())["fetal"]
    assert by_name["a.edf"]["fetal_median_bpm"] == fetal["median_bpm"]
    assert (by_name["alone.edf"]["fetal_status"], by_name["alone.edf"]["decelerations"]) == (
        "not_found",
        None,
    )
    table = [list(rows[0]), *([None if cell == "" else cell for cell in row.values()] for row in rows)]
    assert list(map(list, openpyxl.load_workbook(out / "summary/summary.xlsx").active.values)) == table
    with (out / "summary/summary.csv").open(encoding="utf-8-sig", newline="") as stream:
        assert list(csv.reader(stream)) == [
            ["" if cell is None else str(cell) for cell in row] for row in table
        ]


def test_a_folder_with_no_recording_is_refused(analyze, tmp_path):
    status, _, err = analyze("--json", tmp_path)

    assert status == 2
    assert "holds no recording" in err


@pytest.mark.parametrize(("name", "has_fetus"), [("a.csv", True), ("alone.edf", False)])
def test_the_page_holds_the_charts_that_the_result_has(analyze, tmp_path, name, has_fetus):
    status, out, _ = analyze(f"{name} --json --html", tmp_path / "new" / "page.html")

    page = (tmp_path / "new" / "page.html").read_text()
    assert status == 0 and json.loads(out)["format"] == 1
    assert "<h2>Signals</h2>" in page
    assert ("<h2>The averaged fetal beat</h2>" in page) == has_fetus
    assert ("<dd>no fetal heartbeat found</dd>" in page) != has_fetus


def test_a_pressure_is_estimated_only_with_a_cuff_and_is_called_an_estimate(analyze, tmp_path):
    path, cuff, page = tmp_path / "pulse.edf", tmp_path / "cuff.csv", tmp_path / "page.html"
    main(["simulate", str(path), "--seconds", "100", "--rate", "250", "--leads", "0", "--chest", "--ppg"])
    cuff.write_text("time_s,systolic,diastolic\n30,133,87\n")

    _, without, _ = analyze("", path)
    status, out, _ = analyze("--cuff", cuff, "--html", page, tmp_path)

    assert "Pressure         not estimated" in without and "Pulse timing     median arrival" in without
    assert status == 0
    assert re.search(r"estimated: median 13\d/8\d .* unvalidated in pregnancy", " ".join(out.split()))
    assert '"meta":"estimate"' in page.read_text() and '"meta":"cuff"' in page.read_text()


def test_a_method_for_comparison_is_named(analyze):
    assert "Fetal beats by the classic method" in analyze("a.edf --method classic")[1]


def test_neither_django_nor_pandas_is_imported(folder, tmp_path):
    script = (
        "import json, sys; from duocor.cli.main import main; "
        "print([main(words) for words in json.loads(sys.argv[1])], {'django', 'celery', 'pandas'} & set(sys.modules))"
    )
    commands = [
        ["analyze", "a.csv", "b.hea", "--out", str(tmp_path)],
        ["analyze", "a.edf", "--html", str(tmp_path / "a.html")],
        ["export", "a.edf", "--out", str(tmp_path), "--format", "edf,wfdb,xlsx"],
    ]

    done = subprocess.run(
        [sys.executable, "-c", script, json.dumps(commands)],
        cwd=folder,
        capture_output=True,
        text=True,
        check=True,
    )

    assert done.stdout.endswith("[0, 0, 0] set()\n")
