"""What her pages ask of her, as reports are signed and events overtake them."""

import re
from datetime import timedelta
from importlib import import_module

import pytest
from django.apps import apps
from django.urls import reverse

from backend.audit.models import AuditEntry
from backend.base.errors import RefusedError
from backend.care import calls, messages, prescriptions
from backend.clinical.moving import move_recording
from backend.clinical.pregnancy import set_pregnancy_state, start_pregnancy
from backend.patients.models import Patient
from backend.reports.seen import seen_now
from tests.cast import analysed, api_of, browser_of, enrolled, signed, uploaded
from tests.chest import chest_edf
from tests.frontend.patient.pages import words_of


def get(user, route, *rows):
    return browser_of(user).get(reverse(route, args=[row.pk for row in rows]))


def says_come_now(patient):
    shown = "hidden" not in re.search(r"<div [^>]*data-come-now[^>]*>", get(patient.user, "my-care").text)[0]
    assert bool(get(patient.user, "my-state").json()["her"]["records"][0]["comeTo"]) == shown
    return shown


def main_of(page):
    return page.text.split("<main")[1]


def end(doctor, patient, state="loss"):
    set_pregnancy_state(doctor, patient, seen_version=Patient.objects.get(pk=patient.pk).version, state=state)


def test_come_now_lasts_while_she_is_expected_and_outlasts_a_chase_that_is_given_up(
    doctor, patient, recording
):
    signed(doctor, recording, next_step="attend")
    call = patient.calls.get()
    assert says_come_now(patient)
    with pytest.raises(RefusedError, match="signed report"):
        calls.withdraw_call(doctor, call, reason="A slip")

    calls.record_arrival(doctor, call)
    assert not says_come_now(patient)
    assert "no longer expects you" in words_of(get(patient.user, "my-home"))
    calls.reopen_call(doctor, call, reason="Another woman arrived")
    assert says_come_now(patient)
    calls.close_call(doctor, call, ending="given_up", reason="No answer all day")
    assert says_come_now(patient)


@pytest.mark.parametrize("event", ["amended", "moved", "loss"])
def test_an_overtaken_summons_leaves_her_pages_but_its_call_waits_for_a_doctor(
    clinic, doctor, patient, recording, event
):
    report = signed(doctor, recording, next_step="attend")
    assert "no longer applies" not in get(doctor, "worklist").text

    if event == "amended":
        signed(doctor, recording, seen_report_id=report.pk)
    elif event == "moved":
        other = enrolled(clinic, doctor, "Maya Okafor")
        move_recording(doctor, recording, other, reason="Misfiled", **seen_now(recording))
        assert not says_come_now(other)
    else:
        end(doctor, patient)

    assert not says_come_now(patient)
    assert "no longer applies" in get(doctor, "worklist").text
    assert "may be on her way" in get(doctor, "patient-calls", patient).text


@pytest.mark.parametrize("state", ["delivered", "loss"])
def test_after_the_end_only_advice_that_was_signed_knowing_of_it_stays(doctor, patient, recording, state):
    report = signed(doctor, recording, next_step="call")

    end(doctor, patient, state)

    for route in ("my-home", "my-recordings"):
        assert "maternity unit today" not in main_of(get(patient.user, route))
    assert "no longer applies" in get(patient.user, "my-recording", recording).text
    with pytest.raises(RefusedError, match="pregnancy has ended"):
        signed(doctor, recording, next_step="repeat", seen_report_id=report.pk)
    signed(doctor, recording, next_step="call", seen_report_id=report.pk)
    assert "maternity unit today" in main_of(get(patient.user, "my-home"))


def test_an_old_call_today_does_not_return_with_her_next_pregnancy(doctor, patient, recording):
    signed(doctor, recording, next_step="call")
    end(doctor, patient)

    start_pregnancy(doctor, patient, due_date=patient.today + timedelta(days=280))

    assert "maternity unit today" not in main_of(get(patient.user, "my-home"))


def test_a_summons_about_her_own_heart_outlasts_the_birth(doctor, patient):
    ecg = analysed(uploaded(patient, chest_edf(30)))
    report = signed(doctor, ecg, next_step="attend")

    end(doctor, patient, "delivered")

    assert says_come_now(patient)
    signed(doctor, ecg, next_step="repeat", seen_report_id=report.pk)


def test_a_summons_from_before_the_upgrade_reaches_her_pages(doctor, patient, recording, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("backend.reports.signing.expect_arrival", lambda *arguments: None)
        signed(doctor, recording, next_step="attend")
    calls.log_call(doctor, patient, "told_to_attend")
    assert not says_come_now(patient)

    import_module("backend.care.migrations.0004_earlier_endings").note_what_is_known(apps, None)

    assert says_come_now(patient)


def test_asking_for_news_is_not_audited_and_the_answer_changes_only_with_news(doctor, patient, recording):
    phone = browser_of(patient.user)

    def news():
        return phone.get(reverse("my-state")).json()["her"]["news"]

    entries, heard = AuditEntry.objects.count(), [news()]
    assert news() == heard[0]
    assert AuditEntry.objects.count() == entries
    for act in (
        lambda: signed(doctor, recording),
        lambda: messages.write_to_patient(doctor, patient, "Hello"),
        lambda: messages.withdraw_message(doctor, patient.notes.get(), reason="A slip"),
        lambda: prescriptions.prescribe(doctor, patient, "Iron", "Daily"),
        lambda: prescriptions.stop_prescription(doctor, patient.prescriptions.get()),
        lambda: end(doctor, patient),
    ):
        act()
        assert news() not in heard
        heard.append(news())
    assert f'data-news="{heard[-1]}"' in phone.get(reverse("my-home")).text


def test_her_medicines_are_the_same_list_on_every_page(doctor, patient, recording):
    prescriptions.prescribe(doctor, patient, "Labetalol", "200 mg twice daily")
    pages = [
        (patient.user, "my-summary", patient),
        (patient.user, "my-care"),
        (doctor, "recording", recording),
    ]
    pages += [(doctor, route, patient) for route in ("patient", "patient-record", "patient-prescriptions")]
    for page in pages:
        assert not re.search(r"Medicines\s+None", words_of(get(*page)))

    by_api = api_of(doctor).get(f"/api/v1/patients/{patient.pk}/").json()
    assert [row["name"] for row in by_api["prescriptions"]] == ["Labetalol"]
    Patient.objects.update(medicines="Folic acid")

    for page in pages:
        assert re.search(
            r"Medicines.*Labetalol\s+200 mg twice daily.*Folic acid", words_of(get(*page)), re.DOTALL
        ), page
