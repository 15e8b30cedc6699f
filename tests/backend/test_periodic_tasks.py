from datetime import datetime, time, timedelta

import pytest
from django.utils import timezone

from backend.alerts import handling
from backend.alerts.models import Alert, Outcome
from backend.base.periodic import IncompleteTaskError
from backend.clinical import overdue
from backend.clinical.observations import record_reading
from backend.notifications.models import Notice, Notification
from backend.patients.models import Pregnancy
from processing.simulation.scenario import Scenario
from tests.cast import analysed, edf_of, enrolled, schedule, uploaded


@pytest.fixture
def on_day(patient, time_machine):
    """She is to record daily from today. Give a function that makes the rounds at 15:00, some days on."""
    first_day = patient.today
    schedule(patient, recording=1, since=first_day)

    def make_rounds(day):
        time_machine.move_to(datetime.combine(first_day + timedelta(days=day), time(15), patient.clinic.zone))
        overdue.follow_schedules()
        overdue.follow_schedules()
        return sorted(Alert.objects.open().values_list("firings__alert__rule", flat=True))

    return make_rounds


def test_a_woman_who_sends_nothing_is_reminded_then_chased_each_day(doctor, on_day):
    assert on_day(0) == []
    assert Notification.objects.get().notice == Notice.REMINDER
    assert on_day(1) == ["missed_recording"]

    alert = Alert.objects.get()
    handling.close(doctor, alert, seen_version=alert.version, outcome=Outcome.ADVISED)

    assert on_day(1) == []
    assert on_day(2) == ["missed_recording"]


def test_only_a_new_readable_dated_recording_meets_the_schedule(patient, on_day, edf, edf_with_no_fetus):
    on_day(0)
    analysed(uploaded(patient, edf, captured_at=timezone.now()))
    assert on_day(1) == []

    uploaded(patient, edf, captured_at=timezone.now())
    analysed(uploaded(patient, edf + b"  "))
    analysed(uploaded(patient, edf_with_no_fetus, captured_at=timezone.now()))

    assert "missed_recording" in on_day(2)


def test_a_few_seconds_are_not_a_days_monitoring(patient, on_day, tmp_path):
    on_day(0)
    recording = analysed(
        uploaded(patient, edf_of(Scenario(duration_s=20), tmp_path), captured_at=timezone.now())
    )

    assert recording.analysis.fetus_is_readable
    assert on_day(1) == ["missed_recording"]


def test_one_patient_whose_round_fails_does_not_hide_the_next(clinic, doctor, patient, on_day, monkeypatch):
    schedule(enrolled(clinic, doctor, "Maya"), recording=1)
    monkeypatch.setattr(overdue, "_remind", None)

    with pytest.raises(IncompleteTaskError):
        on_day(1)

    assert [alert.rule for alert in Alert.objects.all()] == ["missed_recording"] * 2


@pytest.mark.parametrize(
    ("state", "missed"),
    [("admitted", []), ("delivered", ["missed_pressure"]), ("loss", ["missed_pressure"])],
)
def test_the_pregnancys_state_decides_what_is_asked_of_her(patient, on_day, state, missed):
    schedule(patient, pressure=2)
    Pregnancy.objects.update(state=state, ended_on=None if state == "admitted" else patient.today)
    on_day(0)
    record_reading(patient.user, patient, systolic_mmhg=120, diastolic_mmhg=80)

    assert on_day(2) == []
    assert on_day(3) == missed


@pytest.mark.parametrize("name", ["home.edf", "bare.csv"])
def test_a_recording_that_gets_no_analysis_raises_an_alert_once(patient, edf, time_machine, name):
    uploaded(patient, edf if name == "home.edf" else b"1,2\n3,5\n" * 500, name)
    for minutes, firings in ((14, 0), (2, 1), (60, 1)):
        time_machine.move_to(timezone.now() + timedelta(minutes=minutes))
        overdue.notice_stalled_recordings()
        assert Alert.objects.filter(rule="analysis_stalled", firings__isnull=False).count() == firings
