import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable

pytestmark = pytest.mark.browser
SHEET = (
    "SERIAL;Model;Rev;Calibrated on;Calibration due\nZZ-9;abdo 4;b;04.03.2025;04.03.2036\nZZ-10;Abdo 4;B;;\n"
)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def test_units_are_imported_given_keys_lent_recalled_and_taken_back(demo, sign_in):
    bench, desk = sign_in("engineer"), sign_in("doctor")
    assert_usable(bench)

    bench.get_by_role("link", name="Import a spreadsheet").click()
    bench.set_input_files(
        "[name=file]", {"name": "units.csv", "mimeType": "text/csv", "buffer": SHEET.encode()}
    )
    press(bench, "Dry run")
    expect(bench.get_by_text("Calibrated 4 Mar 2025")).to_be_visible(timeout=60_000)
    press(bench, "Import these units")
    bench.get_by_role("link", name="See the fleet").click(timeout=60_000)
    bench.get_by_label("Serial, firmware or note").fill("zz-")
    press(bench, "Filter")
    bench.get_by_label("All 2 units that match").check()
    bench.select_option("[name=action]", label="Issue a key")
    press(bench, "Continue")
    press(bench, "Issue a key")
    with bench.expect_download() as download:
        bench.get_by_role("link", name="Save as CSV").click()
    assert download.value.path().read_text().count("duocor_unit_") == 2

    desk.goto(f"/patients/{demo.logins['patient_id']}/units/")
    desk.select_option("[name=unit]", label="ZZ-9 · Abdo 4 (B)")
    press(desk, "Lend it to her")

    bench.goto("/engineering/recalls/new/")
    bench.get_by_label("Title").fill("Loose connector")
    bench.get_by_label("What is wrong").fill("A lead can drop out.")
    bench.get_by_label("First serial").fill("ZZ-9")
    bench.get_by_label("Last serial").fill("ZZ-10")
    press(bench, "Preview")
    press(bench, "Open the recall")
    expect(bench.get_by_text("Unknown: not heard from since the recall")).to_have_count(2)
    assert_usable(bench)

    desk.reload()
    held = desk.locator("section.card", has_text="Recalled")
    held.get_by_text("Take it back").click()
    assert_usable(desk)
    held.get_by_role("button", name="End the loan").click()
    expect(desk.get_by_text("ZZ-9 is taken back")).to_be_visible()

    bench.get_by_label("ZZ-9").check()
    bench.select_option("[name=outcome]", "repaired")
    bench.get_by_label("Note").fill("New connector")
    press(bench, "Close for the ticked units")
    expect(bench.get_by_role("row", name="ZZ-9")).to_contain_text("Closed")
