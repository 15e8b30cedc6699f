from datetime import datetime

import edfio
import numpy as np
import pyedflib
import pytest

from processing.errors import InputError, LimitError
from processing.formats import edf
from processing.formats.reading import open_recording
from processing.formats.writing import write_edf
from processing.signals import ArraySource
from tests.processing.formats.cast import DURATION_S, NAMES, RATE_HZ, Read, clean, refusal, with_gap

HEADER_BYTES = 4 * 256
RECORD_COUNT, RECORD_LENGTH, SIGNAL_COUNT = 236, 244, 252
UNITS, PHYSICAL_MINIMA, PHYSICAL_MAXIMA = (256 + 3 * offset for offset in (96, 104, 112))
START = datetime.fromisoformat("2024-05-06 07:08:09")


@pytest.fixture
def path(tmp_path):
    write_edf(clean(), tmp_path / "a.edf", START)
    return tmp_path / "a.edf"


def patch(path, offset, value, width=8):
    raw = bytearray(path.read_bytes())
    raw[offset : offset + width] = value.ljust(width)
    path.write_bytes(raw)


def set_onsets(path, onsets_s, kind=b"EDF+D"):
    record_bytes = (path.stat().st_size - HEADER_BYTES) // DURATION_S
    room = record_bytes - 4 * RATE_HZ
    for record, onset_s in enumerate(onsets_s):
        stamp = f"+{onset_s}\x14\x14".encode().ljust(room, b"\0")
        patch(path, HEADER_BYTES + record * record_bytes + 4 * RATE_HZ, stamp, room)
    patch(path, 192, kind)


def test_a_written_file_reads_back_here_and_in_another_library(path):
    read = Read(path)

    read.assert_holds()
    assert (read.channels, read.started_at, read.notes) == (clean().channels, START, "")
    with pyedflib.EdfReader(str(path)) as other:
        np.testing.assert_allclose(read.samples[1], other.readSignal(1), atol=1e-9)


def test_the_gaps_of_our_own_export_come_back_as_gaps(tmp_path):
    write_edf(ArraySource(clean().channels, with_gap(5, 1)), tmp_path / "a.edf")

    Read(tmp_path / "a.edf").assert_holds(with_gap(5, 1))


@pytest.mark.parametrize("block_bytes", [100, 3000, 1 << 22])
def test_any_stretch_can_be_read_and_is_nan_outside(path, monkeypatch, block_bytes):
    monkeypatch.setattr(edf, "BLOCK_BYTES", block_bytes)
    with open_recording([path]) as recording:
        for start_s, end_s in [(-1, 0.5), (0.996, 1.004), (3.3, 17.7), (39.5, 42), (50, 51), (2, 2)]:
            expected = clean().read(1, start_s, end_s)
            np.testing.assert_allclose(recording.read(1, start_s, end_s), expected, atol=0.02)


@pytest.mark.parametrize("kind", [b"EDF+D", b"EDF+C"])
def test_a_pause_stays_on_the_time_axis(path, kind):
    set_onsets(path, [*range(10), *range(40, 70)], kind)

    read = Read(path)

    read.assert_holds(with_gap(10, 30))
    assert "gap of 30 s at 00:10" in read.notes


def test_records_that_overlap_are_refused(path):
    set_onsets(path, [*range(10), *range(5, 35)])

    with pytest.raises(InputError, match="record 11"):
        Read(path)


def test_a_file_that_was_not_closed_takes_its_length_from_its_size(path):
    patch(path, RECORD_COUNT, b"-1")

    read = Read(path)

    read.assert_holds()
    assert "not closed" in read.notes


def test_a_power_cut_keeps_the_whole_records_and_pads_nothing(path):
    path.write_bytes(path.read_bytes()[:-1500])

    read = Read(path)

    read.assert_holds(clean().samples[:, : 38 * RATE_HZ])
    assert "38 s of 40 s" in read.notes


@pytest.mark.parametrize("record_s", [0.5, 2, 40])
@pytest.mark.parametrize(("kind", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)])
def test_any_record_length_gives_the_true_rate(tmp_path, record_s, kind, signal):
    signals = [signal(own, RATE_HZ, label=name) for own, name in zip(clean().samples, NAMES, strict=True)]
    kind(signals, data_record_duration=record_s).write(tmp_path / "a.edf")

    Read(tmp_path / "a.edf").assert_holds()


def test_each_channel_keeps_its_own_rate_and_a_name_of_its_own(tmp_path):
    signals = [edfio.EdfSignal(np.arange(4.0 * rate), rate, label="Abdomen") for rate in (500, 250)]
    edfio.Edf(signals).write(tmp_path / "a.edf")

    read = Read(tmp_path / "a.edf")

    assert read.names == ["Abdomen", "Abdomen_2"]
    assert [len(samples) for samples in read.samples] == [2000, 1000]


@pytest.mark.parametrize("unit", ["µV".encode("latin-1"), "µV".encode(), "мкВ".encode("cp1251")])
def test_local_habits_in_a_header_change_nothing(path, unit):
    limit = path.read_bytes()[PHYSICAL_MAXIMA : PHYSICAL_MAXIMA + 8].strip()
    patch(path, PHYSICAL_MINIMA, b"-" + limit + b",0")
    patch(path, UNITS, unit)
    patch(path, 8, "X F X Шевченко".encode("cp1251"), 80)

    read = Read(path)

    read.assert_holds()
    assert read.channels[0].unit == "uV"
    assert read.notes == "Commas in the header's numbers were read as decimal points."


def test_a_doubtful_date_is_not_used(path):
    patch(path, 168, b"31.02.24")

    read = Read(path)

    assert read.started_at is None
    assert "date" in read.notes


@pytest.mark.parametrize(
    ("offset", "value", "kind", "cause"),
    [
        (RECORD_COUNT, b"172801", LimitError, "48.1 hours, and the limit is 48"),
        (RECORD_LENGTH, b"0.01", LimitError, "25000 Hz, and the limit is 10 kHz"),
        (RECORD_LENGTH, b"0", InputError, "record length"),
        (RECORD_COUNT, b"many", InputError, "“many”.*number of records"),
        (184, b"512", InputError, "header length"),
        (0, b"%PDF", InputError, "does not begin with an EDF"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(path, offset, value, kind, cause):
    patch(path, offset, value)

    refusal(path, cause, kind)


@pytest.mark.parametrize(
    ("size", "cause"), [(0, "is empty"), (500, "inside its header"), (1100, "no samples")]
)
def test_a_stump_is_refused(path, size, cause):
    path.write_bytes(path.read_bytes()[:size])

    refusal(path, cause)
