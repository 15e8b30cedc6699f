"""Marks and corrections raise what they bring to light, and close nothing."""

from datetime import timedelta

import pytest
from django.core.files.storage import default_storage
from django.db import connection
from django.utils import timezone

from backend.alerts import handling
from backend.alerts.models import Alert, Firing, SecondLook
from backend.patients.models import Patient
from backend.recordings.damage import note_lost
from backend.recordings.models import Analysis, LostKind
from backend.recordings.requests import analyse_again
from backend.reports.annotations import correct, remove_annotation
from backend.reports.seen import seen_now
from backend.reports.summaries import refresh_summaries, withhold_summaries
from processing.review import marks
from tests.backend.test_monitor_traces import sent
from tests.backend.test_reports import marked
from tests.cast import analysed, run_jobs
from tests.monitor_traces import healthy, rate, spliced


@pytest.fixture
def lively(patient):
    return sent(patient, FHR=healthy())


def unmark(doctor, recording, mark):
    remove_annotation(doctor, recording, annotation_id=mark.pk, reason="A slip", **seen_now(recording))


def test_a_mark_leaves_an_alert_open_and_says_beside_it_what_has_changed(doctor, patient):
    recording = sent(patient, FHR=spliced(rate(), rate(75, 3), 500, 760))
    mark = marked(doctor, recording, start_s=490, end_s=770)

    alert = Alert.objects.open().get(rule="fetal_slow")
    assert alert.firings.get().why.endswith("the recording no longer shows this.")

    handling.close(doctor, alert, seen_version=alert.version, outcome="false_alarm")
    unmark(doctor, recording, mark)
    assert "no longer" not in Firing.objects.get(alert__rule="fetal_slow").why


@pytest.mark.parametrize(("count", "rules"), [(1, []), (3, ["decelerations"])])
def test_decelerations_that_only_a_doctor_saw_raise_the_alert(doctor, lively, count, rules):
    correct(doctor, lively, measure="decelerations", value=count, **seen_now(lively))

    assert [alert.rule for alert in Alert.objects.open()] == rules


def test_a_mark_does_not_judge_an_old_trace_by_todays_limits(doctor, lively):
    Patient.objects.update(thresholds={"low_stv_ms": 20})

    marked(doctor, lively, kind="note", text="She turned over")

    assert not Alert.objects.exists()


def test_a_trace_that_marks_leave_unread_gets_one_second_look(doctor, lively, time_machine):
    unmark(doctor, lively, marked(doctor, lively, start_s=0, end_s=1000))
    for start_s in (0, 100, 200):
        marked(doctor, lively, start_s=start_s, end_s=1000)
    assert SecondLook.objects.count() == 1

    time_machine.move_to(timezone.now() + timedelta(minutes=31))
    run_jobs()
    assert Alert.objects.get().rule == "unreadable"


@pytest.mark.parametrize("is_removed_meanwhile", [False, True])
def test_a_new_analysis_goes_by_the_marks_as_they_are_when_it_ends(doctor, lively, is_removed_meanwhile):
    mark = marked(doctor, lively, start_s=0, end_s=1200)
    analyse_again(doctor, lively)
    if is_removed_meanwhile:
        unmark(doctor, Analysis.objects.first().recording, mark)

    assert analysed(lively).analysis.fetus_is_readable is is_removed_meanwhile


def test_a_trace_is_measured_again_before_the_lock_is_taken(doctor, lively, monkeypatch):
    depths, judged = [], marks.judged
    monkeypatch.setattr(
        marks, "judged", lambda *own: depths.append(len(connection.atomic_blocks)) or judged(*own)
    )

    marked(doctor, lively, start_s=300, end_s=320)
    first = lively.marks.get()
    marked(doctor, lively, start_s=20, end_s=40)
    unmark(doctor, lively, first)

    assert depths == [len(connection.atomic_blocks)] * 3


def test_a_lost_result_keeps_its_figures_withheld_and_is_not_tried_for_ever(lively):
    default_storage.delete(lively.analysis.result_key)
    note_lost(lively, lively.analysis.result_key, LostKind.RESULT)
    withhold_summaries(Analysis.objects.all())

    refresh_summaries()

    assert list(Analysis.objects.values_list("is_summary_stale", "baseline_bpm")) == [(False, None)]
