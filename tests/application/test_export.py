import csv
import re
from dataclasses import replace
from datetime import datetime

import numpy as np
import pyedflib
import pytest
import wfdb

from duocor.cli.main import main
from processing import api
from processing.formats.reading import open_recording
from processing.formats.writing import write_edf
from processing.signals import ArraySource, Channel, Role, Stretch
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Scenario
from tests.unpacking import every_text

START = datetime.fromisoformat("2024-05-06 07:08:09")
ALL = "edf,wfdb,xlsx,csv,samples"


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """It names her in its file name, two labels and a unit."""
    fetus = Fetus(silences=(Stretch(18, 26),))
    source = simulate(Scenario(duration_s=40, rate_hz=250, toco_channel=True, fetus=fetus)).source
    channels = [replace(source.channels[0], name="Abd Kovalenko"), *source.channels[1:]]
    channels[-1] = replace(channels[-1], unit="Olena")
    channels.append(Channel("Kovalenko 240506", Role.IGNORE, "", 1))
    samples = [*(source.read(index, 0, 40) for index in range(5)), np.full(40, 2024.0)]
    path = tmp_path_factory.mktemp("given") / "Olena Kovalenko 2024-05-06.edf"
    write_edf(ArraySource(channels, samples), path, START)
    return path


@pytest.fixture(scope="module")
def result(original):
    return api.analyze(original).to_dict()


@pytest.fixture(scope="module")
def out(original, tmp_path_factory):
    out = tmp_path_factory.mktemp("out")
    assert main(["export", str(original), "--out", str(out), "--format", ALL]) == 0
    return out


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_edf_holds_the_samples_the_beats_and_the_loss(original, result, out):
    with pyedflib.EdfReader(str(original)) as before, pyedflib.EdfReader(str(out / original.name)) as after:
        assert (after.getSignalLabels(), after.getStartdatetime()) == (before.getSignalLabels(), START)
        for index in range(4):
            np.testing.assert_allclose(after.readSignal(index), before.readSignal(index), atol=1e-4)
        onsets_s, lengths_s, texts = after.readAnnotations()

    assert onsets_s[texts == "fetal_beat"] == pytest.approx(result["fetal"]["beats_s"], abs=1e-6)
    assert onsets_s[texts == "maternal_beat Q"] == pytest.approx(result["maternal"]["beats_s"], abs=1e-6)
    lost = np.char.startswith(texts, "fetal_signal_lost")
    assert any(onsets_s[lost] < 19) and any((onsets_s + lengths_s)[lost] > 25)


def test_wfdb_holds_the_samples_the_beats_and_the_loss(original, result, out):
    name = str(out / "Olena_Kovalenko_2024-05-06")

    record, beats, events = (
        wfdb.rdrecord(name, smooth_frames=False),
        wfdb.rdann(name, "fqrs"),
        wfdb.rdann(name, "events"),
    )

    with open_recording([original]) as recording:
        for index, samples in enumerate(record.e_p_signal):
            np.testing.assert_allclose(samples, recording.read(index, 0, 40), atol=1e-4)
    assert beats.sample / beats.fs == pytest.approx(result["fetal"]["beats_s"], abs=0.00201)
    bounds_s = [
        at / events.fs
        for at, text in zip(events.sample, events.aux_note, strict=True)
        if text == "fetal_signal_lost"
    ]
    assert bounds_s == pytest.approx(
        [loss[end] for loss in result["fetal"]["loss"] for end in ("start_s", "end_s")], abs=0.003
    )


def test_the_tables_leave_a_loss_empty(original, result, out):
    trace, beats = (table(out / f"{original.stem}-{name}.csv") for name in ("trace", "fetal_beats"))

    assert [float(row["fetal_bpm"]) if row["fetal_bpm"] else None for row in trace] == result["trace"]["bpm"]
    assert trace[22 * 4]["fetal_bpm"] == "" != trace[22 * 4]["maternal_bpm"]
    assert next(row for row in beats if float(row["time_s"]) > 22)["interval_ms"] == ""
    assert 400 < np.median([float(row["interval_ms"]) for row in beats if row["interval_ms"]]) < 460


def test_a_deidentified_export_keeps_the_beats_and_no_name_or_date(original, result, out, tmp_path, capsys):
    telling = re.compile(
        rf"olena|kovalenko|2024-|-2024|/2024|240506|06\.05\.24|07.08.09|{datetime.now().astimezone():%Y-}",
        re.I,
    )

    assert main(["export", str(original), "--out", str(tmp_path), "--format", ALL, "--deidentify"]) == 0

    assert all(
        telling.search(every_text(path.name, path.read_bytes())[len(path.name) :])
        for path in out.glob("*.[eh][de][fa]")
    )
    for path in tmp_path.iterdir():
        assert not telling.findall(every_text(path.name, path.read_bytes())), path.suffix
    (edf,) = tmp_path.glob("*.edf")
    again = api.analyze(edf)
    assert edf.name in capsys.readouterr().out
    assert [channel.role for channel in again.recording.channels] == ["abdominal"] * 4 + ["toco"]
    assert again.fetal.beats_s == pytest.approx(result["fetal"]["beats_s"], abs=0.001)


def test_no_file_is_replaced_least_of_all_the_original(original, capsys):
    before = original.read_bytes()

    status = main(["export", str(original), "--out", str(original.parent), "--format", "wfdb,edf"])

    assert status == 2 and "exists already" in capsys.readouterr().err
    assert list(original.parent.iterdir()) == [original] and original.read_bytes() == before


def test_names_that_wfdb_cannot_hold_are_replaced_and_no_fetus_gives_no_beat(tmp_path):
    main(["simulate", str(tmp_path / "a.csv"), "--seconds", "12", "--no-fetus", "--leads", "2"])
    text = (tmp_path / "a.csv").read_text().replace("Abdomen_1", "Живіт 1").replace("Abdomen_2", "Abdomen_1")
    (tmp_path / "Олена.csv").write_text(text, encoding="utf-8")

    assert (
        main(["export", str(tmp_path / "Олена.csv"), "--out", str(tmp_path / "out"), "--format", "wfdb"]) == 0
    )

    (header,) = (tmp_path / "out").glob("*.hea")
    assert wfdb.rdrecord(str(header.with_suffix(""))).sig_name == ["Abdomen_2", "Abdomen_1"]
    assert (
        "Abdomen_2 was Живіт 1" in header.read_text() and "No fetal heartbeat was found" in header.read_text()
    )
    assert len(wfdb.rdann(str(header.with_suffix("")), "fqrs").sample) == 0


def test_beats_by_another_method_say_so(original, out, tmp_path):
    assert (
        main(["export", str(original), "--out", str(tmp_path), "--format", "wfdb", "--method", "classic"])
        == 0
    )

    assert "fetal beats are by the classic method" in next(tmp_path.glob("*.hea")).read_text()
    assert "method" not in next(out.glob("*.hea")).read_text()
