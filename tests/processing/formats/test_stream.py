import random
from dataclasses import replace

import numpy as np

from devices.simulator.unit import SimulatedUnit
from processing.errors import InputError, LimitError
from processing.formats import stream
from processing.formats.cuff_reading import CuffReading
from processing.formats.reading import open_recording
from processing.protocol.frames import encode_all
from processing.protocol.messages import Cuff, End, Samples, frame_of, parse
from processing.protocol.opening import OPENING_KINDS
from processing.signals import Role
from tests.processing.formats.cast import Read, clean, refusal


def frames_of(source):
    return list(dict.fromkeys(sent.frame for sent in SimulatedUnit(source).frames()))


def saved(folder, frames):
    (folder / "stream.frames").write_bytes(encode_all(frames))
    return folder / "stream.frames"


def after(frames, payload):
    last = max(frames, key=lambda frame: frame.sequence if frame.kind == End.KIND else 0)
    return frame_of(payload, stream=last.stream, sequence=last.sequence + 1, address=last.address)


def test_frames_in_any_order_some_twice_and_some_lost_keep_their_times(tmp_path, monkeypatch):
    monkeypatch.setattr(stream, "CHUNK_BYTES", 3000)
    frames = frames_of(clean())
    opening = [frame for frame in frames if frame.kind in OPENING_KINDS]
    lost = [frame for frame in frames if frame.kind == Samples.KIND][50:53]
    rest = [frame for frame in frames if frame not in opening + lost] * 2
    random.Random(0).shuffle(rest)
    expected = clean().samples.copy()
    for samples in map(parse, lost):
        expected[:, samples.first_sample : samples.first_sample + samples.rows] = np.nan

    read = Read(saved(tmp_path, opening + rest))

    np.testing.assert_allclose(read.samples, expected, atol=0.1)
    assert "lost or damaged: 3." in read.notes


def test_the_units_own_roles_outrank_the_labels(tmp_path):
    channels = [
        replace(channel, name=name) for channel, name in zip(clean().channels, ["ECG", "B"], strict=True)
    ]

    assert Read(saved(tmp_path, frames_of(replace(clean(), channels=channels)))).roles == [Role.ABDOMINAL] * 2


def test_a_cuff_reading_among_the_frames_is_kept_and_told(tmp_path):
    frames = frames_of(clean())

    with open_recording([saved(tmp_path, [*frames, after(frames, Cuff(30_000, 168, 112))])]) as recording:
        assert list(recording.cuff) == [CuffReading(30, 168, 112)]
        assert "168/112 (00:30)" in " ".join(recording.notes)


def test_what_is_not_one_whole_stream_is_refused(tmp_path):
    frames = frames_of(clean())
    headless = [frame for frame in frames if frame.sequence]

    refusal(saved(tmp_path, headless), "does not begin with the frames")
    refusal(
        saved(tmp_path, [*frames, frames[-1]._replace(stream=7, sequence=5)]), "more than one", InputError
    )
    refusal(saved(tmp_path, [*frames, after(frames, End(10**12))]), "limit is 48 hours", LimitError)
