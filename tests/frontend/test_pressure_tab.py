import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest

from frontend.charts.pressure import pressure_panels
from processing.pressure.models.estimates import Estimate
from processing.pressure.result import Pressure, Quality, Timing, TimingKind
from processing.signals import Stretch
from tests.cast import browser_of
from tests.pulses import RISE, cuffed, recorded
from tests.results import part, reviewed

HOUR = timedelta(hours=1)


def panels(browser, recording, start_s=0, length_s=80):
    return browser.get(f"/analyses/{recording.analysis_id}/pressure/?start_s={start_s}&length_s={length_s}")


def traces(figure, meta):
    return [trace for trace in figure["data"] if trace.get("meta") == meta]


def test_an_estimate_is_labelled_and_drawn_apart_from_the_cuff(doctor, patient):
    cuffed(patient, HOUR, 136, 86)
    recording, browser = recorded(patient, HOUR, **RISE), browser_of(doctor)
    page, figure = (
        browser.get(f"/recordings/{recording.pk}/pressure/").text,
        panels(browser, recording).json(),
    )

    assert f"/recordings/{recording.pk}/pressure/" in browser.get(f"/recordings/{recording.pk}/").text
    assert "unvalidated in pregnancy" in page
    assert "has been asked for a cuff reading" in page
    assert [(trace["mode"], trace["y"]) for trace in traces(figure, "cuff")] == [
        ("markers", [136]),
        ("markers", [86]),
    ]
    for estimate, band in zip(traces(figure, "estimate"), traces(figure, "range"), strict=True):
        assert estimate["line"]["dash"] == "dash"
        assert max(filter(None, band["y"])) > max(estimate["y"]) + 5
    assert not any("xaxis" in trace for trace in figure["data"])
    assert "Pressure estimated from the pulse" in browser.get(f"/patients/{patient.pk}/").text
    assert panels(browser, recording, start_s=5000).status_code == 200


def test_without_calibration_the_tab_says_why_and_notices_a_late_reading(doctor, patient):
    recording, browser = recorded(patient, HOUR), browser_of(doctor)
    url = f"/recordings/{recording.pk}/pressure/"

    assert "there is no calibration" in browser.get(url).text
    assert traces(panels(browser, recording).json(), "estimate") == []
    assert "did not use" not in browser.get(url).text
    cuffed(patient, HOUR, 120, 80)
    assert "did not use" in browser.get(url).text
    assert "estimated from the pulse" not in browser.get(f"/patients/{patient.pk}/").text


@pytest.mark.parametrize("options", [{"chest_lead": False}, {"ppg_channel": False, "arterial_channel": True}])
def test_a_recording_that_lacks_a_channel_shows_the_rest(doctor, patient, options):
    recording, browser = recorded(patient, HOUR, duration_s=20, **options), browser_of(doctor)
    page = browser.get(f"/recordings/{recording.pk}/pressure/").text

    assert ("Mean arterial pressure" in page) == ("arterial_channel" in options)
    assert ("There is no ECG" in page) == ("chest_lead" in options)
    assert traces(panels(browser, recording).json(), "quality")


def test_a_recording_with_no_pulse_wave_has_no_tab(doctor, recording):
    browser = browser_of(doctor)

    assert "/pressure/" not in browser.get(f"/recordings/{recording.pk}/").text
    assert "holds no pulse wave" in browser.get(f"/recordings/{recording.pk}/pressure/").text
    assert panels(browser, recording).status_code == 404


def test_two_days_make_a_small_figure_that_keeps_its_peak_and_its_gap():
    length_s, gap_s = 48 * 3600, (36_000, 43_200)
    beats_s, steps_s = (
        x[(x < gap_s[0]) | (x > gap_s[1])]
        for x in (np.arange(0, length_s, 0.7), np.arange(5.0, length_s, 10))
    )
    usual = {"systolic": 120, "diastolic": 80, "systolic_margin": 20, "diastolic_margin": 12}
    estimates = [part(Estimate, time_s=time_s, **usual) for time_s in steps_s]
    estimates[9000] = replace(estimates[9000], systolic=175)
    arrival_ms = np.full(len(beats_s), 300.0)
    section = Pressure(
        pulses_s=beats_s,
        timing=part(
            Timing, kind=TimingKind.ARRIVAL, beats_s=beats_s, arrival_ms=arrival_ms, median_arrival_ms=300
        ),
        quality=part(Quality, index=np.full(length_s, 0.1), step_s=1, bad=[Stretch(*gap_s)]),
        estimates=estimates,
    )
    figure = pressure_panels(None, None, reviewed(pressure=section), [], Stretch(0, length_s))

    assert len(json.dumps(figure, allow_nan=False)) < 250_000
    assert max(filter(None, traces(figure, "estimate")[0]["y"])) == 175
    assert set(traces(figure, "bad")[0]["x"]) == {*gap_s, None}
    for trace in (*traces(figure, "estimate"), *traces(figure, "timing")):
        assert trace["y"].count(None) == 1
