"""She imports her cuff's history on a phone, and her doctor withdraws it."""

from datetime import timedelta

import pytest
from django.utils import timezone
from playwright.sync_api import expect

from tests.browser.checks import assert_usable
from tests.browser.test_pressing_twice import database_beside_playwright, open_as  # noqa: F401

pytestmark = [pytest.mark.django_db(transaction=True), pytest.mark.full]


def test_a_shared_cuffs_history_is_imported_and_withdrawn(open_as, doctor, patient):  # noqa: F811
    days = [f"{timezone.localdate() - timedelta(days=age):%d.%m.%Y}" for age in range(2, 6)]
    rows = [f"1;{day};08:10;{164 - 9 * n};{104 - 6 * n};78" for n, day in enumerate(days)]
    text = "\n".join(
        [
            "Benutzer;Datum;Uhrzeit;Sys;Dia;Puls",
            *rows,
            f"2;{days[0]};09:00;131;85;60",
            f"1;{days[0]};00:00;280;255;255",
        ]
    )
    page = open_as(patient.user, "my-readings")
    page.set_viewport_size({"width": 375, "height": 800})
    page.get_by_role("link", name="Import from a cuff's app").click()
    page.get_by_label("The app's export").set_input_files(
        {"name": "bp.csv", "mimeType": "text/csv", "buffer": text.encode()}
    )
    page.get_by_role("button", name="Show the preview").click()
    expect(page.get_by_role("alert").filter(has_text="164/104")).to_contain_text(
        "call your maternity unit now"
    )
    page.get_by_label("User 1.").check()
    page.get_by_role("button", name="Update the preview").click()
    expect(page.locator("form.card")).to_contain_text("empty memory slot")
    assert_usable(page)
    page.get_by_role("button", name="Import these readings").click()
    expect(page.locator("main")).to_contain_text("Readings imported: 4.")

    page = open_as(doctor, "patient", patient)
    page.get_by_role("link", name="Withdraw this import").click()
    page.get_by_label("Reason").fill("The wrong user")
    page.get_by_role("button", name="Withdraw this import").click()
    expect(page.locator(".timeline")).to_contain_text("The wrong user")
    page.get_by_role("link", name="Import from a cuff's app").click()
    assert_usable(page)
