"""Other people's files, written again as EDF+ and WFDB and read by pyedflib and wfdb. ``-s`` prints the figures."""

from contextlib import suppress

import numpy as np
import pyedflib
import pytest
import wfdb

from frontend.exports.contents import Export
from frontend.exports.naming import with_portable_labels
from processing.errors import InputError, NeedsInputError
from processing.formats.edf_writing import edf_chunks
from processing.formats.reading import ReadOptions, open_recording
from processing.formats.wfdb_writing import wfdb_files
from processing.formats.writing import write_chunks
from processing.signals import Role
from tests.needs import data_set
from tests.processing.formats.cast import check_recording
from tests.results import reviewed

pytestmark = [pytest.mark.accuracy, pytest.mark.full]

SETS = (
    "adfecgdb",
    "cinc2013-set-a",
    "cinc2015-bp",
    "ctu-uhb",
    "ehg",
    "ludb",
    "mitdb",
    "nifeadb",
    "nifecgdb",
    "ninfea",
)


def readable(name):
    """Yield every file of ``formats``, and the first three of any other set."""
    paths = sorted(path for path in data_set(name).rglob("*") if path.suffix in (".hea", ".edf", ".bdf"))
    for path in paths if name == "formats" else paths[:3]:
        with suppress(InputError):
            try:
                check_recording([path])
                yield path, ReadOptions()
            except NeedsInputError as error:
                yield path, ReadOptions(roles={error.channel_names[0]: Role.SCG})


def errors_of(source, folder):
    """Yield each channel's largest error in each format, as a share of its span for EDF+ and of its peak for WFDB."""
    write_chunks(edf_chunks(source, exact=True), folder / "a.edf")
    for name, chunks in wfdb_files(source, "a", exact=True):
        write_chunks(chunks, folder / name)
    record = wfdb.rdrecord(str(folder / "a"), smooth_frames=False)
    with pyedflib.EdfReader(str(folder / "a.edf")) as edf:
        assert edf.getSignalLabels() == record.sig_name == [channel.name for channel in source.channels]
        assert edf.getSampleFrequencies() == pytest.approx([channel.rate_hz for channel in source.channels])
        for index in range(len(source.channels)):
            own = source.read(index, 0, source.duration_s)
            known, both = np.isfinite(own), (edf.readSignal(index), record.e_p_signal[index])
            np.testing.assert_array_equal(np.isfinite(both[1][: len(own)]), known)
            if known.any():
                peak = np.abs(own[known]).max() or 1
                errors = np.array([np.abs(back[: len(own)] - own)[known].max() for back in both])
                yield errors / (np.ptp(own[known]) or peak, peak)


@pytest.mark.parametrize("name", ["formats", *SETS])
def test_an_export_reads_back_as_the_file_did(name, tmp_path):
    errors, files = [], 0
    for path, options in readable(name):
        with open_recording([path], options) as recording:
            errors += errors_of(with_portable_labels(Export("a", recording, reviewed())).source, tmp_path)
        files += 1

    edf, in_wfdb = np.max(errors, axis=0)
    print(f"\n{name}: {files} files, {len(errors)} channels; worst error: EDF+ {edf:.1e}, WFDB {in_wfdb:.1e}")
    assert edf < 4e-5 and in_wfdb < 1e-6
