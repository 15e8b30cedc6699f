import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable, plotted

pytestmark = [pytest.mark.browser, pytest.mark.full]


def test_a_worker_runs_the_morlet_test_and_its_surface_is_drawn_under_the_script_policy(demo, sign_in, edf):
    page = sign_in("doctor")
    page.goto(f"/recordings/{demo.upload(edf)}/lab/")
    page.get_by_label("Method").select_option("morlet")
    page.get_by_label("Starts at").fill("00:40")
    page.get_by_role("button", name="Run", exact=True).click()

    expect(page.get_by_text("Fetal ECG present")).to_have_count(3)
    assert (
        plotted(page, '[aria-label^="The Morlet surface"]', "chart.querySelectorAll('.js-fill').length") == 24
    )
    assert_usable(page)
