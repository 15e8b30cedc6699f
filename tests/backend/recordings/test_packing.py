"""An original is packed, gives back every byte, and serves as the signals."""

import hashlib
import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.core.files.uploadedfile import SimpleUploadedFile

from backend.recordings import packed_file
from backend.recordings.blocks import reader_of
from backend.recordings.originals import open_for_sending, open_original
from backend.recordings.sample_layout import NOT_SAMPLES, Column, Layout
from backend.recordings.uploads import accept_upload
from backend.recordings.worker import signals_of
from processing.formats.reading import open_recording
from tests.cast import analysed, browser_of, uploaded

ALL_CODINGS = (Column(6, "<i2"), Column(5, NOT_SAMPLES), Column(9, "<i3"), Column(2, ">i2"), Column(2, "<u2"))


@pytest.mark.parametrize("size", [0, 1, 300, 324, 1_200_007])
@pytest.mark.parametrize("layout", [Layout(), Layout(300, ALL_CODINGS), Layout(0, (Column(300_000, "<i2"),))])
def test_any_bytes_come_back_from_any_place_whatever_the_layout(size, layout):
    content = np.random.default_rng(size).bytes(size)
    sha256, packed = hashlib.sha256(content).hexdigest(), io.BytesIO()
    packed_file.pack(io.BytesIO(content), layout, sha256, packed)
    index = packed_file.index_for(reader_of(packed), len(packed.getvalue()), sha256)
    unpacked = io.BufferedReader(packed_file.Unpacked(reader_of(packed), index))

    assert unpacked.read() == content
    for place in (size // 2, 299, max(size - 3, 0)):
        unpacked.seek(place)
        assert unpacked.read(5000) == content[place : place + 5000]


def test_a_change_to_any_byte_of_a_packed_file_shows():
    content, packed = bytes(range(200)), io.BytesIO()
    sha256 = hashlib.sha256(content).hexdigest()
    packed_file.pack(io.BytesIO(content), Layout(20, (Column(4, "<i2"),)), sha256, packed)
    stored = packed.getvalue()

    assert packed_file.holds(packed, sha256)
    assert not packed_file.holds(packed, hashlib.sha256(b"another").hexdigest())
    # As an upload, it is its own bytes and not what it unpacks to.
    assert packed_file.holds(packed, hashlib.sha256(stored).hexdigest())
    for place, byte in enumerate(stored):
        changed = stored[:place] + bytes([byte ^ 0x80]) + stored[place + 1 :]
        assert not packed_file.holds(io.BytesIO(changed), sha256)
        assert not packed_file.holds(io.BytesIO(stored[:place]), sha256)


def files_of(recording):
    return [path for path in Path(default_storage.path(recording.folder)).rglob("*") if path.is_file()]


def test_an_analysed_upload_takes_little_room_and_downloads_as_it_came(doctor, patient, edf):
    recording = analysed(uploaded(patient, edf))
    original, browser = recording.files.get(), browser_of(doctor)
    url = f"/files/{original.pk}/"

    assert len(files_of(recording)) == 4
    assert sum(path.stat().st_size for path in files_of(recording)) < 1.5 * len(
        edf
    )  # Simulated noise fills all 16 bits.
    assert browser.get(url).getvalue() == edf
    assert browser.get(url, headers={"Range": "bytes=70000-99999"}).getvalue() == edf[70_000:100_000]
    sent = open_for_sending(original)
    sent.seek(9000)
    assert pickle.loads(pickle.dumps(sent)).read(50) == edf[9000:9050]


def wfdb(format_, gain):
    counts = np.random.default_rng(0).integers(-3000, 3000, (40_000, 2))
    counts[:33_000, 0] = counts[:33_000, 1] = 0  # The first block does not tell the two apart.
    counts[35_000:35_100, 1] = -32768
    line = f"r.dat {format_} {gain}(7)/uV 16 0 0 0 0"
    header = f"r 2 1000 40000\n{line} EHG1\n{line} EHG2\n"
    stored = {16: counts.astype("<i2"), 61: counts.astype(">i2"), 160: (counts + 32768).astype("<u2")}
    return {"r.hea": header.encode(), "r.dat": stored.get(format_, counts.astype("<i4")).tobytes()}


TABLE = "time_s,EHG1\n" + "".join(f"{n / 20},{1e6 + np.sin(n) / 3:.7f}\n" for n in range(2000))


@pytest.mark.parametrize(
    ("files", "borrows"),
    [
        (wfdb(16, 10.3), True),
        (wfdb(61, -3), True),
        (wfdb(160, 7), True),
        (wfdb(32, 10.3), False),
        ({"r.csv": TABLE.encode()}, False),
    ],
)
def test_the_analysis_sees_the_very_values_that_the_command_sees(patient, tmp_path, files, borrows):
    sent = [SimpleUploadedFile(name, content) for name, content in files.items()]
    recording = analysed(accept_upload(patient.user, patient, sent)[0])
    for name, content in files.items():
        (tmp_path / name).write_bytes(content)

    with open_recording([tmp_path / name for name in files]) as opened:
        for channel in range(len(opened.channels)):
            stored = signals_of(recording.analysis).read(channel, 0, 100)
            np.testing.assert_array_equal(stored, opened.read(channel, 0, 100))
    assert {one.name: open_original(one).read() for one in recording.files.all()} == files
    (signals,) = (path for path in files_of(recording) if path.parent.parent.name == "signals")
    assert not borrows or signals.stat().st_size < len(files["r.dat"]) / 20


def test_a_packing_that_does_not_give_the_bytes_back_replaces_nothing(patient, edf, monkeypatch):
    monkeypatch.setattr(
        packed_file, "_encode", lambda content, coding, real=packed_file._encode: real(content[::-1], coding)
    )
    recording = analysed(uploaded(patient, edf))

    assert recording.status == "done"
    assert Path(default_storage.path(recording.files.get().key)).read_bytes() == edf
