import pytest

from tests.browser.checks import assert_usable, plotted

pytestmark = [pytest.mark.browser, pytest.mark.full]
PANELS = "[data-pressure] [data-rows]"


def test_the_panels_open_on_the_whole_recording_and_zoom_together(demo, sign_in):
    demo.wait_until_seeded()
    page = sign_in("doctor")
    page.goto("/patients/")
    page.get_by_role("link", name="Maya Okafor").first.click()
    page.get_by_role("link", name="Open the latest").click()

    assert plotted(page, PANELS, "chart.layout.xaxis.range") == [0, 360]
    assert plotted(page, PANELS, "chart.data.filter(trace => trace.meta === 'estimate').length") == 2
    assert_usable(page)
    with page.expect_response("**/pressure/?*"):
        page.get_by_role("button", name="Cleanest stretch").click()
    page.wait_for_timeout(500)
    start_s, end_s = plotted(page, PANELS, "chart.layout.xaxis.range")
    assert end_s - start_s == pytest.approx(12)
