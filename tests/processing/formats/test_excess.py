"""Files that hold more than their headers say."""

from dataclasses import replace

import edfio
import numpy as np
import pytest

from processing.errors import InputError, LimitError, NeedsInputError
from processing.formats.writing import write_edf, write_wfdb
from processing.signals import Role
from tests.processing.formats.cast import NAMES, RATE_HZ, Read, clean, refusal, with_gap
from tests.processing.formats.test_edf import RECORD_COUNT, RECORD_LENGTH, patch, set_onsets
from tests.processing.formats.test_wfdb import edit

TAILS = {
    "zeros": bytes(9000),
    "erased flash": b"\xff" * 9000,
    "a footer": b"Exported by the recorder, 12 May.\r\n" * 300,
    "a footer and padding": b"End of data. " * 400 + bytes(4000),
    "rubbish": np.random.default_rng(0).bytes(9000),
}


def written(folder, kind, declared_s):
    """Return the file to open and the one with the samples. It holds 40 s."""
    path = folder / f"a.{kind.rstrip('+')}"
    if kind == "hea":
        write_wfdb(clean(), path)
        edit(path, " 10000", f" {declared_s * RATE_HZ}")
        return path, path.with_suffix(".dat")
    if kind == "edf+":
        write_edf(clean(), path)
    else:
        whole, signal = (edfio.Edf, edfio.EdfSignal) if kind == "edf" else (edfio.Bdf, edfio.BdfSignal)
        pairs = zip(clean().samples, NAMES, strict=True)
        whole([signal(own, RATE_HZ, label=name, physical_dimension="uV") for own, name in pairs]).write(path)
    patch(path, RECORD_COUNT, str(declared_s).encode())
    return path, path


def append(path, tail):
    path.write_bytes(path.read_bytes() + tail)


@pytest.mark.parametrize("tail", [b"", b"\1\2\3", bytes(9000)], ids=["alone", "part", "padded"])
@pytest.mark.parametrize("kind", ["edf", "edf+", "bdf", "hea"])
def test_a_file_that_is_longer_than_declared_is_read_to_its_end(tmp_path, kind, tail):
    path, samples = written(tmp_path, kind, 25)
    append(samples, tail)

    read = Read(path)

    read.assert_holds()
    assert "it holds 40 s, not 25 s. All of it was read." in read.notes
    assert "checksum" not in read.notes


@pytest.mark.parametrize("tail", TAILS)
@pytest.mark.parametrize("kind", ["edf", "edf+", "bdf", "hea"])
def test_what_is_no_signal_does_not_lengthen_the_recording(tmp_path, kind, tail):
    path, samples = written(tmp_path, kind, 40)
    append(samples, TAILS[tail])

    read = Read(path)

    read.assert_holds()
    assert "does not continue the recording" in read.notes


def test_a_pause_among_the_undeclared_records_stays_a_gap(tmp_path):
    path, _ = written(tmp_path, "edf+", 25)
    set_onsets(path, [*range(30), *range(35, 45)], b"EDF+C")

    Read(path).assert_holds(with_gap(30, 5))


def test_records_left_by_an_earlier_recording_are_not_joined_on(tmp_path):
    path, _ = written(tmp_path, "edf+", 25)
    set_onsets(path, [*range(25), *range(15)], b"EDF+C")

    Read(path).assert_holds(clean().samples[:, : 25 * RATE_HZ])


def test_two_recordings_in_one_file_are_refused(tmp_path):
    path, _ = written(tmp_path, "edf", 40)
    append(path, path.read_bytes())

    with pytest.raises(InputError, match="a second recording"):
        Read(path)


def test_the_undeclared_part_counts_towards_the_limit(tmp_path):
    path, _ = written(tmp_path, "edf", 2)
    patch(path, RECORD_LENGTH, b"5000")

    refusal(path, "limit is 48 hours", LimitError)


def test_each_signal_file_is_read_to_its_own_end(tmp_path):
    counts = np.round(clean().samples * 100).astype("<i2")
    counts[0].tofile(tmp_path / "one.dat")
    counts[1, :7500].tofile(tmp_path / "two.dat")
    lines = [f"{name}.dat 16 100/uV 16 0 0 0 0 abd_{name}\n" for name in ("one", "two")]
    (tmp_path / "a.hea").write_text("a 2 250 5000\n" + "".join(lines))

    read = Read(tmp_path / "a.hea")

    read.assert_holds(np.where([[True] * 10_000, np.arange(10_000) < 7500], counts / 100, np.nan))


def segments(folder, listed):
    first, second = np.split(clean().samples, [10 * RATE_HZ], axis=1)
    write_wfdb(replace(clean(), samples=first), folder / "one.hea")
    write_wfdb(replace(clean(), samples=second), folder / "two.hea")
    (folder / "a.hea").write_text(f"a/{len(listed)} 2 250\n" + "\n".join(listed))
    return Read(folder / "a.hea")


def test_a_long_segment_is_read_into_the_gap_after_it_and_the_last_to_its_end(tmp_path):
    read = segments(tmp_path, ["one 1250", "~ 2500", "two 2500"])

    read.assert_holds(with_gap(10, 5))
    assert "gap of 5 s at 00:10" in read.notes


def test_a_long_segment_never_moves_the_next_one(tmp_path):
    read = segments(tmp_path, ["one 1250", "two 7500"])

    read.assert_holds(np.delete(clean().samples, range(1250, 2500), axis=1))
    assert "runs into the next segment. Its last 5 s were not read" in read.notes


@pytest.mark.parametrize("gain", ["0", "0/mV", "0.0(0)/uV"])
def test_a_gain_of_0_gives_counts_with_no_unit(tmp_path, gain):
    counts = np.round(clean().samples[0] * 100).astype("<i2")
    counts.tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text(f"a 1 250\na.dat 16 {gain} 16 0 0 0 0 abd1\n")

    read = Read(tmp_path / "a.hea")

    read.assert_holds([counts])
    assert (read.channels[0].unit, read.roles) == ("", [Role.ABDOMINAL])
    assert "abd1 has no scale" in read.notes


def test_uncalibrated_counts_are_a_heart_rate_only_on_a_persons_word(tmp_path):
    np.full(400, 140, "<i2").tofile(tmp_path / "a.dat")
    (tmp_path / "a.hea").write_text("a 1 4\na.dat 16 0/bpm 16 0 0 0 0 FHR\n")

    refusal(tmp_path / "a.hea", "FHR", NeedsInputError)
    assert Read(tmp_path / "a.hea", roles={"FHR": Role.FHR}).roles == [Role.FHR]
