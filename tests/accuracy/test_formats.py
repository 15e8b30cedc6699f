"""Our readers against the wfdb and edfio packages, on other people's files."""

from collections import Counter

import edfio
import numpy as np
import pytest
import wfdb

from processing.errors import InputError, NeedsInputError
from processing.formats.reading import ReadOptions, open_recording
from processing.signals import Role
from tests.needs import data_set
from tests.processing.formats.cast import check_recording

pytestmark = pytest.mark.accuracy

NO_SAMPLES = {"3234460_layout.hea", "test_edfann.edf"}
ROLES = {
    "adfecgdb": {"scalp": 1, "abdominal": 4},
    "cinc2013-set-a": {"abdominal": 4},
    "nifeadb": {"chest": 1, "abdominal": 5},
    "nifecgdb": {"chest": 2, "abdominal": 4},
    "ninfea": {"abdominal": 24, "chest": 3, "ignore": 7},
    "ctu-uhb": {"fhr": 1, "toco": 1},
    "ehg": {"ehg": 3, "toco": 1, "ignore": 4},
    "mitdb": {"chest": 2},
    "ludb": {"chest": 12},
    "cinc2015-bp": {"chest": 1, "ppg": 1, "arterial": 1},
}


def recordings(name):
    paths = sorted(path for path in data_set(name).rglob("*") if path.suffix in (".hea", ".edf", ".bdf"))
    assert paths
    return paths


def their_signals(path):
    if path.suffix == ".hea":
        return wfdb.rdrecord(str(path.with_suffix("")), smooth_frames=False).e_p_signal
    read = edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf
    return [signal.data for signal in read(path).signals]


def assert_same_samples(path, options):
    with open_recording([path], options) as recording:
        assert not any("checksum" in note for note in recording.notes), path.name
        for index, (_, theirs) in enumerate(zip(recording.channels, their_signals(path), strict=True)):
            ours = recording.read(index, 0, recording.duration_s)
            np.testing.assert_allclose(ours, theirs, atol=1e-6, err_msg=path.name)
        return Counter(channel.role for channel in recording.channels)


def test_every_variant_of_wfdb_edf_and_bdf_gives_the_same_samples():
    for path in recordings("formats"):
        if path.name in NO_SAMPLES:
            with pytest.raises(InputError, match="holds no s"):
                check_recording([path])
            continue
        options = ReadOptions()
        try:
            check_recording([path])
        except NeedsInputError as error:
            options = ReadOptions(roles={error.channel_names[0]: Role.PPG})
        assert_same_samples(path, options)


@pytest.mark.parametrize("name", ROLES)
def test_a_public_set_gives_the_same_samples_and_the_right_roles(name):
    assert assert_same_samples(recordings(name)[0], ReadOptions()) == ROLES[name]


@pytest.mark.full
@pytest.mark.parametrize("name", ROLES)
def test_every_record_of_a_public_set_does(name):
    for path in recordings(name):
        assert assert_same_samples(path, ReadOptions()).keys() == ROLES[name].keys()
