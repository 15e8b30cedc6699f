import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable

pytestmark = [pytest.mark.browser, pytest.mark.full]


def test_a_worker_runs_the_morlet_test_and_its_surface_is_drawn_under_the_script_policy(demo, sign_in, edf):
    page = sign_in("doctor")
    page.goto(f"/recordings/{demo.upload(edf)}/lab/")
    page.get_by_label("Method").select_option("morlet")
    page.get_by_label("Starts at").fill("00:40")
    page.get_by_role("button", name="Run", exact=True).click()

    expect(page.get_by_text("Fetal ECG present")).to_have_count(3)
    expect(page.locator(".gl-container #scene canvas")).to_be_attached()
    expect(page.locator(".no-webgl")).to_have_count(0)
    assert_usable(page)
