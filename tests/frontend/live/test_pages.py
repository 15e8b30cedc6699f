import re
from datetime import timedelta

import pytest
from django.urls import reverse
from django.utils import timezone
from django.utils.html import strip_tags

from backend.clinical.observations import record_symptoms
from devices.ingest.models import Stream
from devices.live import demo_unit
from devices.simulator.unit import LeadOff
from tests.cast import browser_of, enrolled, run_jobs
from tests.devices.ingest.cast import client_of, close_by_now, registered
from tests.devices.live.cast import Streamer


def page(user, route, *args):
    answer = browser_of(user).get(reverse(route, args=args))
    assert answer.status_code == 200
    return answer.content.decode()


def news(doctor, stream, after_s=0):
    return browser_of(doctor).get(reverse("recording-live", args=[stream.recording_id]), {"after_s": after_s})


def fall_silent():
    Stream.objects.update(heard_at=timezone.now() - timedelta(seconds=30))


@pytest.fixture
def unit(belt_client):
    return Streamer(belt_client, 100, leads_off=[LeadOff(2, 0, 20)])


def test_the_doctor_finds_the_trace_and_each_poll_brings_only_what_is_new(unit, doctor, patient):
    stream = unit.play_until(24)
    assert reverse("recording", args=[stream.recording_id]) in page(doctor, "worklist")
    assert "Provisional" in page(doctor, "recording", stream.recording_id)
    end_s = news(doctor, stream).json()["pieces"][-1]["end_s"]
    assert news(doctor, stream, end_s).json()["pieces"] == []

    unit.play_until(30)
    answer = news(doctor, stream, end_s).json()

    (piece,) = answer["pieces"]
    assert piece["start_s"] == end_s
    assert 120 < piece["fetal_bpm"][0] < 160
    assert "notice" not in answer["status"]
    assert news(doctor, stream, "soon").status_code == 400

    unit.send_until(100)
    assert "The recording has ended" in page(doctor, "recording", stream.recording_id)
    run_jobs()
    assert news(doctor, stream).json() == {"isOver": True}
    assert "Provisional" not in page(doctor, "recording", stream.recording_id)


def test_a_trace_that_is_behind_or_a_unit_that_is_silent_is_said_to_be(unit, doctor, patient):
    stream = unit.send_until(30)
    assert "fallen behind" in news(doctor, stream).json()["status"]
    assert "Trace behind" in page(doctor, "worklist")

    fall_silent()

    status = news(doctor, stream).json()["status"]
    assert "not current" in status
    assert "In contact" not in status + page(patient.user, "my-live")
    assert "Unit silent" in page(doctor, "worklist")
    assert "last heard from your monitor" in page(patient.user, "my-home")


def test_what_was_recorded_earlier_does_not_pass_for_now(belt_client, doctor, patient):
    stream = Streamer(belt_client, 20, start_params={"age_s": 3600}).play_until(6)

    assert "recorded earlier" in news(doctor, stream).json()["status"]
    assert "In contact" not in page(patient.user, "my-live")


def test_she_sees_each_electrode_and_the_time_left_from_the_first_batch(unit, patient, clinic, doctor):
    assert reverse("my-live") in page(patient.user, "my-home")
    stream = unit.send_until(2)

    for route, *args in (
        ["my-home"],
        ["my-electrodes"],
        ["upload", patient.pk],
        ["my-recording", stream.recording_id],
    ):
        shown = page(patient.user, route, *args)
        assert re.findall("In contact|Has come off", shown) == [
            *["In contact"] * 2,
            "Has come off",
            "In contact",
        ]
        assert "About 2 minutes left" in shown
        assert "Nobody is watching this recording live" in shown
    assert page(enrolled(clinic, doctor, "Maya Okafor").user, "my-live").strip() == ""


def test_she_is_shown_no_number_but_the_electrodes_the_minutes_and_her_movements(unit, patient):
    unit.play_until(42)

    assert set(re.findall(r"\d+", strip_tags(page(patient.user, "my-live")))) == set("01234")


def test_she_is_asked_for_the_symptom_check_until_she_has_done_it(unit, patient):
    unit.send_until(2)
    assert "Check your symptoms" in page(patient.user, "my-live")

    record_symptoms(patient.user, patient, [])

    assert "Check your symptoms" not in page(patient.user, "my-live")


@pytest.fixture
def unlent(clinic):
    return Streamer(client_of(registered(clinic, "AB-0099")), 30)


def test_a_stream_with_no_holder_is_on_the_worklist_until_it_is_assigned(unlent, doctor, patient):
    url = reverse("waiting-stream", args=[unlent.send_until(10).pk])
    assert url in page(doctor, "worklist")
    browser = browser_of(doctor)
    assert browser.post(url, {}).status_code == 400
    refused = browser.post(
        url, {"patient": patient.pk, "captured_at": f"{patient.today.year + 1}-06-01T10:00"}
    )
    assert "in the future" in refused.content.decode()

    answer = browser.post(url, {"patient": patient.pk})

    assert answer.url == reverse("recording", args=[patient.recordings.get().pk])
    assert url not in page(doctor, "worklist")
    assert "no longer waits" in browser.post(url, {"dismiss": ""}, follow=True).content.decode()
    assert unlent.play_until(16).live_trace.end_s > 10


def test_a_stream_can_be_set_aside_only_once_it_has_ended(unlent, doctor):
    url = reverse("waiting-stream", args=[unlent.send_until(10).pk])
    assert browser_of(doctor).post(url, {"dismiss": ""}).status_code == 409

    unlent.send_until(30)
    browser_of(doctor).post(url, {"dismiss": ""})

    assert unlent.stream.dismissed_at
    assert url not in page(doctor, "worklist")


def test_only_the_demo_has_a_button_and_it_starts_a_bounded_number(
    belt, patient, settings, tmp_path, monkeypatch
):
    monkeypatch.setattr(demo_unit, "_play", lambda *_: None)
    monkeypatch.setattr(demo_unit, "LENGTH_S", 10)
    monkeypatch.setattr(demo_unit, "MOST_IN_A_DAY", 1)
    url, browser = reverse("demo-unit", args=[patient.pk]), browser_of(patient.user)
    assert url not in page(patient.user, "my-home")
    settings.IS_DEMO = True
    assert url in page(patient.user, "my-home")

    assert "You are recording" in browser.post(url, follow=True).content.decode()
    assert "at most" in browser.post(url, follow=True).content.decode()
    assert patient.recordings.count() == 1


@pytest.mark.parametrize(
    ("until_s", "ending"), [(31, "Your recording has ended"), (12, "Your recording broke off")]
)
def test_her_recording_is_not_being_analysed_while_it_runs_and_has_an_ending(
    belt_client, patient, until_s, ending
):
    unit = Streamer(belt_client, 30)
    stream = unit.play_until(6)
    running = page(patient.user, "my-recordings") + page(patient.user, "my-recording", stream.recording_id)
    assert "Still recording" in running
    assert not re.search("being analysed|Awaiting review", running)

    unit.send_until(until_s)
    close_by_now()

    assert ending in page(patient.user, "my-live")
