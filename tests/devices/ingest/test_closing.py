import pytest

from devices.ingest import converting
from devices.ingest.models import Batch
from processing.protocol.messages import End, Status
from tests.cast import run_jobs
from tests.devices.ingest.cast import Sender, close_by_now
from tests.devices.signals import four_leads


def test_status_frames_neither_keep_a_recording_open_nor_open_it_again(belt_client):
    sender = Sender(belt_client, four_leads(2)).open(age_s=7200)
    frames = [frame for frame in sender.frames if frame.kind != End.KIND]
    last, report = frames[-1], Status.LAYOUT.pack(7_200_000, 50)
    statuses = [last._replace(kind=Status.KIND, sequence=last.sequence + n, payload=report) for n in (1, 2)]
    closes_at = sender.send(frames).closes_at

    assert sender.send(statuses[:1]).closes_at == closes_at
    close_by_now()
    stream = sender.send(statuses[1:])

    assert (stream.is_open, stream.recording.status, stream.missing_frames) == (False, "queued", 0)


@pytest.mark.parametrize("is_cut_short", [False, True])
def test_a_closed_streams_frames_are_kept_in_its_original_alone(belt_client, monkeypatch, is_cut_short):
    monkeypatch.setattr(converting, "EMPTIED_AT_ONCE", 2)
    stream = Sender(belt_client, four_leads(2)).open().send(batch=10)
    if is_cut_short:
        with monkeypatch.context() as patch:
            patch.setattr(converting, "_empty_copied_batches", lambda _: None)
            converting.convert_stream(stream.recording.analysis, 1, lambda _: None)

    run_jobs()

    assert Batch.objects.count() > 4
    assert not Batch.objects.exclude(content=None).exists()
    assert stream.recording.files.get().size_bytes == stream.size_bytes
