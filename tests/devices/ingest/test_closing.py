from processing.protocol.messages import End, Status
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
