import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.needs import lacking

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def chromium():
    # The headless shell has no windows to draw, so it needs far less CPU.
    preferred = os.environ.get("DUOCOR_TEST_CHROMIUM", "chromium-headless-shell")
    names = (preferred, "chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        lacking("install Chromium, or name it in DUOCOR_TEST_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def sign_in(chromium, demo):
    """Give a function that opens a page as a demo login. Any error in a console fails the test."""
    contexts, errors = [], []

    def note(message):
        # Chromium logs every refusal by the server, those that a test asks for too.
        if (
            message.type == "error"
            and "status of 400" not in message.text
            and "status of 409" not in message.text
        ):
            errors.append(message.text)

    def open_as(login, width=1440):
        contexts.append(chromium.new_context(viewport={"width": width, "height": 900}, base_url=demo.url))
        page = contexts[-1].new_page()
        page.on("console", note)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto("/")
        if login:
            page.fill("[name=login]", demo.logins["users"][login]["email"])
            page.fill("[name=password]", demo.logins["users"][login]["password"])
            page.click("main button.primary")
        return page

    yield open_as
    for context in contexts:
        context.close()
    assert errors == []
