import json

import numpy as np
import pytest

from duocor.cli.main import main
from processing.formats.writing import write_beats, write_edf, write_wfdb
from tests.processing.fetal.cast import recording


@pytest.fixture
def folder(tmp_path):
    """Holds a WFDB record that the detector gets right, and an EDF one whose labels stop at 20 s."""
    source, true_s = recording().source, recording().truth.fetal.times_s
    write_wfdb(source, tmp_path / "whole.hea")
    write_edf(source, tmp_path / "part.edf")
    write_edf(source, tmp_path / "unlabelled.edf")
    for name, times_s in (("whole.fqrs", true_s), ("part.edf.qrs", true_s[true_s < 20])):
        write_beats(times_s, ["N"] * len(times_s), 500, tmp_path / name)
    return tmp_path


def scores(capsys, *words):
    status = main(["evaluate", "--json", *map(str, words)])
    return status, json.loads(capsys.readouterr().out)


def test_each_labelled_record_is_scored_and_so_is_the_folder(folder, capsys):
    true_s = recording().truth.fetal.times_s

    status, result = scores(capsys, folder)

    part, whole = result["records"].values()
    assert (status, list(result["records"])) == (0, ["part", "whole"])
    assert (whole["matched"], whole["f1"]) == (len(true_s), 100)
    assert (part["sensitivity"], part["false"]) == (100, (true_s >= 20).sum())
    assert result["overall"]["mean_f1"] == pytest.approx(np.mean([part["f1"], 100]), abs=0.01)
    assert result["overall"]["matched"] == part["matched"] + whole["matched"]


def test_records_spans_and_channels_can_be_left_out(folder, capsys):
    _, result = scores(
        capsys, folder, "--exclude", "whole", "--unscored", "part:19.9-30", "--channels", "Abdomen_1"
    )

    assert {name: score["f1"] for name, score in result["records"].items()} == {"part": 100}


def test_people_get_a_table(folder, capsys):
    assert main(["evaluate", str(folder), "--exclude", "part"]) == 0

    heading, row, _, mean = capsys.readouterr().out.splitlines()
    assert heading.split()[:4] == ["Record", "Matched", "False", "Missed"]
    assert row.split()[2:] == ["0", "0", "100.00", "100.00", "100.00"]
    assert mean.startswith("Mean F1 %: 100.00.")


@pytest.mark.parametrize("name", ["part.edf", "part.edf.qrs"])
def test_a_broken_record_is_named_and_the_rest_are_scored(folder, capsys, name):
    (folder / name).write_bytes(b"not this format")

    status, result = scores(capsys, folder)

    assert (status, list(result["records"]), list(result["refused"])) == (2, ["whole"], ["part"])


@pytest.mark.parametrize(("name", "words"), [(".", "No labelled record"), ("absent", "no such folder")])
def test_a_folder_with_nothing_to_score_is_refused_with_the_cause(tmp_path, capsys, name, words):
    assert main(["evaluate", str(tmp_path / name)]) == 2
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "words", [["--unscored", "part:9-3"], ["--unscored", "1-2"], ["--tolerance-ms", "nan"]]
)
def test_a_senseless_option_is_refused(tmp_path, capsys, words):
    with pytest.raises(SystemExit):
        main(["evaluate", str(tmp_path), *words])
    assert repr(words[1]) in capsys.readouterr().err
