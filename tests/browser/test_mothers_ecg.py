import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable, plotted
from tests.chest import chest_edf

pytestmark = pytest.mark.browser
PAPER = "[data-ecg]"


def test_a_doctor_finds_a_groups_beats_and_relabels_it_by_keyboard(demo, sign_in):
    page = sign_in("doctor")
    page.goto(f"/recordings/{demo.upload(chest_edf(60, ventricular_share=0.03))}/ecg/")
    seen_s = plotted(page, PAPER, "chart.layout.xaxis.range[1] - chart.layout.xaxis.range[0]")
    width_mm = page.locator(f"{PAPER} .nsewdrag, {PAPER} .ewdrag").first.bounding_box()["width"] * 25.4 / 96
    assert width_mm / seen_s == pytest.approx(25, rel=0.005)

    group = page.locator(".groups > li", has=page.locator('[data-class="V"]')).first
    name = group.get_attribute("id")
    group.get_by_role("button", name="Show its beats").press("Enter")
    expect(page.locator("[data-group-bar] output")).to_contain_text("beat 1 of")
    expect(page.get_by_role("button", name="Next beat")).to_be_focused()
    page.locator(f"{PAPER} .textpoint", has_text="V").first.wait_for()
    assert_usable(page)

    group.locator("summary").press("Enter")
    for key in ("Tab", "End", "Tab", "Enter"):
        page.keyboard.press(key)

    expect(page.locator(f"#{name}")).to_contain_text("Automatic class: Ventricular beats")
    expect(page.locator(f"{PAPER} .textpoint", has_text="X (V)").first).to_be_attached()
