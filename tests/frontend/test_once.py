"""What counts as a repeat, and what a receipt gives away. test_twice.py tries each form."""

import re
from base64 import urlsafe_b64decode
from datetime import timedelta

import pytest
from django.db import OperationalError
from django.db.models import F
from django.test import Client
from django.urls import reverse
from django.utils import timezone

from backend.accounts.models import ApiToken
from backend.base.errors import RefusedError
from backend.care.visits import VisitPlan, plan_visit
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from backend.receipts import keeping
from backend.receipts.models import Receipt
from devices.firmware.models import Recall
from devices.registry.models import Component, HardwareModel
from frontend import once
from tests.cast import PASSWORD, browser_of, member
from tests.devices.registry.cast import fresh, shop  # noqa: F401
from tests.frontend.html_forms import button, followed, twin_of

ALREADY = "You had already sent this form."


def opened(client, words, route, *rows):
    return button(client.get(reverse(route, args=[row.pk for row in rows])), words)


def age_receipts(**span):
    Receipt.objects.update(noted_at=F("noted_at") - timedelta(**span))


def token_in(page):
    return re.findall(r"duocor_[\w-]{40,}", page.text)


@pytest.fixture
def desk(doctor):
    return browser_of(doctor)


@pytest.fixture
def send(desk, patient):
    return opened(desk, "Send", "patient-messages", patient)


def test_changed_words_or_a_fresh_page_make_a_new_form(desk, patient, send):
    for text in ("One", "One", "Two", "One"):
        send.send(desk, {"text": text})
    opened(desk, "Send", "patient-messages", patient).send(desk, {"text": "One"})

    assert [note.text for note in patient.notes.order_by("created_at")] == ["One", "Two", "One", "One"]


def test_a_double_press_is_told_its_result_once_and_a_later_one_that_it_is_a_repeat(desk, send):
    send.send(desk, {"text": "One"})
    double = followed(desk, send.send(desk, {"text": "One"})).text
    age_receipts(minutes=1)
    later = followed(desk, send.send(desk, {"text": "One"})).text

    assert double.count("Your message is sent.") == later.count("Your message is sent.") == 1
    assert ALREADY in later and ALREADY not in double


def test_an_alert_that_has_fired_again_can_be_acknowledged_after_back(desk, doctor, patient):
    record_reading(doctor, patient, systolic_mmhg=170, diastolic_mmhg=112)
    alert = patient.alerts.get()
    first = opened(desk, "Acknowledge: I am dealing with it", "alert", alert)
    first.send(desk)
    record_reading(doctor, patient, systolic_mmhg=182, diastolic_mmhg=118)

    after_back = opened(desk, "Acknowledge: I am dealing with it", "alert", alert)
    after_back.send(desk, {"form_key": first.form.values["form_key"]})

    assert patient.alerts.get().is_acknowledged


def test_a_refusal_says_why_keeps_the_words_and_can_be_tried_again(desk, patient, send, monkeypatch):
    class NotYoursError(RefusedError):
        http_status = 403

    def refuse(*arguments, **values):
        raise NotYoursError("This is for her care team.")

    with monkeypatch.context() as patch:
        patch.setattr("frontend.care.messages.write_to_patient", refuse)
        page = send.send(desk, {"text": "Long words"})
    send.send(desk, {"text": "Long words"})

    assert page.status_code == 403 and "This is for her care team." in page.text
    assert button(page, "Send").form.values["text"] == ["Long words"]
    assert patient.notes.count() == 1


def test_a_form_sent_while_signed_out_acts_after_signing_in(desk, patient, send):
    assert "/login/" in send.send(Client(), {"text": "One"}).url
    assert not Receipt.objects.exists()

    send.send(desk, {"text": "One"})
    assert patient.notes.count() == 1


def test_a_secret_is_shown_again_only_to_that_session_and_only_for_a_while(desk, doctor, outside_doctor):
    make, typed = opened(desk, "Make a token", "account"), {"name": "Laptop"}
    (secret,) = token_in(make.send(desk, typed))
    stored = Receipt.objects.values().get()

    assert token_in(make.send(desk, typed)) == [secret]
    assert secret not in str(stored) and secret.encode() not in urlsafe_b64decode(stored["sealed_answer"])
    assert make.form.values["form_key"][0] not in str(stored)
    for other in (Client(), browser_of(doctor), browser_of(outside_doctor)):
        assert secret not in make.send(other, typed).text
    age_receipts(minutes=11)
    late = followed(desk, make.send(desk, typed))
    assert not token_in(late) and ALREADY in late.text
    assert ApiToken.objects.filter(user=doctor).count() == 1


def test_a_session_that_has_ended_gets_no_answer_back(desk, doctor):
    make = opened(desk, "Make a token", "account")
    make.send(desk, {"name": "Laptop"})
    doctor.end_sessions()

    assert "/login/" in make.send(desk, {"name": "Laptop"}).url


def test_signing_in_again_after_signing_out_is_no_repeat(patient, client):
    typed = {"login": patient.user.email, "password": PASSWORD}
    sign_in = opened(client, "Sign in", "account_login")
    sign_in.send(client, typed)
    client.post(reverse("account_logout"))

    sign_in.send(client, typed)

    assert client.get(reverse("my-home")).status_code == 200


def test_a_form_whose_server_died_waits_and_is_then_taken(desk, patient, send, monkeypatch):
    monkeypatch.setattr(once, "LONGEST_WAIT_S", 0)
    send.send(desk, {"text": "One"})
    patient.notes.all().delete()
    Receipt.objects.update(sealed_answer="")

    busy = send.send(desk, {"text": "One"})
    assert busy.status_code == 503 and "still being handled" in busy.text and not patient.notes.exists()
    age_receipts(minutes=3)
    send.send(desk, {"text": "One"})
    assert patient.notes.count() == 1


def test_her_reading_and_warning_sign_need_no_receipt(patient, monkeypatch):
    def fail(sending):
        raise OperationalError

    monkeypatch.setattr(keeping.Sending, "claim", fail)
    phone = browser_of(patient.user)

    reading = {"systolic_mmhg": 180, "diastolic_mmhg": 115}
    opened(phone, "Send the reading", "my-reading-entry", patient).send(phone, reading)
    opened(phone, "Also send this to the clinic", "my-symptoms", patient).send(
        phone, {"symptoms": "bleeding"}
    )

    assert patient.alerts.count() == 2


def test_receipts_are_discarded_after_a_day(desk, send):
    send.send(desk, {"text": "One"})
    age_receipts(hours=23)
    keeping.discard_old_receipts()
    assert Receipt.objects.exists()

    age_receipts(hours=2)
    keeping.discard_old_receipts()
    assert not Receipt.objects.exists()


def test_another_file_in_the_same_form_is_another_form(shop):  # noqa: F811
    bench = browser_of(shop.engineer)
    save = opened(bench, "Save", "release-new")
    typed = {"slot": "mcu", "version": "1", "toolchain": "gcc", "hardware": shop.model.pk}
    typed["signature"] = shop.signer.sign(b"code")

    assert [
        save.send(bench, typed | {"image": image}).status_code for image in (b"code", b"code", b"cods")
    ] == [302, 302, 400]


def test_a_recall_is_opened_as_edited_beside_its_preview_and_a_second_one_after_back(shop):  # noqa: F811
    bench = browser_of(shop.engineer)
    for serial in ("AB-1", "AB-2"):
        shop.unit(serial)
    preview = opened(bench, "Preview", "recall-new")
    typed = {"title": "Draft", "reason": "Gaps.", "first_serial": "AB-1", "last_serial": "AB-1"}
    open_it = button(preview.send(bench, typed), "Open the recall")

    wider = open_it.send(bench, {"last_serial": "AB-2"})
    assert wider.status_code == 409 and len(wider.context["preview"].units) == 2
    open_it.send(bench, {"title": "Loose lead"})
    button(preview.send(bench, typed | {"title": "Second"}), "Open the recall").send(bench)

    assert sorted(Recall.objects.values_list("title", flat=True)) == ["Loose lead", "Second"]


def saved_over(client, url, theirs, mine):
    """Two people open a page. One saves; the other saves, meets the conflict, and saves again."""
    other = twin_of(client)
    first, second = button(other.get(url), "Save"), button(client.get(url), "Save")
    assert first.send(other, theirs).status_code == 302
    conflict = second.send(client, mine)
    assert conflict.status_code == 409
    assert button(conflict, "Save").send(client).status_code == 302
    return conflict


def test_after_a_conflict_her_record_keeps_both_changes(desk, clinic, doctor, patient):
    def url(part):
        return reverse(f"patient-{part}", args=[patient.pk])

    Patient.objects.update(medicines="Iron\nFolate")
    leaving, joining = (member(clinic, MemberRole.DOCTOR, name) for name in ("Dr Leaving", "Dr Joining"))
    patient.care_team.add(leaving)

    conflict = saved_over(
        desk, url("details"), {"medicines": "Aspirin", "name": "A"}, {"phone": "0123456", "name": "B"}
    )
    saved_over(desk, url("thresholds"), {"high_systolic_mmhg": 135}, {"high_diastolic_mmhg": 85})
    saved_over(
        desk, url("care-team"), {"care_team": [doctor.pk, leaving.pk, joining.pk]}, {"care_team": doctor.pk}
    )

    patient = fresh(patient)
    assert ("Full name", "A") in conflict.context["refused"].stored
    assert (patient.medicines, patient.phone, patient.name) == ("Aspirin", "0123456", "B")
    assert patient.thresholds == {"high_systolic_mmhg": 135, "high_diastolic_mmhg": 85}
    assert set(patient.doctors()) == {doctor, joining}


def test_after_a_conflict_a_visit_keeps_its_new_time(desk, doctor, patient):
    visit = plan_visit(doctor, patient, VisitPlan(doctor, timezone.now() + timedelta(1), "Scan"))
    day = patient.today + timedelta(9)

    saved_over(desk, reverse("visit", args=[visit.pk]), {"starts_at": f"{day}T10:00"}, {"notes": "Fasting"})

    visit = fresh(visit)
    assert (visit.starts_at.date(), visit.notes) == (day, "Fasting")


def test_after_a_conflict_the_clinic_keeps_both_changes(clinic, doctor):
    office = browser_of(member(clinic, MemberRole.ADMIN, "Helen Ward"))

    saved_over(
        office,
        reverse("clinic-settings"),
        {"on_call_email": doctor.email, "opens_at": "07:30"},
        {"name": "New"},
    )
    rules = reverse("clinic-rules", args=[clinic.pk])
    saved_over(office, rules, {"level-severe_pressure": 2}, {"high_systolic_mmhg": 135})

    clinic = fresh(clinic)
    assert (clinic.on_call_email, f"{clinic.opens_at:%H:%M}", clinic.name) == (doctor.email, "07:30", "New")
    assert (clinic.rule_levels, clinic.thresholds) == ({"severe_pressure": 2}, {"high_systolic_mmhg": 135})


def test_after_a_conflict_a_model_keeps_both_peoples_components(shop):  # noqa: F811
    Component.objects.create(model=shop.model, slot="mcu", kind="mcu", clock_mhz=80)
    theirs = {"is_bench_only": "on", "form-0-clock_mhz": 160, "form-1-slot": "fpga", "form-1-kind": "fpga"}
    mine = {"maker": "Acme", "form-1-slot": "boot", "form-1-kind": "mcu"}

    saved_over(browser_of(shop.engineer), reverse("hardware-edit", args=[shop.model.pk]), theirs, mine)

    model = HardwareModel.objects.get()
    assert (model.is_bench_only, model.maker) == (True, "Acme")
    assert dict(model.components.values_list("slot", "clock_mhz")) == {"mcu": 160, "fpga": None, "boot": None}
