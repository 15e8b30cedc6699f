from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import wfdb

from processing.errors import InputError, LimitError, NeedsInputError
from processing.formats import wfdb_signals
from processing.formats.reading import open_recording
from processing.formats.writing import write_beats, write_wfdb
from processing.signals import ArraySource, Channel, Role
from tests.processing.formats.cast import NAMES, RATE_HZ, Read, clean, refusal, with_gap


@pytest.fixture
def path(tmp_path):
    (tmp_path / "upload").mkdir()
    write_wfdb(clean(), tmp_path / "upload" / "a.hea")
    return tmp_path / "upload" / "a.hea"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def test_gaps_and_mixed_rates_read_back_here_and_in_the_wfdb_package(path):
    toco = np.linspace(0, 50, 45 * 4)
    channels = [*clean().channels, Channel("TOCO", Role.TOCO, "nd", 4)]
    write_wfdb(ArraySource(channels, [*with_gap(10, 5), toco]), path)

    read = Read(path)

    assert list(read.channels) == channels
    assert "Abdomen_1 has missing samples: 1250" in read.notes
    assert "checksum" not in read.notes
    theirs = wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False).e_p_signal
    for ours, other, written in zip(read.samples, theirs, [*with_gap(10, 5), toco], strict=True):
        np.testing.assert_allclose(ours, other)
        np.testing.assert_allclose(ours, written, atol=0.02)


@pytest.mark.parametrize("storage", ["16", "24", "32", "80", "212", "508", "516", "524"])
def test_what_the_wfdb_package_writes_is_read_from_any_point(tmp_path, monkeypatch, storage):
    monkeypatch.setattr(wfdb_signals, "BLOCK_BYTES", 2000)
    samples = np.random.default_rng(0).normal(size=(1001, 3))
    samples[17, 1] = np.nan
    names = ["abd1", "abd2", "abd3"]
    wfdb.wrsamp("a", 100, ["mV"] * 3, names, samples, fmt=[storage] * 3, write_dir=str(tmp_path))
    expected = wfdb.rdrecord(str(tmp_path / "a")).p_signal

    with open_recording([tmp_path / "a.hea"]) as recording:
        for first, stop in [(0, 1001), (17, 18), (333, 1000)]:
            np.testing.assert_allclose(recording.read(1, first / 100, stop / 100), expected[first:stop, 1])
        assert recording.notes == ("Lead abd2 has missing samples: 1.",)


def test_differences_are_summed_from_the_start_wherever_a_read_begins(tmp_path, monkeypatch):
    monkeypatch.setattr(wfdb_signals, "BLOCK_BYTES", 200)
    steps = np.random.default_rng(0).integers(-128, 128, 1000).astype(np.int8)
    steps.tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text("a 1 100 1000\na.dat 8 1/uV 12 0 40 0 0 abd1\n")

    with open_recording([tmp_path / "a.hea"]) as recording:
        np.testing.assert_array_equal(recording.read(0, 4.55, 9), 40 + np.cumsum(steps)[455:900])


def test_segments_are_joined_by_label_with_their_gaps(path):
    first, second = np.split(clean().samples, [10 * RATE_HZ], axis=1)
    write_wfdb(replace(clean(), samples=first), path.with_name("one.hea"))
    write_wfdb(ArraySource(clean().channels[::-1], second[::-1]), path.with_name("two.hea"))
    path.write_text("a/3 2 250 11250\none 2500\n~ 1250\ntwo 7500\n")

    Read(path).assert_holds(with_gap(10, 5))
    Read(sorted(path.parent.iterdir())).assert_holds(with_gap(10, 5))


def test_a_short_signal_file_is_reported_and_not_padded(path):
    signals = path.with_suffix(".dat")
    signals.write_bytes(signals.read_bytes()[: 4 * 30 * RATE_HZ + 3])

    read = Read(path)

    read.assert_holds(clean().samples[:, : 30 * RATE_HZ])
    assert "30 s of 40 s" in read.notes


def test_a_signal_file_that_does_not_fit_its_checksum_is_doubted(path):
    signals = path.with_suffix(".dat")
    signals.write_bytes(b"\1\2\3\4" + signals.read_bytes()[4:])

    assert "checksum" in Read(path).notes


@pytest.mark.parametrize(
    ("written", "start", "doubted"),
    [
        ("9:49:17.5 05/06/2020", datetime.fromisoformat("2020-06-05 09:49:17.5"), False),
        ("09:49:17", None, False),
        ("05-May-2020 09:49:17", None, True),
        ("09:49:17 05/25/2020", None, True),
    ],
)
def test_only_a_proper_date_is_believed(path, written, start, doubted):
    edit(path, " 10000\n", f" 10000 {written}\r\n")

    read = Read(path)

    read.assert_holds()
    assert (read.started_at, "date" in read.notes) == (start, doubted)


def test_a_header_with_no_rate_asks_for_it(path):
    edit(path, " 250 10000", "")

    error = refusal(path, "no sampling rate", NeedsInputError)

    assert (error.needs_rate, list(error.channel_names)) == (True, NAMES)
    Read(path, rate_hz=RATE_HZ).assert_holds()


def test_the_files_own_rate_outranks_a_given_one(path):
    read = Read(path, rate_hz=500)

    read.assert_holds()
    assert "500 Hz was not used" in read.notes


def test_half_a_record_names_the_other_half(path):
    refusal(path.with_suffix(".dat"), "without its header, a.hea")
    path.with_suffix(".dat").unlink()
    refusal(path, "a.dat, which is missing")


@pytest.mark.parametrize("name", ["../a.dat", "{outside}/a.dat", "link.dat"])
def test_a_file_outside_the_folder_is_never_read(path, tmp_path, name):
    path.with_suffix(".dat").rename(tmp_path / "a.dat")
    path.with_name("link.dat").symlink_to(tmp_path / "a.dat")
    edit(path, "a.dat", name.format(outside=tmp_path))

    refusal(path, "which is missing")


@pytest.mark.parametrize(
    ("old", "new", "kind", "cause"),
    [
        ("a 2 250", "a 65 250", LimitError, "limit is 64 channels"),
        ("250 10000", "250 44000000", LimitError, "limit is 48 hours"),
        ("250 10000", "10001 10000", LimitError, "limit is 10 kHz"),
        ("250 10000", "10000 600000000", LimitError, "limit is 2 GiB"),
        ("a 2 250", "a 3 250", InputError, "announces 3"),
        ("a 2 250", "a 2 fast", InputError, "Line 1"),
        (".dat 16", ".dat 17", InputError, "unknown WFDB format"),
    ],
)
def test_a_bad_header_is_refused_with_its_cause(path, old, new, kind, cause):
    edit(path, old, new)

    refusal(path, cause, kind)


@pytest.mark.parametrize("times_s", [[0.0, 0.4, 2.5, 400.0], []])
def test_the_wfdb_package_reads_written_beats(tmp_path, times_s):
    kinds = list("NSVN")[: len(times_s)]
    write_beats(np.array(times_s), kinds, 500, tmp_path / "a.fqrs")

    beats = wfdb.rdann(str(tmp_path / "a"), "fqrs")

    assert ((beats.sample / beats.fs).tolist(), beats.symbol) == (times_s, kinds)
