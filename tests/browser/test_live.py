import pytest
from playwright.sync_api import expect

from tests.browser.checks import assert_usable

pytestmark = pytest.mark.browser


def test_a_simulated_unit_shows_her_its_electrodes_and_the_doctor_its_trace(sign_in):
    her, doctor = sign_in("patient", width=360), sign_in("doctor")
    her.get_by_role("link", name="See where the electrodes go").click()

    doctor.get_by_role("button", name="An ordinary recording").click()

    expect(her.locator(".electrodes .off")).to_contain_text("Abdomen_3")
    assert_usable(her)
    chart = doctor.locator("[data-live-paper].js-plotly-plot")
    drawn = "chart => chart.data.find(trace => trace.uid === 'fetal').y.filter(Boolean)"
    expect(chart.locator(".tracefetal .js-line").first).to_be_attached()
    assert all(110 < bpm < 170 for bpm in chart.evaluate(drawn))
    assert_usable(doctor)

    her.goto("/my/")
    her.get_by_role("button", name="Stop the unit").click()

    expect(her.locator(".her-stream")).to_have_count(0)
    expect(doctor.locator("[data-review]")).to_be_visible()
