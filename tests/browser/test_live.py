import pytest
from playwright.sync_api import expect

from devices.gateway.client import Client
from devices.simulator.unit import SimulatedUnit
from processing.protocol.frames import encode_all
from processing.protocol.opening import OPENING_KINDS
from processing.signals import ArraySource
from tests.browser.checks import assert_usable
from tests.monitor_traces import channels_of, mother, rate, spliced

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
    her.get_by_role("button", name="Stop the monitor").click()

    expect(her.locator(".her-stream")).to_contain_text("Your recording has ended")
    expect(doctor.locator("[data-review]")).to_be_visible()


def test_a_monitors_twins_and_mother_are_drawn_and_a_false_line_turns_grey(demo, sign_in, tmp_path):
    (heard, own), second = mother(105, minutes=8), rate(155, 2, minutes=8)
    columns = {
        "FHR1": spliced(rate(135, minutes=8), heard, 200, 480),
        "FHR2": spliced(second, second[4 * 240], 240, 280),
        "MHR": own,
    }
    sent = list(SimulatedUnit(ArraySource(channels_of(columns), list(columns.values()))).frames())
    (key_file := tmp_path / "unit.key").write_text(demo.logins["unit_key"])
    client = Client(demo.url, key_file)
    opening = dict.fromkeys(item.frame for item in sent if item.frame.kind in OPENING_KINDS)
    stream = client.open_stream(encode_all(opening), {"age_s": 300})

    def send(start_s, end_s):
        due = (item.frame for item in sent if start_s <= item.at_s < end_s)
        client.send_frames(stream["id"], encode_all(frame for frame in due if frame not in opening))

    def wait_until_drawn(uid, time_s):
        doctor.wait_for_function(
            """([uid, timeS]) => {
              const line = document.querySelector("[data-live-paper]").data?.find((trace) => trace.uid === uid);
              return line?.y[(timeS - line.x0) * 4] > 0;
            }""",
            arg=[uid, time_s],
        )

    send(0, 249)
    doctor = sign_in("doctor")
    doctor.locator(".card", has_text="Recording now").locator('a[href^="/recordings/"]').first.click()
    wait_until_drawn("fetal1", 242)

    send(249, 320)

    for uid, time_s in (("false1", 242), ("fetal1", 300), ("false0", 300), ("fetal", 150), ("maternal", 300)):
        wait_until_drawn(uid, time_s)
    expect(doctor.locator("[data-status]")).to_contain_text("What FHR1 shows now is not believed")
    assert_usable(doctor)
    send(320, 999)
    expect(doctor.locator("[data-review]")).to_be_visible()
