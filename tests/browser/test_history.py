"""An edit is made, and its history read, in Chromium."""

import pytest
from playwright.sync_api import expect

from backend.clinics.models import MemberRole
from tests.browser.checks import assert_usable
from tests.browser.test_pressing_twice import database_beside_playwright, open_as  # noqa: F401
from tests.cast import member

pytestmark = pytest.mark.django_db(transaction=True)


def test_an_edit_shows_on_her_timeline_and_a_corrected_name_in_the_audit_log(
    open_as,  # noqa: F811
    clinic,
    doctor,
    patient,
):
    page = open_as(doctor, "patient-details", patient)
    page.get_by_label("Medicines").fill("Labetalol 200 mg " + "x" * 80)
    page.get_by_label("Reason for the change").fill("Started on the ward")
    page.get_by_role("button", name="Save").click()
    page.get_by_role("link", name="Timeline").click()
    expect(page.locator(".timeline")).to_contain_text("Started on the ward")
    expect(page.locator(".timeline .difference")).to_contain_text("None noted")
    assert_usable(page)

    page = open_as(member(clinic, MemberRole.ADMIN, "Helen Ward"), "staff-roles", doctor.memberships.get())
    page.get_by_role("link", name="Correct the name").click()
    page.get_by_label("Full name").fill("Dr Iryna Bondar")
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#history")).to_contain_text("Dr Iryna Melnyk")
    page.goto("/clinic/audit/")
    expect(page.get_by_role("row", name="Name corrected")).to_contain_text(
        "Dr Iryna Melnyk → Dr Iryna Bondar"
    )
    expect(page.get_by_role("row", name="details changed")).to_contain_text("What changed: Medicines")
    assert_usable(page)
