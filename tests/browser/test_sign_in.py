import re

import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable
from tests.running_demo import wait_for


@pytest.fixture
def doctors_page(chromium, demo):
    """Not by `sign_in`, which would take the refusals after signing out for errors."""
    with chromium.new_context(base_url=demo.url) as context:
        context.clock.install()
        page = context.new_page()
        page.goto("/")
        give_password(page, demo)
        yield page


def give_password(page, demo, onward="/worklist/"):
    page.fill("[name=login]", demo.logins["users"]["doctor"]["email"])
    page.fill("[name=password]", demo.logins["users"]["doctor"]["password"])
    page.click("main button.primary")
    page.wait_for_url(f"**{onward}")


def all_that_is_left(page):
    return page.content() + page.evaluate("JSON.stringify([{...sessionStorage}, {...localStorage}])")


def test_signing_out_takes_the_record_from_the_browser_and_typed_words_outlive_it(doctors_page, demo):
    worklist, context = doctors_page, doctors_page.context
    message, url = context.new_page(), f"/patients/{demo.logins['patient_id']}/calls/"
    message.goto(url)
    name = message.locator("h1").inner_text().split()[0]
    message.fill("textarea", "Half a thought")
    message.get_by_label("Spoke with her").check()

    context.clear_cookies()
    context.clock.fast_forward("15:01")

    for page in (worklist, message):
        page.wait_for_url("**/signed-out/**")
        expect(page.get_by_text("New alerts do not show here")).to_be_visible()
        assert "signed out" in page.title()
        assert not re.search(f"{name}|Half a thought", all_that_is_left(page))
    assert_usable(message)
    message.get_by_role("link", name="Sign in again").click()
    give_password(message, demo, url)
    expect(message.locator("textarea").first).to_have_value("Half a thought")
    message.locator("form:has(textarea) button.primary").click()
    expect(message.locator("main .written", has_text="Half a thought")).to_be_visible()


def test_the_record_goes_even_if_the_server_cannot_be_reached(doctors_page, demo):
    page, url = doctors_page, f"/patients/{demo.logins['patient_id']}/calls/"
    page.goto(url)
    name = page.locator("h1").inner_text().split()[0]
    page.fill("textarea", "Another thought")

    page.context.set_offline(True)
    page.clock.fast_forward("15:01")

    expect(page.get_by_text("What you typed comes back")).to_be_visible()
    assert not re.search(f"{name}|Another thought", all_that_is_left(page))
    page.context.set_offline(False)  # By the server's clock her session still holds.
    page.clock.fast_forward("00:11")
    expect(page.locator("textarea").first).to_have_value("Another thought")


def test_a_poll_that_is_under_way_does_not_replace_the_red_page(doctors_page):
    page, polls = doctors_page, []
    page.route("**/activity/", lambda route: route.abort())
    page.route("**/worklist/", lambda route: polls.append(route))
    page.clock.run_for("00:31")
    wait_for(lambda: page.title() and polls, 30, "the poll")  # Playwright hears of it only during a call.
    page.clock.fast_forward("15:01")
    expect(page.get_by_role("heading", name="You are signed out")).to_be_visible()

    polls[0].fulfill(status=401, headers={"HX-Refresh": "true"})

    page.wait_for_url("**/signed-out/**")


def test_typed_words_never_come_back_into_a_form_that_acts_on_something_else(doctors_page, demo):
    page, url = doctors_page, f"/patients/{demo.logins['patient_id']}/calls/"
    page.goto(url)
    page.fill("textarea", "About something else")
    page.locator("textarea").first.evaluate(
        "box => box.insertAdjacentHTML('afterend', '<input type=hidden name=action value=gone>')"
    )
    page.evaluate("typedText.seal()")

    page.reload()

    expect(page.locator(".notice .written")).to_have_text("About something else")
    expect(page.locator("textarea").first).to_have_value("")
    page.evaluate("typedText.seal()")  # She is away again before she has copied them.
    page.goto("/worklist/")
    expect(page.locator(".notice .written")).to_have_text("About something else")


@pytest.mark.full
@pytest.mark.parametrize(
    ("login", "urls"),
    [
        ("admin", ["/clinic/audit/", "/emergency-access/reviews/", "/accounts/second-factor/"]),
        ("doctor", ["/emergency-access/", "/new-doctors/"]),
    ],
)
def test_the_security_pages_are_usable(sign_in, login, urls):
    page = sign_in(login)
    for url in urls:
        page.goto(url)
        assert_usable(page)
