"""What reaches a page that she has left open, and the doctor's ways back, as Chromium shows them."""

import pytest
from playwright.sync_api import expect

from backend.care.messages import write_to_patient
from backend.clinics.models import Clinic
from tests.browser.checks import assert_usable
from tests.browser.test_pressing_twice import database_beside_playwright, open_as  # noqa: F401
from tests.cast import signed

pytestmark = pytest.mark.django_db(transaction=True)


def let_it_ask(page):
    page.clock.fast_forward(15_000)


def test_come_now_reaches_every_open_page_and_keeps_what_she_is_typing(open_as, doctor, patient, recording):  # noqa: F811
    Clinic.objects.update(address="1 Example Street")
    open_as(None, "warning-signs").context.clock.install()
    report, talk = open_as(patient.user, "my-recording", recording), open_as(patient.user, "my-messages")
    form = open_as(patient.user, "my-reading-entry", patient)
    expect(report.get_by_text("Awaiting review")).to_be_visible()
    talk.get_by_label("Your message").fill("I was wondering")

    signed(doctor, recording, next_step="attend", message="The trace worries me.")
    write_to_patient(doctor, patient, "Bring your notes.")
    let_it_ask(report)

    for page in (report, talk, form):
        band = page.locator("[data-come-now]")
        expect(band).to_be_visible()
        expect(band).to_contain_text("1 Example Street")
        expect(band.get_by_role("link")).to_have_attribute("href", "tel:+442079460100")
    expect(report.get_by_text("The trace worries me.")).to_be_visible()
    expect(report.get_by_text("Awaiting review")).to_have_count(0)
    expect(talk.get_by_text("Bring your notes.")).to_be_visible()
    expect(talk.get_by_label("Your message")).to_have_value("I was wondering")


def test_a_mistyped_year_is_queried_and_a_wrong_prescription_withdrawn(open_as, doctor, patient):  # noqa: F811
    desk = open_as(doctor, "patient-prescriptions", patient)
    desk.get_by_label("Name").fill("Labetalol")
    desk.get_by_label("Dose and instructions").fill("200 mg")
    desk.get_by_label("First day").fill("2062-01-05")
    desk.get_by_role("button", name="Prescribe").click()
    expect(desk.get_by_role("alert").filter(has_text="5 Jan 2062")).to_be_visible()
    assert not patient.prescriptions.exists()

    desk.get_by_label("I have checked this").check()
    desk.get_by_role("button", name="Prescribe").click()
    desk.get_by_role("link", name="Withdraw the prescription").click()
    desk.get_by_label("Reason").fill("Wrong year after all")
    assert_usable(desk)
    desk.get_by_role("button", name="Withdraw the prescription").click()

    expect(desk.get_by_text("Reason: Wrong year after all")).to_be_visible()
