from datetime import timedelta

import pytest
from django.utils import timezone

from backend.alerts import handling
from backend.alerts.items import AlertItem
from backend.alerts.models import Alert, Outcome
from backend.alerts.rules import RULES
from backend.care.models.contacts import Call, Note
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from processing import pipeline
from tests.cast import analysed, browser_of, member, signed, uploaded
from tests.worklists import matters_of


@pytest.fixture
def alert(patient):
    record_reading(patient.user, patient, systolic_mmhg=171, diastolic_mmhg=112)
    return Alert.objects.get()


def test_the_worklist_goes_by_urgency_and_then_by_deadline(doctor, patient, edf):
    now = timezone.now()
    uploaded(patient, edf)
    for hours in (-2, -1):
        Note.objects.create(
            patient=patient,
            author=patient.user,
            is_from_patient=True,
            text="?",
            due_at=now + timedelta(hours=hours),
        )
    Call.objects.create(
        patient=patient, caller=doctor, outcome="told_to_attend", due_at=now + timedelta(hours=2)
    )
    record_reading(patient.user, patient, urine_protein=2, spo2_percent=90, temperature_c=39)

    order = [item.row.lead.rule if item.kind == "alert" else item.kind for item in matters_of(doctor)]

    assert order == ["fever", "vital_signs", "call", "urine_protein", "message", "message", "recording"]
    assert "Overdue" in browser_of(doctor).get("/worklist/").text


def test_a_recording_that_raised_an_alert_is_not_left_among_the_routine(doctor, patient, edf, monkeypatch):
    quiet = analysed(uploaded(patient, edf))
    monkeypatch.setattr(pipeline, "find_hearts", None)
    failed = analysed(uploaded(patient, edf + b"  "))

    assert [item.row for item in matters_of(doctor)] == [AlertItem([Alert.objects.get()]), failed, quiet]


def test_a_report_that_says_come_now_stays_on_the_worklist_until_she_has(doctor, recording):
    signed(doctor, recording, next_step="attend")

    assert "has not arrived" in browser_of(doctor).get("/worklist/").text


def test_an_immediate_alert_follows_the_doctor_onto_every_page_until_it_is_answered(doctor, alert):
    browser = browser_of(doctor)
    assert "1 immediate alert is unanswered" in browser.get("/accounts/").text

    browser.post(f"/alerts/{alert.pk}/", {"action": "acknowledge", "acknowledge-seen_version": alert.version})

    assert "unanswered" not in browser.get("/alerts/band/").text
    assert "171/112" in browser.get("/worklist/").text


def test_the_band_says_when_word_of_an_alert_has_not_gone_out(doctor, alert, time_machine):
    time_machine.move_to(timezone.now() + timedelta(minutes=3))

    assert "has not gone out" in browser_of(doctor).get("/alerts/band/").text


def test_closing_needs_an_outcome_and_a_repeat_meanwhile_is_shown_first(doctor, patient, alert):
    browser, url = browser_of(doctor), f"/alerts/{alert.pk}/"
    fields = {"action": "close", "close-seen_version": alert.version, "close-text": "Phoned her."}
    assert browser.post(url, fields).context["forms"]["close"].errors
    record_reading(patient.user, patient, systolic_mmhg=188, diastolic_mmhg=120)

    answer = browser.post(url, fields | {"close-outcome": "advised"})

    assert (answer.status_code, Alert.objects.open().count()) == (409, 1)
    assert "188/120" in answer.text
    assert "Phoned her." in answer.text
    seen = answer.context["forms"]["close"]["seen_version"].value()
    browser.post(url, fields | {"close-outcome": "admitted", "close-seen_version": seen})
    assert Alert.objects.get().outcome == Outcome.ADMITTED


def test_a_note_on_an_alert_that_a_colleague_closed_is_not_lost_unseen(doctor, alert):
    handling.close(doctor, alert, seen_version=alert.version, outcome=Outcome.SEEN)
    fields = {
        "action": "close",
        "close-seen_version": alert.version,
        "close-outcome": "seen",
        "close-text": "Mine.",
    }

    assert "Your note was not saved: Mine." in browser_of(doctor).post(f"/alerts/{alert.pk}/", fields).text


def test_the_admin_sets_the_rules_and_a_doctor_approves_what_she_saw(clinic, doctor):
    admin, url = browser_of(member(clinic, MemberRole.ADMIN, "Helen")), f"/alert-rules/{clinic.pk}/"
    fields = {f"level-{code}": rule.default_level.value for code, rule in RULES.items()} | {"seen_version": 0}
    browser_of(doctor).post(f"{url}approve/", {"seen_version": 0})
    assert "Approved by" in admin.get(url).text
    assert browser_of(doctor).post(url, fields).status_code == 404
    for slip in (
        {"severe_systolic_mmhg": 1600},
        {"low_stv_ms": 3, "very_low_stv_ms": 4},
        {"level-warning_sign": 3},
    ):
        assert "Nothing was saved" in admin.post(url, fields | slip).text

    admin.post(url, fields | {"fever_c": "37,8", "level-urine_protein": 2})
    browser_of(doctor).post(f"{url}approve/", {"seen_version": 0})

    clinic.refresh_from_db()
    assert (clinic.thresholds, clinic.rule_levels) == ({"fever_c": 37.8}, {"urine_protein": 2})
    assert "await its obstetrician" in admin.get(url).text
