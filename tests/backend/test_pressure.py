import json
from datetime import timedelta

import pytest
from django.core import mail
from django.utils import timezone

from backend.alerts.models import Alert
from backend.clinical.moving import move_recording
from backend.clinical.observation_changes import withdraw_entry
from backend.clinical.withdrawing_recordings import withdraw_recording
from backend.pressure.calibrating import calibration_for, still_hers
from backend.pressure.estimates import is_asked_for_cuff
from backend.pressure.models import PulseAnalysis
from backend.recordings.models import Recording
from backend.recordings.requests import analyse_again
from backend.recordings.source import flag
from backend.reports.seen import seen_now
from frontend.exports.records import export_of
from processing.messages import Message
from tests.cast import analysed, api_of, browser_of, enrolled, run_jobs
from tests.downloading import record_of
from tests.pulses import RISE, cuffed, recorded
from tests.results import stored_json

HOUR, DAY = timedelta(hours=1), timedelta(days=1)


def section(recording):
    return stored_json(recording.analysis)["pressure"]


def test_a_reading_calibrates_its_recording_and_those_of_the_next_week(patient):
    cuffed(patient, 3 * DAY, 124, 78)
    first, later = recorded(patient, 3 * DAY), recorded(patient, HOUR, seed=2)
    stored = later.analysis.pulse.calibration

    assert first.analysis.pulse.systolic_mmhg == pytest.approx(124, abs=1)
    assert later.analysis.pulse.systolic_mmhg == pytest.approx(124, abs=3)
    assert later.analysis.pulse.systolic_margin_mmhg > first.analysis.pulse.systolic_margin_mmhg + 10
    assert (stored["cuff"], stored["recordings"]) == ([], [str(first.pk)])
    assert stored["earlier"] == section(later)["calibration"]
    assert not is_asked_for_cuff(patient)

    def is_calibrated(**changes):
        again = Recording.objects.get(pk=later.pk).analysis
        vars(again.recording).update(changes)
        return bool(calibration_for(again).readings)

    assert is_calibrated()
    assert not is_calibrated(captured_at=first.captured_at + 7 * DAY + HOUR)
    assert not is_calibrated(captured_at=None)
    assert not is_calibrated(pregnancy_id=None)
    assert not is_calibrated(source={"serial": "another unit"})
    flag(first, "recall:1", Message("Recalled."))
    assert not is_calibrated()


def test_a_long_recording_keeps_its_estimates_through_the_change_of_queue(patient, monkeypatch):
    monkeypatch.setattr("backend.clinical.analysis_job.LONG_S", 1)
    cuffed(patient, HOUR, 124, 78)
    analysis = recorded(patient, HOUR).analysis

    assert (analysis.job.attempt, analysis.is_partial) == (2, False)
    assert analysis.pulse.systolic_mmhg == pytest.approx(124, abs=1)


def test_a_reading_with_no_pulse_beside_it_or_another_womans_calibrates_nothing(clinic, doctor, patient):
    cuffed(patient, 2 * HOUR, 124, 78)
    cuffed(enrolled(clinic, doctor, "Maya Okafor"), HOUR, 124, 78)
    recording = recorded(patient, HOUR)

    assert section(recording)["estimates"] is None
    assert recording.analysis.pulse.systolic_mmhg is None


def test_a_high_estimate_asks_once_for_a_cuff_reading_and_raises_no_alert(doctor, patient):
    cuffed(patient, HOUR, 136, 86)
    recording = recorded(patient, HOUR, **RISE)
    home = browser_of(patient.user).get("/", follow=True).text

    assert "with your cuff now" in home
    assert "±" not in home
    assert not Alert.objects.exists()
    (letter,) = mail.outbox
    assert letter.to == [patient.user.email]
    assert not any(word in (letter.subject + letter.body).lower() for word in ("pressure", "cuff", "pulse"))

    analyse_again(doctor, recording)
    run_jobs()
    recorded(patient, HOUR / 2, seed=2)
    assert (len(mail.outbox), is_asked_for_cuff(patient)) == (1, True)
    cuffed(patient, 2 * HOUR, 120, 80)
    assert is_asked_for_cuff(patient)
    cuffed(patient, timedelta(), 120, 80)
    assert "with your cuff now" not in browser_of(patient.user).get("/", follow=True).text


def test_she_is_not_asked_for_what_she_has_already_sent(patient):
    cuffed(patient, HOUR, 136, 86)
    cuffed(patient, HOUR / 2, 130, 80)
    row = recorded(patient, HOUR, **RISE).analysis.pulse

    assert timezone.now() - HOUR < row.high_at
    assert (row.asked_at, mail.outbox) == (None, [])


def test_a_normal_estimate_leaves_an_alert_as_it_is(patient):
    cuffed(patient, HOUR, 118, 76)
    cuffed(patient, HOUR / 2, 170, 115)
    before = list(Alert.objects.values())

    assert recorded(patient, HOUR).analysis.pulse.systolic_mmhg < 120
    assert before
    assert list(Alert.objects.values()) == before


def test_moving_a_recording_takes_back_its_request_and_all_that_it_calibrated(clinic, doctor, patient):
    other = enrolled(clinic, doctor, "Maya Okafor")
    cuffed(patient, DAY, 136, 86)
    misfiled, later = recorded(patient, DAY, **RISE), recorded(patient, HOUR, seed=2)
    assert is_asked_for_cuff(patient)
    assert "Median systolic" in browser_of(doctor).get(f"/recordings/{later.pk}/pressure/").text

    move_recording(doctor, misfiled, other, reason="Misfiled", **seen_now(misfiled))

    assert section(analysed(misfiled))["estimates"] is None
    assert not is_asked_for_cuff(patient)
    assert not is_asked_for_cuff(other)
    assert still_hers(patient, PulseAnalysis.objects.filter(analysis=later.analysis)) == []
    page = browser_of(doctor).get(f"/recordings/{later.pk}/pressure/").text
    assert "are withdrawn" in page
    assert "Median systolic" not in page


def test_a_withdrawn_recording_calibrates_nothing_and_asks_for_nothing(doctor, patient):
    cuffed(patient, DAY, 136, 86)
    mistaken, later = recorded(patient, DAY, **RISE), recorded(patient, HOUR, seed=2)
    assert calibration_for(later.analysis).recordings == [str(mistaken.pk)]

    withdraw_recording(doctor, mistaken, reason="A test", **seen_now(mistaken))

    assert not is_asked_for_cuff(patient)
    assert calibration_for(later.analysis).recordings == []
    assert still_hers(patient, PulseAnalysis.objects.filter(analysis=later.analysis)) == []


def test_a_withdrawn_reading_takes_back_its_estimates_and_their_request(doctor, patient):
    typo = cuffed(patient, HOUR, 210, 80)
    recording = recorded(patient, HOUR, **RISE)
    assert is_asked_for_cuff(patient)

    withdraw_entry(doctor, typo, reason="Typo")

    assert not is_asked_for_cuff(patient)
    assert "Median systolic" not in browser_of(doctor).get(f"/recordings/{recording.pk}/pressure/").text
    assert calibration_for(recording.analysis).readings == []


def test_a_queried_reading_calibrates_nothing(patient):
    cuffed(patient, HOUR, 118, 176)
    patient.readings.update(queried={})

    assert recorded(patient, HOUR).analysis.pulse.systolic_mmhg is None


def test_withdrawn_estimates_leave_the_server_by_no_way(clinic, doctor, patient):
    cuffed(patient, DAY, 136, 86)
    misfiled, later = recorded(patient, DAY), recorded(patient, HOUR, seed=2)

    def given():
        record = record_of(patient)
        results = [
            api_of(doctor).get(f"/api/v1/recordings/{later.pk}/analysis/").json(),
            json.loads(record.read(f"recordings/{later.pk}/result-{later.analysis_id}.json")),
            export_of(later).result.to_dict(),
        ]
        parts = [result["pressure"][key] for result in results for key in ("estimates", "calibration")]
        return [*parts, json.loads(record.read("tables/pulse_analyses.json"))]

    assert all(given())
    move_recording(
        doctor, misfiled, enrolled(clinic, doctor, "Maya Okafor"), reason="Misfiled", **seen_now(misfiled)
    )
    assert [bool(part) for part in given()] == 7 * [False]


@pytest.mark.parametrize("step", ["calibration_for", "keep_pressure"])
def test_a_fault_in_calibrating_costs_only_the_estimate(doctor, patient, monkeypatch, step):
    monkeypatch.setattr(f"backend.clinical.analysis_job.{step}", lambda *_: 1 / 0)
    cuffed(patient, HOUR, 120, 80)
    recording = recorded(patient, HOUR)
    page = browser_of(doctor).get(f"/recordings/{recording.pk}/pressure/").text

    assert recording.analysis.maternal_median_bpm
    assert ("did not use" if step == "calibration_for" else "fault in Duocor") in page
