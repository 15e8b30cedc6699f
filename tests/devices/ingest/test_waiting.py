from dataclasses import replace
from datetime import timedelta

import pytest
from django.utils import timezone

from backend.base.errors import ConflictError
from backend.notifications.models import Notification
from devices.ingest.assigning import assign_stream, dismiss_stream
from devices.ingest.models import Stream
from devices.ingest.waiting import remind_of_waiting_streams
from frontend.live import worklist
from processing.protocol.messages import BENCH, Cuff, parse
from processing.signals import ArraySource
from tests.cast import browser_of
from tests.devices.ingest.cast import Sender
from tests.devices.signals import four_leads

NO_LEADS = ArraySource([], [])
ON_CALL = "on-call@example.org"


@pytest.fixture(autouse=True)
def on_call(clinic):
    clinic.on_call_email, clinic.webhook_url = ON_CALL, ""
    clinic.save()


def undated(client, *cuffs, source=NO_LEADS, is_bench=False):
    sender = Sender(client, source, cuff_readings=cuffs)
    if is_bench:
        hello = sender.opening[0]
        sender.opening[0] = hello._replace(payload=replace(parse(hello), flags=BENCH).pack())
    return sender.open(started_at_s=0)


def told():
    """Return what was sent since the last call."""
    sent = sorted(Notification.objects.values_list("notice", "address"))
    Notification.objects.all().delete()
    return sent


def told_after(minutes, monkeypatch):
    later = timezone.now() + timedelta(minutes=minutes)
    monkeypatch.setattr(timezone, "now", lambda: later)
    remind_of_waiting_streams()
    return told()


def test_doctors_are_mailed_of_a_waiting_trace_until_it_is_settled(belt_client, doctor, patient, monkeypatch):
    stream = undated(belt_client, source=four_leads(2)).send(batch=10)

    assert browser_of(doctor).get(Notification.objects.get().path).status_code == 200
    assert told() == [("work", doctor.email)]
    assert told_after(59, monkeypatch) == []
    assert told_after(2, monkeypatch) == [("work", doctor.email)]
    assign_stream(doctor, stream, patient)
    assert told_after(120, monkeypatch) == []


def test_a_waiting_severe_pressure_pages_at_once_and_again(belt_client, doctor, monkeypatch):
    sender = undated(belt_client, Cuff(0, 118, 74), Cuff(1000, 150, 112))
    mild, severe = [frame for frame in sender.frames if frame.kind == Cuff.KIND]
    sender.send([mild])
    assert told() == [("work", doctor.email)]

    sender.send([severe])

    both = sorted([doctor.email, ON_CALL])
    assert told() == [("immediate_alert", address) for address in both]
    page = browser_of(doctor).get(f"/streams/{sender.id}/").text
    assert "150/112" in page
    assert "Severe blood pressure" in page
    assert told_after(11, monkeypatch) == [("unanswered_alert", address) for address in both]
    dismiss_stream(doctor, sender.send())
    assert told_after(120, monkeypatch) == []


def test_nobody_is_told_of_a_bench_or_of_a_failed_measurement(belt_client, monkeypatch):
    undated(belt_client, Cuff(0, 190, 120), is_bench=True).send()
    undated(belt_client, Cuff(0, 190, 120, error=1)).send()

    assert told_after(120, monkeypatch) == []


def test_older_and_bench_streams_push_no_other_off_the_worklist(belt_client, doctor, monkeypatch):
    monkeypatch.setattr(worklist, "MOST_WAITING", 2)
    undated(belt_client, Cuff(0, 118, 74)).send()
    severe = undated(belt_client, Cuff(0, 190, 120)).send()
    trace = undated(belt_client, source=four_leads(1)).send()
    undated(belt_client, Cuff(0, 190, 120), is_bench=True).send()

    assert worklist.units_for(doctor).waiting == [severe, trace]


def test_readings_of_a_cuff_that_stays_on_can_be_dismissed_once_all_are_seen(belt_client, doctor):
    sender = undated(belt_client, Cuff(0, 118, 74), Cuff(1000, 190, 120))
    stream = sender.send([frame for frame in sender.frames if frame.kind == Cuff.KIND])

    with pytest.raises(ConflictError, match="More readings"):
        dismiss_stream(doctor, stream, seen_reading_count=1)
    browser_of(doctor).post(f"/streams/{stream.pk}/", {"dismiss": "2"})
    sender.send()

    assert not Stream.objects.waiting_for(doctor)
