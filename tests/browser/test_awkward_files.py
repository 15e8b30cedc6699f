import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable, plotted
from tests.inputs.kinds import KINDS, LEADS, files_of

pytestmark = [pytest.mark.browser, pytest.mark.full]


def test_bare_columns_from_the_night_of_a_clock_change_become_a_trace(demo, sign_in, tmp_path):
    desk = sign_in("doctor")
    desk.context.new_cdp_session(desk).send(
        "Emulation.setTimezoneOverride", {"timezoneId": "America/Toronto"}
    )
    desk.goto(f"/patients/{demo.logins['patient_id']}/upload/")
    desk.set_input_files("[name=files]", files_of(KINDS["bare columns"], tmp_path))
    desk.get_by_label("When it was recorded").fill("2025-11-02T01:30")
    desk.get_by_label("By which clock?").select_option("America/Toronto")
    desk.get_by_role("button", name="Send").click()

    expect(desk.get_by_text("this time came twice")).to_be_visible()
    assert_usable(desk)
    desk.get_by_label("Which of the two").select_option("1")
    desk.get_by_role("button", name="Send").click()
    desk.get_by_role("link", name="Give the details").click()

    assert plotted(desk, ".channel:first-of-type .chart", "chart.data[0].y.length") == 2500
    assert_usable(desk)
    desk.get_by_label("Sampling rate").fill("500,0")
    for lead in range(LEADS):
        desk.get_by_label("Role").nth(lead).select_option("abdominal")
    desk.get_by_role("button", name="Analyse").click()

    shown_bpm = plotted(desk, "#trace [data-paper]", "chart.data.find(trace => trace.name === 'Fetus').y")
    assert shown_bpm[40] == pytest.approx(140, abs=10)
