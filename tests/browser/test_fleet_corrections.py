"""An engineer's and a doctor's ways back, and her language, in Chromium."""

# ruff: noqa: F811
import pytest
from playwright.sync_api import expect

from devices.registry.models import Unit
from processing.protocol.messages import Cuff
from tests.browser.test_pressing_twice import database_beside_playwright, open_as  # noqa: F401
from tests.cast import PASSWORD, enrolled, signed
from tests.devices.ingest.cast import Sender, client_of
from tests.devices.registry.cast import fresh, shop  # noqa: F401
from tests.devices.signals import four_leads

pytestmark = pytest.mark.django_db(transaction=True)


def press(page, words):
    page.locator("main").get_by_role("button", name=words, exact=True).click()


def test_a_release_is_amended_retiring_is_confirmed_and_a_recall_is_withdrawn(open_as, shop):
    release, newer = shop.release("1.0"), shop.hardware("C")
    page = open_as(shop.engineer, "release", release)
    page.click("text=Change hardware or details")
    page.get_by_label(str(newer)).check()
    page.fill("[name=reason]", "The maker has tested it")
    press(page, "Save")
    expect(page.locator("main")).to_contain_text("Abdo 4 (B) → Abdo 4 (B), Abdo 4 (C)")

    shop.unit("AB-1"), shop.unit("AB-2"), shop.unit("AB-3")
    page = open_as(shop.engineer, "recall", shop.recall(model=shop.model))
    page.get_by_label("AB-1").check()
    page.select_option("[name=outcome]", "retired")
    press(page, "Close for the ticked units")
    expect(page.locator("[data-refusal]")).to_contain_text("This retires AB-1 for good")
    page.check("[name=is_right]")
    page.get_by_label("AB-2").check()
    press(page, "Close for the ticked units")
    expect(page.locator("[data-refusal]")).to_contain_text("This retires AB-1, AB-2 for good")
    assert not Unit.objects.filter(stage="retired")
    page.check("[name=is_right]")
    press(page, "Close for the ticked units")
    expect(page.locator("main")).to_contain_text("Done for 2 units")

    page.click("text=Withdraw the recall")
    page.fill("[name=reason]", "Wrong revision")
    press(page, "Withdraw the recall")
    expect(page.locator("main")).to_contain_text("Reason: Wrong revision")


def test_a_loan_to_the_wrong_patient_is_corrected_and_what_it_filed_is_listed(open_as, shop, patient):
    other, unit = enrolled(shop.clinic, shop.doctor, "Maya Okafor"), shop.unit("AB-1")
    loan = shop.lend(unit, patient, hours=3)
    Sender(client_of(unit), four_leads(1), cuff_readings=[Cuff(500, 118, 74)]).open().send()
    page = open_as(shop.doctor, "patient-units", patient)

    page.click("text=Correct the loan")
    page.select_option("[name=patient]", str(other.pk))
    page.fill("[name=reason]", "Chose the wrong record")
    press(page, "Correct the loan")

    expect(page.locator("#misfiled li")).to_have_count(2)
    assert other.loans.get().starts_at == loan.starts_at
    page = open_as(shop.doctor, "patient", patient)
    expect(page.locator("main")).to_contain_text("Chose the wrong record")


def test_ukrainian_chosen_on_the_sign_in_page_reaches_her_trace(open_as, doctor, patient, recording):
    signed(doctor, recording)
    page = open_as(None, "account_login")
    page.click("[name=language][value=uk]")
    expect(page.locator("html")).to_have_attribute("lang", "uk")
    page.fill("[name=login]", patient.user.email)
    page.fill("[name=password]", PASSWORD)
    page.click("main button.primary")
    page.wait_for_url("**/my/")

    page = open_as(None, "my-recording", recording)

    assert fresh(patient.user).language == "uk"
    expect(page.locator(".trace-legend")).to_contain_text("Плід")
