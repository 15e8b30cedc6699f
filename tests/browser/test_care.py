from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable

pytestmark = pytest.mark.browser


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def test_a_question_leads_to_a_call_a_visit_and_a_prescription(demo, sign_in):
    phone, desk = sign_in("patient", width=360), sign_in("doctor")
    record = f"/patients/{demo.logins['patient_id']}"

    phone.goto("/my/messages/")
    expect(phone.get_by_text("Nobody reads messages as they arrive.")).to_be_visible()
    phone.get_by_label("Your message").fill("My ankles have been swollen since Monday.")
    press(phone, "Send")
    expect(phone.locator(".thread li").first).to_contain_text("Not answered yet")
    assert_usable(phone)

    desk.goto(f"{record}/messages/")
    assert_usable(desk)
    desk.get_by_label("Your message").fill("I will phone you about your ankles.")
    press(desk, "Send")
    expect(desk.get_by_text("Reply due")).to_have_count(0)

    desk.goto(f"{record}/calls/")
    desk.get_by_label("Told to attend").check()
    press(desk, "Log the call")
    assert_usable(desk)
    press(desk, "She has arrived")
    expect(desk.get_by_text("Her arrival is recorded.")).to_be_visible()

    desk.goto(f"{record}/visits/")
    for service in ("Ankle check", "Blood tests"):
        desk.get_by_label("Time", exact=True).fill(f"{datetime.now(UTC) + timedelta(days=40):%Y-%m-%d}T07:00")
        desk.get_by_label("Service").fill(service)
        desk.get_by_label("Meeting link").fill("https://meet.example/room")
        press(desk, "Plan the visit")
    expect(desk.get_by_text("another visit from 07:00 to 07:30")).to_be_visible()
    assert_usable(desk)
    desk.get_by_label("I have checked this").check()
    press(desk, "Plan the visit")
    desk.get_by_role("row").filter(has_text="Blood tests").get_by_role("link").first.click()
    desk.get_by_text("Cancel the visit").click()
    assert_usable(desk)
    press(desk, "Yes, cancel it")

    desk.goto(f"{record}/prescriptions/")
    desk.get_by_label("Name", exact=True).fill("Support stockings")
    desk.get_by_label("Dose and instructions").fill("Wear them by day.")
    press(desk, "Prescribe")
    assert_usable(desk)

    phone.goto("/my/care/")
    expect(phone.get_by_text("Wear them by day.")).to_be_visible()
    expect(phone.get_by_role("listitem").filter(has_text="Blood tests")).to_contain_text("Cancelled")
    with phone.expect_download() as download:
        phone.get_by_role("listitem").filter(has_text="Ankle check").get_by_text("Add to calendar").click()
    assert "SUMMARY:Appointment" in download.value.path().read_text()
    assert_usable(phone)


def test_a_colleague_gives_a_second_opinion(demo, sign_in):
    desk, colleague = sign_in("doctor"), sign_in("colleague")

    desk.goto(f"/patients/{demo.logins['patient_id']}/opinions/")
    desk.get_by_label("Colleague").select_option(label=colleague.locator(".who a").first.inner_text())
    desk.get_by_label("Question").fill("Would you bring her in?")
    assert_usable(desk)
    press(desk, "Send the question")

    colleague.goto(desk.url)
    colleague.get_by_label("Your opinion").fill("Not yet: repeat the trace tomorrow.")
    assert_usable(colleague)
    press(colleague, "Send your opinion")

    desk.reload()
    expect(desk.get_by_text("Not yet: repeat the trace tomorrow.")).to_be_visible()
    press(desk, "I have read it: close")
    expect(desk.get_by_text("Closed", exact=True)).to_be_visible()
