import hashlib
import random
from datetime import timedelta

import numpy as np
import pytest
import time_machine
from django.db import OperationalError
from django.urls import reverse
from django.utils import timezone

from backend.clinical.matters import awaiting_review
from backend.recordings.models import Recording
from backend.recordings.worker import signals_of
from devices.ingest import signals
from devices.ingest.closing import close_silent_streams
from devices.ingest.contact import electrodes, time_left_s
from devices.ingest.models import Batch
from devices.ingest.receiving import AFTER_BATCH
from devices.ingest.signals import StreamSignals
from devices.simulator.unit import LeadOff
from processing.protocol.frames import encode_all
from processing.protocol.messages import Samples, parse
from processing.signals import ArraySource, Channel, Role
from tests.cast import analysed, api_of, browser_of
from tests.devices.ingest.cast import Sender, close_by_now
from tests.devices.signals import assert_same_signals, four_leads, samples_of
from tests.results import stored_json


def notes_of(recording):
    return " ".join(stored_json(recording.analysis)["notes"])


def test_a_stream_is_receiving_and_off_the_worklist_and_then_analysed_like_an_upload(
    belt_client, doctor, patient
):
    source = four_leads()
    sender = Sender(belt_client, source).open()

    recording = sender.send(sender.frames[:100]).recording
    assert api_of(doctor).get(f"/api/v1/recordings/{recording.pk}/").json()["status"] == "receiving"
    assert not awaiting_review(doctor)
    for name in ("recording", "recording-details"):
        assert browser_of(doctor).get(reverse(name, args=[recording.pk])).status_code == 200

    assert sender.send(sender.frames[100:]).recording.status == "queued"
    recording = analysed(recording)
    assert (recording.status, recording.patient, recording.gestation_days) == ("done", patient, 33 * 7)
    assert list(awaiting_review(doctor)) == [recording]
    assert_same_signals(signals_of(recording.analysis), source)


def test_the_original_bytes_can_be_downloaded_and_leave_the_database(belt_client, doctor):
    sender = Sender(belt_client, four_leads(3)).open()
    original = analysed(sender.send(batch=40).recording).files.get()

    content = browser_of(doctor).get(reverse("file-download", args=[original.pk])).getvalue()

    assert content == encode_all(sender.opening + sender.frames)
    assert original.sha256 == hashlib.sha256(content).hexdigest()
    assert not Batch.objects.exclude(content=None)


def test_frames_in_any_order_and_any_number_of_times_are_kept_once(belt_client):
    source = four_leads(4)
    sender = Sender(belt_client, source).open()
    jumbled = (sender.opening + sender.frames) * 2
    random.Random(0).shuffle(jumbled)

    stream = sender.send(jumbled, batch=37)

    assert (sender.try_opening().status_code, sender.id) == (200, str(stream.pk))
    assert sender.send().size_bytes == len(encode_all(sender.opening + sender.frames))
    assert Recording.objects.get().analyses.count() == 1
    assert_same_signals(StreamSignals(stream), source)


def test_leads_of_any_rate_width_and_number_arrive_sample_for_sample(belt_client):
    draw = np.random.default_rng(0)
    rates_hz = [*[250] * 40, 1000 / 3, 4, 0.5, 10_000]
    steps = [
        draw.integers(-(2 ** (3 + n % 23)), 2 ** (3 + n % 23), round(6 * r)) for n, r in enumerate(rates_hz)
    ]
    samples = [np.append([0, 1], counts[2:]) * 0.0625 + 7.01 for counts in steps]
    samples[0][5:9], samples[1][:], samples[2][:] = np.nan, np.nan, 3.5
    source = ArraySource([Channel(f"Лід {n}", Role.CHEST, "mV", r) for n, r in enumerate(rates_hz)], samples)

    assert_same_signals(StreamSignals(Sender(belt_client, source).open().send()), source)


def test_lost_frames_and_a_loose_electrode_are_marked_gaps_and_nothing_moves(belt_client, belt):
    source = four_leads()
    source.samples[2, 100:118] = np.nan
    sender = Sender(belt_client, source, leads_off=[LeadOff(1, 8.1)]).open()
    lost, senseless = sender.frames[50], sender.frames[51]
    first = parse(lost).first_sample
    sender.frames[50:52] = [senseless._replace(payload=b"?")]

    assert sender.send().is_open, "an overtaken frame may yet come"
    close_by_now()

    recording, expected = analysed(sender.stream.recording), np.array(samples_of(source))
    expected[:, first : first + 2 * parse(lost).rows] = expected[1, 8100:] = np.nan
    np.testing.assert_array_equal(samples_of(signals_of(recording.analysis)), expected)
    assert "lost or damaged: 2." in notes_of(recording)
    assert "a gap of 0.054 s at 00:01" in notes_of(recording)
    assert "Lead AECG3 has missing samples: 18." in notes_of(recording)
    assert "Lead AECG2 had no contact for 1.9 s" in notes_of(recording)
    belt.refresh_from_db()
    assert (belt.signal_loss, belt.battery_percent) == (pytest.approx(0.05, abs=0.005), 100)


def test_an_abandoned_stream_is_analysed_and_again_when_the_rest_comes(belt_client, doctor):
    source = four_leads()
    sender = Sender(belt_client, source).open()
    sender.send(sender.frames[:200])
    for minutes, is_open in (4, True), (6, False):
        with time_machine.travel(timezone.now() + timedelta(minutes=minutes)):
            close_silent_streams()
            recording = analysed(sender.stream.recording)
        assert sender.stream.is_open == is_open
    assert "fell silent" in notes_of(recording)

    assert not sender.send(sender.frames[:200]).is_open, "a repeat is no news"
    assert sender.send(sender.frames[150:250]).recording.status == "receiving"
    assert list(awaiting_review(doctor)) == [recording]
    recording = analysed(sender.send().recording)

    assert_same_signals(signals_of(recording.analysis), source)
    assert "fell silent" not in notes_of(recording)
    assert sorted(file.name for file in recording.files.all()) == ["stream-2.frames", "stream.frames"]


def test_a_reboot_closes_the_stream_before_it_soon(belt_client):
    before = Sender(belt_client, four_leads(2)).open()
    before.send(before.frames[:-1])
    after = Sender(belt_client, four_leads(2), reboots_at_s=[1])
    after.opening = after.opening[len(before.opening) :]
    after.open()

    with time_machine.travel(timezone.now() + timedelta(seconds=30)):
        close_silent_streams()

    assert (before.stream.recording.status, after.stream.is_open) == ("queued", True)


def test_a_batch_that_cannot_be_stored_is_not_acknowledged_and_leaves_nothing(belt_client, monkeypatch):
    def fail(*arguments, **options):
        raise OperationalError("database or disk is full")

    sender = Sender(belt_client, four_leads(1)).open()
    with monkeypatch.context() as patch:
        patch.setattr(Recording, "save", fail)
        assert sender.try_sending(sender.frames).status_code == 503

    assert not Batch.objects.exists()
    assert sender.send().missing_frames == 0


def test_contact_and_time_left_follow_the_newest_frames(belt_client):
    sender = Sender(belt_client, four_leads(), leads_off=[LeadOff(3, 2)]).open()
    assert {electrode.contact for electrode in electrodes(sender.stream)} == {"unknown"}

    sender.send(sender.frames[100:149])
    stream = sender.send(sender.frames[:20])

    assert [electrode.contact for electrode in electrodes(stream)] == ["on", "on", "on", "off"]
    assert time_left_s(stream) == pytest.approx(6, abs=0.05)


def test_a_recent_stretch_decodes_only_its_own_batches(belt_client, monkeypatch, django_assert_num_queries):
    source, decoded, decode = four_leads(60), [], signals.decode_all
    stream = Sender(belt_client, source).open().send(batch=75)
    monkeypatch.setattr(signals, "decode_all", lambda content: decoded.append(content) or decode(content))

    with django_assert_num_queries(2):
        recent = StreamSignals(stream).stretch(55, 60)

    np.testing.assert_allclose(recent.samples, source.samples[:, 55_000:])
    assert len(decoded) <= 4


HOOKED = []


def faulty_hook(stream):
    HOOKED.append(stream.duration_s)
    raise ValueError


def test_the_hook_hears_of_each_new_batch_and_cannot_cost_a_frame(belt_client, monkeypatch):
    monkeypatch.setattr(AFTER_BATCH, "value", faulty_hook)
    sender = Sender(belt_client, four_leads(2)).open()
    rows = Samples.most_rows(4, 2)

    sender.send(sender.frames[:11])
    sender.send(sender.frames[:11])

    assert sender.send().missing_frames == 0
    assert [10 * rows / 1000, 2] == HOOKED
