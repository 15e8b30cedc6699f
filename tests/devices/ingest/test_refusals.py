from dataclasses import replace

import pytest
from django.urls import reverse

from devices.ingest import receiving, throttling
from devices.ingest.models import Batch, Stream
from devices.protocol.calls import MAX_BATCH_BYTES
from devices.registry.keys import revoke_key
from processing.protocol.frames import encode_all
from processing.protocol.messages import parse
from processing.signals import ArraySource
from tests.cast import api_of
from tests.devices.ingest.cast import Sender, client_of, registered
from tests.devices.signals import four_leads


def refusal(answer):
    return answer.status_code, answer.json()["error"]["message"]


def changed(frame, **fields):
    return frame._replace(payload=replace(parse(frame), **fields).pack())


@pytest.fixture
def sender(belt_client):
    return Sender(belt_client, four_leads(2), serial="ab-42").open()


def test_a_revoked_key_is_refused_at_once(sender, belt):
    revoke_key(None, belt)

    for answer in sender.try_sending(sender.frames), sender.try_opening():
        assert refusal(answer) == (401, "The unit's key is unknown or revoked.")


def test_a_key_cannot_speak_for_another_unit(sender, clinic):
    sender.client = client_of(registered(clinic, "AB-0043"))

    assert refusal(sender.try_sending(sender.frames)) == (
        404,
        "There is no such stream, or it is another unit's.",
    )
    status, message = refusal(sender.try_opening())
    assert (status, "“ab-42”" in message) == (403, True)
    assert not Batch.objects.exists()


def test_a_persons_token_is_told_that_it_is_no_key(sender, doctor):
    sender.client = api_of(doctor)

    for answer in sender.try_sending(sender.frames), sender.try_opening():
        assert refusal(answer) == (403, "This call takes a unit's key, not a person's token.")


def test_an_address_alone_names_no_unit(belt_client):
    assert Sender(belt_client, four_leads(1), address=3).try_opening().status_code == 403


def test_a_key_reads_nothing(sender):
    recording = sender.send().recording
    paths = ["", f"{recording.pk}/", f"{recording.pk}/analysis/"]

    assert [sender.client.get(f"/api/v1/recordings/{path}").status_code for path in paths] == [401] * 3
    assert sender.client.get(reverse("api-streams")).status_code == 405
    assert sender.client.get(reverse("api-stream-frames", args=[sender.id])).status_code == 405
    assert sender.client.get(reverse("recording", args=[recording.pk])).status_code == 302


@pytest.mark.parametrize("place", ["stored", "in the same batch", "opening"])
def test_the_same_sequence_with_other_content_refuses_the_whole_batch(sender, place):
    before = sender.send(sender.frames[:10])
    original = {
        "stored": sender.frames[5],
        "in the same batch": sender.frames[15],
        "opening": sender.opening[0],
    }
    other = original[place]._replace(payload=original[place].payload[:-1] + b"\x7f")

    status, message = refusal(sender.try_sending([*sender.frames[10:20], other]))

    assert (status, message) == (
        409,
        f"Frame {other.sequence} of this stream came before, with other content.",
    )
    assert sender.stream.size_bytes == before.size_bytes


def test_a_stream_number_cannot_be_used_again(sender):
    end = sender.frames[-1]
    sender.send()

    assert sender.try_sending([sender.frames[3]._replace(sequence=end.sequence + 1)]).status_code == 409
    sender.opening[0] = changed(sender.opening[0], boot_count=9)
    assert sender.try_opening().status_code == 409


@pytest.mark.parametrize(
    ("spoil", "status", "cause"),
    [
        (lambda frames: bytes(MAX_BATCH_BYTES + 1), 413, "1 MiB"),
        (lambda frames: [changed(frames[1], first_sample=49 * 3600 * 1000)], 413, "48 hours"),
        (lambda frames: encode_all(frames)[:-5], 400, "undamaged"),
        (lambda frames: b"", 400, "undamaged"),
        (lambda frames: [frames[1]._replace(stream=1)], 400, "another stream"),
        (lambda frames: [frames[0], frames[1]._replace(stream=1)], 400, "more than one stream"),
    ],
)
def test_a_bad_batch_is_refused_with_its_cause(sender, spoil, status, cause):
    answer = sender.try_sending(spoil(sender.frames))

    assert (answer.status_code, cause in refusal(answer)[1]) == (status, True)
    assert not Batch.objects.exists()


@pytest.mark.parametrize(
    ("lead", "status", "cause"),
    [({"rate_hz": 20_000}, 413, "10 kHz"), ({"rate_hz": 0}, 400, "rate"), ({"scale": 0}, 400, "scale")],
)
def test_a_bad_lead_is_refused_with_its_cause(belt_client, lead, status, cause):
    sender = Sender(belt_client, four_leads(1))
    sender.opening[-1] = changed(sender.opening[-1], **lead)

    answer = sender.try_opening()

    assert (answer.status_code, cause in refusal(answer)[1]) == (status, True)


def test_too_many_leads_half_an_opening_and_a_senseless_age_are_refused(belt_client):
    four = four_leads(0.1)
    wide, half = (
        Sender(belt_client, ArraySource(four.channels * 17, [*four.samples] * 17)),
        Sender(belt_client, four),
    )

    assert "64 channels" in refusal(wide.try_opening())[1]
    assert half.try_opening(age_s="nan").status_code == 400
    del half.opening[3]
    assert half.try_opening().status_code == 400
    assert not Stream.objects.exists()


def test_a_far_off_sample_cannot_fill_the_disk_with_gaps(belt_client):
    four = four_leads(0.1)
    sender = Sender(belt_client, ArraySource(four.channels * 4, [*four.samples] * 4)).open()

    assert "2 GiB" in refusal(sender.try_sending([changed(sender.frames[1], first_sample=10**8)]))[1]


def test_calls_past_the_rate_limit_are_told_when_to_come_back(sender, clinic, monkeypatch):
    monkeypatch.setattr(throttling, "CALLS_PER_S", 1 / 100)
    monkeypatch.setattr(throttling, "BURST_S", 350)

    answers = [sender.try_sending(sender.frames[:1]) for _ in range(4)]

    assert [answer.status_code for answer in answers] == [200, 200, 200, 429]
    assert 0 < int(answers[-1]["Retry-After"]) <= 51
    assert Sender(client_of(registered(clinic, "AB-0043")), four_leads(1)).try_opening().status_code == 201


def test_a_unit_cannot_open_streams_without_end(sender, monkeypatch):
    monkeypatch.setattr(receiving, "MAX_OPEN_STREAMS", 1)

    assert Sender(sender.client, four_leads(1)).try_opening().status_code == 429
