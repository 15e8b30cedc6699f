from backend.recordings.signal_store import key_of
from backend.recordings.worker import signals_of
from tests.backend.recordings.test_healing import check_in_the_background, harm
from tests.cast import analysed
from tests.devices.ingest.cast import Sender, close_by_now
from tests.devices.signals import assert_same_signals, four_leads


def test_a_streams_signals_are_made_again_from_its_frames(belt_client):
    source = four_leads()
    recording = analysed(Sender(belt_client, source).open().send().recording)
    harm(key_of(recording.signals), "zeroed")

    check_in_the_background()

    assert_same_signals(signals_of(analysed(recording).analysis), source)


def test_frames_that_were_damaged_in_the_store_do_not_pass_for_a_gap(belt_client):
    sender = Sender(belt_client, four_leads()).open()
    sender.send(sender.frames[:200])
    close_by_now()
    harm(analysed(sender.stream.recording).files.get().key, "flipped")

    recording = analysed(sender.send().recording)

    assert (recording.status, "damaged" in recording.reason, recording.files.count()) == ("failed", True, 1)
    assert recording.lost_files.get().kind == "original"
