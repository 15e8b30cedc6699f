"""What is written is read back by wfdb, pyedflib and openpyxl, which share no code with the writers."""

import io
import tracemalloc
import zipfile
from datetime import date, datetime

import numpy as np
import openpyxl
import pyedflib
import pytest
import wfdb

from processing.errors import InputError
from processing.formats import quantising
from processing.formats.edf_writing import Annotation, Subject, edf_chunks
from processing.formats.sheet_writing import as_csv, as_xlsx
from processing.formats.wfdb_writing import wfdb_files
from processing.formats.writing import write_chunks
from processing.signals import ArraySource, Channel, Role

START = datetime.fromisoformat("2026-03-29 03:04:05")


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(quantising, "BLOCK_SAMPLES", 5000)


def lead(rate_hz=500, name="Abdomen_1", role=Role.ABDOMINAL):
    return Channel(name, role, "uV", rate_hz)


def steps(count, reach=3000, seed=0):
    return np.random.default_rng(seed).integers(-reach, reach + 1, count).astype(float)


def as_edf(source, folder, **options):
    write_chunks(edf_chunks(source, exact=True, **options), folder / "a.edf")
    return pyedflib.EdfReader(str(folder / "a.edf"))


def as_wfdb(source, folder, **options):
    for name, chunks in wfdb_files(source, "a", exact=True, **options):
        write_chunks(chunks, folder / name)
    return wfdb.rdrecord(str(folder / "a"), smooth_frames=False)


@pytest.mark.parametrize(
    ("step", "zero", "reach", "wfdb_format"),
    [
        (0.1, 0, 3000, "16"),
        (1 / 200, 0, 32767, "16"),
        (1 / 2963.77, 0, 2000, "16"),
        (255 / 32767, 0, 31000, "16"),
        (0.25, 12000, 500, "16"),
        (6553.6 / 65535, 0.05, 3000, "32"),
        (2e-7, 0, 3000, "16"),
    ],
)
def test_a_converters_samples_come_back_unrounded(tmp_path, step, zero, reach, wfdb_format):
    samples = (steps(10_000, reach) * step + zero).astype(np.float32)  # As the signal store keeps them.
    source = ArraySource([lead()], [samples])

    record = as_wfdb(source, tmp_path)
    with as_edf(source, tmp_path) as edf:
        np.testing.assert_allclose(edf.readSignal(0), samples, rtol=0, atol=step / 20)
    np.testing.assert_allclose(record.e_p_signal[0], samples, rtol=0, atol=step / 50)
    assert record.fmt == [wfdb_format]


@pytest.mark.parametrize(("size", "offset"), [(50, 0), (50, 250_000), (5e-5, 0), (0, 0), (0, -7.3)])
def test_finer_samples_lose_no_more_than_the_formats_last_bit(tmp_path, size, offset):
    samples = offset + size * np.random.default_rng(0).uniform(-1, 1, 5000)
    source = ArraySource([lead()], [samples])

    with as_edf(source, tmp_path) as edf:
        np.testing.assert_allclose(edf.readSignal(0), samples, rtol=1e-12, atol=size * 2e-5 + 1e-12)
    np.testing.assert_allclose(as_wfdb(source, tmp_path).e_p_signal[0], samples, rtol=1e-6, atol=size * 1e-8)


@pytest.mark.parametrize(
    "rates_hz", [(500, 125, 4), (360, 62.5), (499.87,), (1000 / 3, 0.5), (249.89, 124.945)]
)
def test_each_channel_keeps_its_rate_and_its_last_samples(tmp_path, rates_hz):
    samples = [steps(int(20.7 * rate_hz), 9, seed=n) for n, rate_hz in enumerate(rates_hz)]
    source = ArraySource([lead(rate_hz, f"Abdomen_{n}") for n, rate_hz in enumerate(rates_hz)], samples)

    record = as_wfdb(source, tmp_path)
    with as_edf(source, tmp_path) as edf:
        assert edf.getSampleFrequencies() == pytest.approx(rates_hz, rel=1e-8)
        for index, own in enumerate(samples):
            np.testing.assert_allclose(edf.readSignal(index)[: len(own)], own, atol=1e-6)
            np.testing.assert_allclose(record.e_p_signal[index][: len(own)], own)
            assert np.isnan(record.e_p_signal[index][len(own) :]).all()
        onsets_s, _, texts = edf.readAnnotations()
    assert [record.fs * each for each in record.samps_per_frame] == pytest.approx(rates_hz)
    assert dict(zip(texts, onsets_s, strict=True))["Missing samples: Abdomen_0"] == pytest.approx(
        20.7, abs=0.005
    )


def test_rates_with_no_common_frame_are_refused_before_any_byte():
    rates_hz = (499.873, 127.331, 61.0177)
    source = ArraySource([lead(rate_hz) for rate_hz in rates_hz], [steps(100)] * 3)

    with pytest.raises(InputError, match="no common measure"):
        next(edf_chunks(source))


def test_a_gap_is_marked_and_never_looks_like_a_heart_rate(tmp_path):
    ecg, rate, absent = steps(15_000), 140 + steps(120, 20) / 4, np.full(15_000, np.nan)
    ecg[4900:6000], rate[40:60] = np.nan, np.nan
    source = ArraySource([lead(), lead(4, "FHR", Role.FHR), lead(name="Off")], [ecg, rate, absent])

    for back, own in zip(as_wfdb(source, tmp_path).e_p_signal, source.samples, strict=True):
        np.testing.assert_allclose(back, own)
    with as_edf(source, tmp_path) as edf:
        assert list(zip(*edf.readAnnotations(), strict=True)) == [
            (0, 30, "Missing samples: Off"),
            (9.8, 2.2, "Missing samples: Abdomen_1"),
            (10, 5, "Missing samples: FHR"),
        ]
        for index, own in enumerate(source.samples):
            is_missing = edf.readSignal(index, digital=True) == edf.getDigitalMinimum(index)
            np.testing.assert_array_equal(is_missing, np.isnan(own))
        assert (edf.readSignal(1)[40:60] <= 0).all()


def test_a_crowd_of_annotations_is_kept_in_order_and_does_not_swell_every_record(tmp_path):
    source = ArraySource([lead(100)], [steps(30_000)])
    crowd = [Annotation(0, 0, f"Примітка {number}: " + "x" * 90) for number in range(40)]
    beats = [Annotation(round(time_s, 3), 0, "beat") for time_s in np.arange(0.2, 300, 0.431)]

    with as_edf(source, tmp_path, annotations=crowd + beats) as edf:
        onsets_s, _, texts = edf.readAnnotations()

    assert texts.tolist() == [annotation.text for annotation in crowd + beats]
    assert onsets_s == pytest.approx([annotation.onset_s for annotation in crowd + beats], abs=1e-6)
    assert (tmp_path / "a.edf").stat().st_size < 300 * (200 + 200)


@pytest.mark.parametrize(("name", "in_header"), [("Zoë Müller", "Zoe Muller"), ("Олена Коваленко", "X")])
def test_the_headers_say_who_and_when(tmp_path, name, in_header):
    source = ArraySource([lead()], [steps(500)])

    with as_edf(source, tmp_path, started_at=START, subject=Subject("7f", name, date(1994, 3, 8))) as edf:
        assert (edf.getPatientName(), edf.getBirthdate(), edf.getStartdatetime()) == (
            in_header,
            "08 mar 1994",
            START,
        )
    record = as_wfdb(source, tmp_path, started_at=START, comments=["One\nline"])
    assert (record.base_datetime, record.comments) == (START, ["One line"])


class Endless:
    channels, duration_s = [lead()], 1800

    def read(self, channel, start_s, end_s):
        return steps(round(end_s * 500) - round(start_s * 500), 100)


def test_a_long_recording_is_never_held_whole():
    tracemalloc.start()
    size = sum(map(len, edf_chunks(Endless(), exact=True)))
    size += sum(len(chunk) for _, chunks in wfdb_files(Endless(), "a", exact=True) for chunk in chunks)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()

    assert size > 3_600_000
    assert peak < 900_000


def test_text_stays_text_in_a_sheet():
    texts = ["=1+1", " =1+1", "+A1", "-A1", "@SUM(A1)", "\t=A1", "#N/A", "Олена\x07"]
    rows = [texts, [-3, 1.5, float("nan"), None, START]]

    sheet = openpyxl.load_workbook(io.BytesIO(as_xlsx({"one": rows})))["one"]

    assert [(cell.value, cell.data_type) for cell in sheet[1]] == [
        (text.rstrip("\x07"), "s") for text in texts
    ]
    assert [cell.value for cell in sheet[2]][:5] == [-3, 1.5, None, None, START]
    assert as_csv(rows).decode("utf-8-sig").splitlines() == [
        "'=1+1,' =1+1,'+A1,'-A1,'@SUM(A1),'\t=A1,#N/A,Олена",
        "-3,1.5,,,2026-03-29 03:04:05",
    ]


def test_a_workbook_does_not_say_when_it_was_made():
    with zipfile.ZipFile(io.BytesIO(as_xlsx({"one": [["a"]]}))) as parts:
        assert {entry.date_time for entry in parts.infolist()} == {(1980, 1, 1, 0, 0, 0)}
        assert b"created" not in parts.read("docProps/core.xml")
