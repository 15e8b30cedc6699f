import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable


@pytest.fixture
def doctors_page(chromium, demo):
    """Not by `sign_in`, which would take the refusals after signing out for errors."""
    with chromium.new_context(base_url=demo.url) as context:
        context.clock.install()
        page = context.new_page()
        page.goto("/")
        give_password(page, demo)
        yield page


def give_password(page, demo):
    page.fill("[name=login]", demo.logins["users"]["doctor"]["email"])
    page.fill("[name=password]", demo.logins["users"]["doctor"]["password"])
    page.click("main button.primary")
    page.wait_for_url("**/worklist/")


def test_a_worklist_that_is_signed_out_says_so_and_typed_words_outlive_it(doctors_page, demo):
    worklist, context = doctors_page, doctors_page.context
    message = context.new_page()
    message.goto(f"/patients/{demo.logins['patient_id']}/calls/")
    message.fill("textarea", "Half a thought")

    context.clear_cookies()
    context.clock.fast_forward("15:01")

    expect(worklist.get_by_text("New alerts do not show here")).to_be_visible()
    expect(worklist.locator("#worklist")).to_be_hidden()
    assert "signed out" in worklist.title()
    expect(message.locator("textarea")).to_be_hidden()
    with context.expect_page() as opened:
        message.get_by_role("link", name="Sign in again").click()
    give_password(opened.value, demo)
    context.clock.fast_forward("00:11")
    expect(message.locator("textarea")).to_be_visible()
    message.get_by_label("Spoke with her").check()
    message.locator("form:has(textarea) button.primary").click()
    expect(message.locator("main .written", has_text="Half a thought")).to_be_visible()


@pytest.mark.full
@pytest.mark.parametrize(
    ("login", "urls"),
    [
        ("admin", ["/clinic/audit/", "/emergency-access/reviews/", "/accounts/second-factor/"]),
        ("doctor", ["/emergency-access/"]),
    ],
)
def test_the_security_pages_are_usable(sign_in, login, urls):
    page = sign_in(login)
    for url in urls:
        page.goto(url)
        assert_usable(page)
