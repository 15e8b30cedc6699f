import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable, plotted

pytestmark = pytest.mark.browser
MAX_TABS = 300
FETAL_TRACE = "chart.data.find(trace => trace.name === 'Fetus').y"


def tab_to(page, target):
    passed = []
    for _ in range(MAX_TABS):
        if target.evaluate("element => element === document.activeElement"):
            return
        page.keyboard.press("Tab")
        passed.append(page.evaluate("document.activeElement.id || document.activeElement.tagName"))
    pytest.fail(f"Tab never reaches {target}. It went through {' '.join(passed)}")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def test_a_whole_review_by_keyboard(demo, sign_in):
    page = sign_in("doctor")
    url = f"/recordings/{demo.upload((demo.folder / 'demo-recording.edf').read_bytes() + b'   ')}/"
    page.goto(url)
    trace, message = page.locator("#trace"), page.get_by_label("Message to her")
    plotted(page, "#trace [data-paper]", "null")

    tab_to(page, trace.get_by_role("button", name="Calipers"))
    press(page, "Enter", "Shift+ArrowDown", "Tab", "Shift+ArrowRight", "ArrowUp")
    expect(trace.locator("output")).to_contain_text(": 70 s. 150 to 111 bpm: 39 bpm.")
    assert_usable(page)
    tab_to(page, trace.get_by_role("button", name="Mark this stretch"))
    press(page, "Enter", "ArrowDown")
    tab_to(page, message)
    page.keyboard.type("Please record again today.")
    tab_to(page, page.get_by_role("button", name="Add the mark"))
    press(page, "Enter")

    expect(page.get_by_text("figures leave out the stretches")).to_be_visible()
    expect(message).to_have_value("Please record again today.")
    assert set(plotted(page, "#trace [data-paper]", FETAL_TRACE)[4 * 240 : 4 * 310]) == {None}

    tab_to(page, page.get_by_text("Correct a measurement"))
    press(page, "Enter", "Tab", "Tab", "1", "3", "3", "Enter")
    expect(page.get_by_text("Baseline, bpm: 133")).to_be_visible()

    tab_to(page, page.get_by_label("Carry on as planned"))
    press(page, "ArrowDown", "Enter")
    expect(page.get_by_text("Draft saved.")).to_be_visible()
    page.reload()
    expect(page.get_by_label("Make another recording")).to_be_checked()
    expect(page.get_by_text("Amend the report")).to_have_count(0)
    tab_to(page, page.get_by_role("button", name="Sign and next"))
    press(page, "Enter")
    expect(page.get_by_text("The report for Olena Kovalenko is signed.")).to_be_visible()
    assert not page.url.endswith(url)


def test_calipers_give_a_rate_and_words_typed_just_before_signing_out_are_kept(demo, sign_in):
    page = sign_in("doctor")
    url = f"/recordings/{demo.upload((demo.folder / 'demo-recording.edf').read_bytes() + b'    ')}/"
    page.goto(url)
    signals = page.locator("[data-signals]")
    assert plotted(page, "[data-rows]", "chart.layout.xaxis.range") == [0, 8]
    signals.get_by_role("button", name="Calipers").click()
    layer = signals.locator("[data-calipers]")
    second_px = layer.bounding_box()["width"] / 8

    layer.drag_to(
        layer, source_position={"x": second_px, "y": 50}, target_position={"x": 1.5 * second_px, "y": 50}
    )

    rate_bpm = float(signals.locator("output").inner_text().split()[-2])
    assert rate_bpm == pytest.approx(120, abs=3)
    page.get_by_label("Clinical findings").fill("Half a thought")
    page.get_by_role("button", name="Sign out").click()
    expect(page.locator("[name=password]")).to_be_visible()
    page = sign_in("doctor")
    page.goto(url)
    expect(page.get_by_label("Clinical findings")).to_have_value("Half a thought")
    page.goto(f"{url}move/")
    assert_usable(page)
