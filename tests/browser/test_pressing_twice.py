"""Double clicks, Back and reloading, as Chromium makes them."""

import re
import threading

import pytest
from django.urls import reverse
from playwright.sync_api import expect

from backend.accounts import second_factor
from backend.accounts.models import ApiToken
from backend.clinical.observations import record_reading
from backend.identity.sign_in import second_factor_path
from backend.receipts.keeping import Sending
from devices.firmware.models import Recall
from tests.cast import PASSWORD, browser_of, code_of
from tests.devices.registry.cast import shop  # noqa: F401

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture(scope="module", autouse=True)
def database_beside_playwright():
    """Django takes Playwright's event loop for a sign that it is called from asynchronous code."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DJANGO_ALLOW_ASYNC_UNSAFE", "true")
        yield


@pytest.fixture
def open_as(chromium, live_server):
    context = chromium.new_context(base_url=live_server.url, service_workers="block")

    def open_page(user, route, *rows):
        if user:
            session = browser_of(user).cookies["sessionid"].value
            context.add_cookies([{"name": "sessionid", "value": session, "url": live_server.url}])
        page = context.new_page()
        page.goto(reverse(route, args=[row.pk for row in rows]))
        return page

    yield open_page
    context.close()


@pytest.fixture
def double_click(monkeypatch):
    """The server answers the first click only once the second has come, so the browser drops that answer."""
    claim, keep, has_first, has_second = Sending.claim, Sending.keep, threading.Event(), threading.Event()

    def note_arrival(sending):
        is_first = claim(sending)
        (has_first if is_first else has_second).set()
        return is_first

    def click(page, words):
        has_first.clear()
        has_second.clear()
        with monkeypatch.context() as patch:
            patch.setattr(Sending, "claim", note_arrival)
            patch.setattr(Sending, "keep", lambda *arguments: (has_second.wait(20), keep(*arguments)))
            page.get_by_role("button", name=words, exact=True).hover()
            with page.expect_event("load"):
                for count in (1, 2):
                    page.mouse.down(click_count=count)
                    page.mouse.up(click_count=count)
                    assert has_first.wait(20)
        assert has_second.is_set()

    return click


def press(page, words):
    with page.expect_event("load"):
        page.get_by_role("button", name=words, exact=True).click()


def test_back_and_a_second_press_prescribe_once_unless_changed_or_loaded_afresh(open_as, doctor, patient):
    def fill_in():
        page.fill("[name=name]", "Aspirin")
        page.fill("[name=instructions]", "150 mg")

    page = open_as(doctor, "patient-prescriptions", patient)
    fill_in()
    press(page, "Prescribe")
    page.go_back()
    expect(page.locator("[name=name]")).to_have_value("Aspirin")
    press(page, "Prescribe")
    assert patient.prescriptions.count() == 1
    expect(page.get_by_text("The prescription is written.")).to_be_visible()

    page.go_back()
    page.fill("[name=name]", "Labetalol")
    press(page, "Prescribe")
    assert sorted(row.name for row in patient.prescriptions.all()) == ["Aspirin", "Labetalol"]

    fill_in()
    press(page, "Prescribe")
    expect(page.get_by_text("already has a prescription of this name").first).to_be_visible()


def test_a_double_click_on_close_says_that_it_is_closed(open_as, double_click, doctor, patient):
    record_reading(doctor, patient, systolic_mmhg=170, diastolic_mmhg=100)
    page = open_as(doctor, "alert", patient.alerts.get())
    page.check("[value=advised]")
    page.fill("[name=close-text]", "Phoned her.")

    double_click(page, "Close with this outcome")

    expect(page.locator("main > .notice")).to_have_text(["The alert is closed."])


def test_a_token_outlasts_a_double_click_and_a_reload(open_as, double_click, doctor):
    page = open_as(doctor, "account")
    page.fill("[name=name]", "Laptop")

    double_click(page, "Make a token")
    secret = page.locator(".secret").inner_text()
    page.reload()

    expect(page.locator(".secret")).to_have_text(secret)
    assert ApiToken.objects.count() == 1


def test_double_clicks_sign_in_and_keep_the_recovery_codes(open_as, double_click, doctor):
    second_factor.remove(doctor)
    page = open_as(None, "account_login")
    page.goto(second_factor_path(doctor))
    page.fill("[name=login]", doctor.email)
    page.fill("[name=password]", PASSWORD)
    double_click(page, "Sign in")
    page.fill("[name=code]", code_of(page.locator(".secret").inner_text().replace(" ", "")))

    double_click(page, "Turn it on")

    assert len(re.findall(r"\d{4} \d{4}", page.inner_text("main"))) == 10
    page.goto(reverse("worklist"))
    expect(page).to_have_url(re.compile("/worklist/$"))


def test_enter_only_previews_a_recall_and_opening_takes_the_edits(open_as, double_click, shop):  # noqa: F811
    shop.unit("AB-1")
    page = open_as(shop.engineer, "recall-new")
    for name, value in {
        "title": "Draft",
        "reason": "Gaps.",
        "first_serial": "AB-1",
        "last_serial": "AB-1",
    }.items():
        page.fill(f"[name={name}]", value)
    press(page, "Preview")
    with page.expect_event("load"):
        page.press("[name=title]", "Enter")
    assert not Recall.objects.exists()

    page.fill("[name=title]", "Loose lead")
    double_click(page, "Open the recall")

    expect(page.locator("h1")).to_have_text("Loose lead")
    assert Recall.objects.count() == 1
