import json

import numpy as np
import pytest
import wfdb

from duocor.cli.main import main
from processing.formats.reading import open_recording
from processing.simulation.home import home_scenario


@pytest.mark.parametrize(
    ("name", "record", "annotator"),
    [("a.edf", "a.edf", "qrs"), ("a.hea", "a", "fqrs"), ("a.csv", "a.csv", "qrs")],
)
def test_the_recording_and_its_truth_lie_side_by_side(tmp_path, name, record, annotator):
    flags = "--seconds 30 --leads 2 --chest --toco --fetal-bpm 120 --silence 10:20 --lead-off 2:4:1"

    assert main(["simulate", str(tmp_path / name), *flags.split(), "--deceleration", "5:25:10"]) == 0

    with open_recording([tmp_path / name]) as recording:
        assert [channel.role for channel in recording.channels] == ["abdominal", "abdominal", "chest", "toco"]
        assert (recording.duration_s, recording.notes) == (30, ())
    truth = json.loads((tmp_path / f"{name}.truth.json").read_text())
    beats = wfdb.rdann(str(tmp_path / record), annotator)
    np.testing.assert_allclose(beats.sample / beats.fs, truth["fetal"]["times_s"], atol=0.001)
    assert len(beats.sample) == pytest.approx(39, abs=3)
    assert truth["electrode_losses"] == [{"lead": 0, "start_s": 2, "end_s": 4, "pickup": 1}]
    assert truth["decelerations"][0]["change_bpm"] == -10


def test_with_no_fetus_the_truth_has_no_beats(tmp_path):
    assert main(["simulate", str(tmp_path / "a.hea"), "--no-fetus"]) == 0

    assert len(wfdb.rdann(str(tmp_path / "a"), "fqrs").sample) == 0


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.wav", "must end in"),
        ("a.edf --lead-off 1:2:9", "lead that the recording does not have"),
        ("a.edf --silence 100:120", "starts after"),
        ("a.edf --deceleration 5:30:200", "0 bpm"),
        ("a.edf --seconds 172800 --rate 10000", "limit is 2 GiB"),
        ("a.edf --silence 9:3", "START before END"),
        ("a.edf --home --leads 2", "leave --leads out"),
        ("a.edf --fetal-bpm nan", "from 30 to 320"),
    ],
)
def test_a_bad_request_exits_2_with_its_cause_and_writes_nothing(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)

    with pytest.raises(SystemExit) as stopped:
        raise SystemExit(main(["simulate", *words.split()]))

    assert stopped.value.code == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_a_pulse_recording_comes_with_its_true_timing_and_pressure(tmp_path):
    flags = "--seconds 20 --leads 0 --chest --ppg --scg --arterial --systolic 150 --pressure-rise 5:10:40"

    assert main(["simulate", str(tmp_path / "a.edf"), *flags.split()]) == 0

    with open_recording([tmp_path / "a.edf"]) as recording:
        assert [channel.role for channel in recording.channels] == ["chest", "ppg", "scg", "arterial"]
        highest = recording.read(3, 0, 20).max()
    systolic = json.loads((tmp_path / "a.edf.truth.json").read_text())["pulse"]["systolic"]
    assert highest == pytest.approx(max(systolic), abs=0.5)
    assert max(systolic) > max(systolic[0], systolic[-1]) + 25


def test_home_mode_writes_what_its_seed_draws(tmp_path):
    assert main(["simulate", str(tmp_path / "a.hea"), "--home", "--seed", "4", "--seconds", "20"]) == 0

    drawn = home_scenario(4, duration_s=20)
    with open_recording([tmp_path / "a.hea"]) as recording:
        assert len(recording.channels) == drawn.abdominal_leads + drawn.chest_lead
    truth = json.loads((tmp_path / "a.hea.truth.json").read_text())
    beats = wfdb.rdann(str(tmp_path / "a"), "fqrs")
    np.testing.assert_allclose(beats.sample / beats.fs, truth["fetal"]["times_s"], atol=0.003)
    assert [item["kind"] for item in truth["disturbances"]] == [
        item.kind for item in drawn.noise.disturbances
    ]
