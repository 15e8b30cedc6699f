import struct
import zipfile

import numpy as np
import pytest
from scipy.io import savemat

from processing.errors import InputError, LimitError, NeedsInputError
from processing.formats.reading import ReadOptions, open_recording
from processing.signals import Role
from tests.processing.formats.cast import NAMES, RATE_HZ, clean, with_gap

TIMES_S = np.arange(10_000) / RATE_HZ


def saved(folder, options=None, **variables):
    savemat(folder / "a.mat", variables, **(options or {}))
    return folder / "a.mat"


def read(path, **options):
    """Each opening starts a process, so it is opened once."""
    with open_recording([path], ReadOptions(**options)) as recording:
        assert {channel.rate_hz for channel in recording.channels} == {RATE_HZ}
        count = len(recording.channels)
        return recording.channels, [recording.read(index, 0, recording.duration_s) for index in range(count)]


@pytest.mark.parametrize(
    ("turn", "options"), [(np.array, {"do_compression": True}), (np.transpose, {"format": "4"})]
)
def test_a_matrix_in_either_direction_gives_numbered_leads(tmp_path, turn, options):
    path = saved(tmp_path, options, s=turn(clean().samples), Fs=RATE_HZ, gains=[1.0, 2.0])

    channels, samples = read(path, roles={"ch1": Role.ABDOMINAL})

    assert [channel.name for channel in channels] == ["ch1", "ch2"]
    np.testing.assert_array_equal(samples, clean().samples)


def test_a_structure_in_an_archive_gives_its_labels_units_and_rate(tmp_path):
    data = {
        "signal": clean().samples,
        "sampling_rate": RATE_HZ,
        "labels": np.array(NAMES, object),
        "unit": "µV",
    }
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(saved(tmp_path, data=data), "a.mat")

    assert read(tmp_path / "a.zip")[0] == tuple(clean().channels)


def test_a_jump_in_the_times_is_a_gap(tmp_path):
    path = saved(tmp_path, t=TIMES_S + 2 * (TIMES_S >= 10), abdomen=clean().samples[0])

    np.testing.assert_array_equal(read(path)[1], with_gap(10, 2)[:1])


@pytest.mark.parametrize(
    ("variables", "kind", "cause"),
    [
        ({"s": np.ones((2, 500))}, NeedsInputError, "Give the rate"),
        ({"s": np.c_[TIMES_S, np.cos(TIMES_S)], "fs": 500}, InputError, "does not fit a rate of 500 Hz"),
        ({"note": "none", "fs": 500}, InputError, "no matrix of samples"),
    ],
)
def test_what_is_missing_or_at_odds_is_named(tmp_path, variables, kind, cause):
    with pytest.raises(kind, match=cause):
        read(saved(tmp_path, **variables))


def test_a_small_file_that_declares_a_vast_matrix_is_refused_unloaded(tmp_path):
    path = saved(tmp_path, s=np.ones((2, 500)))
    path.write_bytes(path.read_bytes().replace(struct.pack("<ii", 2, 500), struct.pack("<ii", 2, 2**30)))

    with pytest.raises(LimitError, match="75 million numbers"):
        read(path)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda raw: b"MATLAB 7.3" + raw[10:], "option -v7"),
        # An unknown type of number, which SciPy looks up without a check.
        (lambda raw: raw.replace(struct.pack("<ii", 9, 8000), struct.pack("<ii", 60_000, 8000)), "damaged"),
    ],
)
def test_an_unreadable_file_is_refused_with_its_cause(tmp_path, spoil, cause):
    path = saved(tmp_path, s=np.ones((2, 500)))
    path.write_bytes(spoil(path.read_bytes()))

    with pytest.raises(InputError, match=cause):
        read(path)
