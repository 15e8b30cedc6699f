import numpy as np
import pytest
import wfdb
from playwright.sync_api import expect

from tests.browser.checks import assert_usable, plotted
from tests.needs import data_set
from tests.running_demo import wait_for

pytestmark = pytest.mark.browser
FETAL_TRACE = "chart.data.find(trace => trace.name === 'Fetus').y"
PAPER = "#trace [data-paper]"
SEEN_S = "chart.layout.xaxis.range"


def upload(page, demo, path):
    page.goto(f"/patients/{demo.logins['patient_id']}/upload/")
    page.set_input_files("[name=files]", path)
    if page.get_by_label("Just now").count():  # Only she is asked in this way.
        page.get_by_label("Just now").check()
    page.get_by_role("button", name="Send").click()


def test_a_real_recording_becomes_a_report_in_her_portal(demo, sign_in):
    path = data_set("adfecgdb") / "r01.edf"
    phone, desk = sign_in("patient", width=360), sign_in("doctor")

    upload(phone, demo, path)
    expect(phone.get_by_role("heading", name="Awaiting review")).to_be_visible()
    assert_usable(phone)

    desk.goto(f"/recordings/{phone.url.split('/')[-2]}/")
    shown_bpm = np.array(plotted(desk, PAPER, FETAL_TRACE), dtype=float)
    beats_s = wfdb.rdann(str(path), "qrs").sample / 1000
    true_bpm = np.interp(
        np.arange(len(shown_bpm)) / 4, (beats_s[1:] + beats_s[:-1]) / 2, 60 / np.diff(beats_s)
    )
    assert len(shown_bpm) == 1200
    assert np.mean(np.abs(shown_bpm - true_bpm) < 5) > 0.97
    assert_usable(desk)

    desk.get_by_label("Message to her").fill("I have seen your recording. Please record again tomorrow.")
    desk.get_by_label("Carry on as planned").check()
    # Asked for if another test has left her with an immediate alert.
    if (reason := desk.get_by_label("Why may she carry on all the same?")).is_visible():
        reason.fill("I have spoken to her.")
    desk.get_by_role("button", name="Sign and stay").click()
    expect(desk.get_by_text("The report for Olena Kovalenko is signed")).to_be_visible()

    phone.reload()
    expect(phone.get_by_text("Please record again tomorrow.")).to_be_visible()
    expect(phone.get_by_text("Signed by Dr Iryna Melnyk")).to_be_visible()
    assert_usable(phone)


def test_the_doctor_goes_from_the_trace_down_to_single_beats(demo, sign_in):
    page = sign_in("doctor", width=800)
    upload(page, demo, demo.folder / "demo-recording.edf")
    start_s, end_s = plotted(page, PAPER, SEEN_S)
    paper = page.locator(PAPER)
    assert (end_s - start_s) / 60 == pytest.approx((paper.bounding_box()["width"] - 52) / 96 * 2.54, rel=0.01)

    paper.click(position={"x": 40 + 5 * 96 / 2.54, "y": 100})
    wait_for(
        lambda: np.mean(plotted(page, "[data-rows]", SEEN_S)) == pytest.approx(300, abs=3), 20, "5 cm in"
    )
    for _ in range(2):
        page.get_by_role("button", name="Zoom in").click()
    wait_for(lambda: np.ptp(plotted(page, "[data-rows]", SEEN_S)) < 1.5, 20, "a close-up")

    assert 2 <= plotted(page, "[data-rows]", "chart.data.find(trace => trace.name === 'Fetus').x.length") <= 4
    assert plotted(page, "[data-rows]", "chart.data.at(-2).dx") == 0.002
    for tab in ("Beat to beat", "Averaged beat", "Channels and files"):
        page.get_by_role("link", name=tab).click()
        assert_usable(page)


def test_on_a_phone_the_paper_keeps_its_scale_and_moves(demo, sign_in):
    page = sign_in("doctor", width=360)
    page.goto(f"/recordings/{demo.upload((demo.folder / 'demo-recording.edf').read_bytes() + b'  ')}/")
    start_s, end_s = plotted(page, PAPER, SEEN_S)
    assert start_s == 0
    assert 300 < end_s < 450

    page.locator("#trace").get_by_role("button", name="Later").click()

    wait_for(lambda: plotted(page, PAPER, SEEN_S)[0] > 100, 20, "the paper to move")
    assert np.ptp(plotted(page, PAPER, SEEN_S)) == pytest.approx(end_s)


def test_a_refused_file_is_told_and_the_form_stays(demo, sign_in, tmp_path):
    (tmp_path / "a01.hea").write_text("a01 1 1000 60000\na01.dat 16 10 16 0 0 0 0 AECG1\n")
    page = sign_in("patient", width=360)

    upload(page, demo, tmp_path / "a01.hea")

    expect(page.locator("main [data-error]")).to_contain_text("a01.dat")
    expect(page.get_by_role("button", name="Send")).to_be_enabled()
