"""Slips with recordings and alerts, and their ways back, in Chromium."""

from datetime import timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from backend.accounts.models import User
from backend.care.calls import log_call
from backend.care.messages import write_to_patient
from backend.care.visits import VisitPlan, plan_visit
from backend.clinical.observations import record_reading
from backend.clinics.models import MemberRole
from backend.patients.models import Patient
from backend.recordings.models import Recording
from tests.backend.recordings.test_withdrawing import SLOW_TRACE
from tests.browser.test_pressing_twice import database_beside_playwright, open_as  # noqa: F401
from tests.cast import analysed, member, uploaded

pytestmark = pytest.mark.django_db(transaction=True)


def press(page, words):
    page.get_by_role("button", name=words, exact=True).click()


def test_a_recording_is_withdrawn_and_put_back_and_an_alert_is_reopened(open_as, doctor, patient, recording):  # noqa: F811
    analysed(uploaded(patient, SLOW_TRACE, "ctg.csv"))
    for systolic, diastolic in ((205, 130), (161, 95)):
        record_reading(patient.user, patient, systolic_mmhg=systolic, diastolic_mmhg=diastolic)
    page = open_as(doctor, "recording", recording)
    expect(page.locator(".open-alerts")).to_contain_text("205/130")
    expect(page.get_by_role("link", name="From a reading")).to_have_count(2)
    for value, reason in (("120", ""), ("133", "Misread the scale")):
        page.get_by_text("Correct a measurement").click()
        page.get_by_label("Your value").fill(value)
        page.locator("[name=correction-text]").fill(reason)
        press(page, "Save the correction")
        expect(page.locator(".annotations").last).to_contain_text(value)
    page.get_by_text("Remove", exact=True).click()
    page.locator("[name=reason]").fill("The program was right")
    press(page, "Remove it")
    expect(page.locator("#removed li")).to_contain_text(["The program was right", "Misread the scale"])

    page.get_by_role("link", name="From another recording").first.click()
    page.get_by_role("link", name="Channels and files").click()
    page.get_by_role("link", name="Withdraw the recording").click()
    page.get_by_label("Reason").fill("A test of the monitor")
    press(page, "Withdraw the recording")
    expect(page.get_by_text("Reason: A test of the monitor")).to_be_visible()
    expect(page.get_by_role("button", name="Sign and stay")).to_have_count(0)
    page.get_by_role("link", name="Put the recording back").click()
    page.get_by_label("Reason").fill("It was hers")
    press(page, "Put the recording back")
    expect(page.get_by_text("The recording is back in her record.")).to_be_visible()

    alert = patient.alerts.get(rule="severe_pressure")
    page.goto(f"/alerts/{alert.pk}/")
    page.get_by_label("A fault of signal or typing").check()
    press(page, "Close with this outcome")
    expect(page.get_by_text("The alert is closed.")).to_be_visible()
    page.goto(f"/alerts/{alert.pk}/")
    page.get_by_label("Reason").fill("I closed the wrong one")
    press(page, "Reopen the alert")
    expect(page.get_by_text("Nobody has acknowledged this alert")).to_be_visible()


def test_a_date_before_her_pregnancy_is_queried_and_the_file_stays_chosen(open_as, patient):  # noqa: F811
    page = open_as(patient.user, "upload", patient)
    page.locator("[name=files]").set_input_files(
        {"name": "ctg.csv", "mimeType": "text/csv", "buffer": SLOW_TRACE}
    )
    page.get_by_label("Earlier").check()
    page.get_by_label("When it was recorded").fill(f"{timezone.now() - timedelta(days=365):%Y-%m-%d}T12:00")
    press(page, "Send")
    expect(page.locator("[data-error]")).to_contain_text("before this pregnancy began")
    assert not Recording.objects.exists()

    page.get_by_label("I have checked this").check()
    press(page, "Send")

    page.wait_for_url("**/my/recordings/*/")
    assert Recording.objects.get().is_dated_before_pregnancy


def test_a_long_name_widens_no_list_or_header(open_as, clinic, doctor, patient, recording):  # noqa: F811
    record_reading(patient.user, patient, systolic_mmhg=205, diastolic_mmhg=130)
    plan_visit(doctor, patient, VisitPlan(doctor, timezone.now() + timedelta(hours=1), "Scan"))
    log_call(doctor, patient, "no_answer")
    write_to_patient(doctor, patient, "Hello")
    admin = member(clinic, MemberRole.ADMIN, "Helen Ward")
    Patient.objects.update(name="Wolfeschlegelstein" * 11)
    User.objects.update(name="Featherstonehaugh" * 8)
    hers, its = f"/patients/{patient.pk}/", f"/recordings/{recording.pk}/"
    doctors = [
        "/worklist/",
        "/patients/",
        "/visits/",
        f"/alerts/{patient.alerts.get().pk}/",
        f"{its}move/",
        f"{its}export/",
    ]
    doctors += [hers + tab for tab in ("", "record/", "calls/", "messages/", "visits/")]
    patients = ["/my/", "/my/care/", "/my/messages/", f"/my/{patient.pk}/summary/"]
    too_wide = []
    for user, urls in (
        (doctor, doctors),
        (patient.user, patients),
        (admin, ["/clinic/staff/", "/clinic/audit/"]),
    ):
        page = open_as(user, "home")
        for url in urls:
            assert page.goto(url).ok, url
            for width in (390, 1280):
                page.set_viewport_size({"width": width, "height": 800})
                if page.evaluate("document.documentElement.scrollWidth") > width:
                    too_wide.append((url, width))
        page.close()

    assert too_wide == []
