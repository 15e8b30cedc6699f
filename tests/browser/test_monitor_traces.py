import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable, plotted
from tests.browser.test_main_job import PAPER, upload
from tests.monitor_traces import csv_of, hers_alone, twins_one_slow

pytestmark = pytest.mark.browser
LINES = "Object.fromEntries(chart.data.filter(line => line.name).map(line => [line.name, line.y.filter(Boolean)]))"


def lines_of(page, demo, path, columns):
    path.write_bytes(csv_of(**columns))
    upload(page, demo, path)
    return plotted(page, PAPER, LINES)


def test_the_mothers_trace_is_grey_and_alerts(demo, sign_in, tmp_path):
    page = sign_in("doctor")

    lines = lines_of(page, demo, tmp_path / "hers.csv", hers_alone())

    assert lines["Fetus"] == [] and lines["Not believed"] and lines["Mother"]
    expect(page.get_by_text("Non-stress test: unreadable.")).to_be_visible()
    expect(page.locator(".open-alerts").get_by_text("Much of the trace is not the baby's")).to_be_visible()
    assert_usable(page)


def test_both_twins_are_drawn_and_the_slow_one_is_named(demo, sign_in, tmp_path):
    page = sign_in("doctor")

    lines = lines_of(page, demo, tmp_path / "twins.csv", twins_one_slow())

    assert min(lines["Baby 2"]) < 80 < 120 < min(lines["Baby 1"])
    expect(page.get_by_text("Baby 2 (FHR2): Under 100 bpm").first).to_be_visible()
    assert_usable(page)
    page.goto("/")
    expect(page.get_by_text("Baby 2 (FHR2): The fetal channel showed about 75 bpm").first).to_be_visible()
