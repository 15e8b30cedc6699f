import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import Mock

import pytest
from django.core.files.storage import default_storage
from django.db import connection
from django.utils import timezone

from backend.base.errors import ConflictError, RefusedError, UnavailableError
from backend.base.models import UnchangeableError
from backend.clinical.matters import awaiting_review
from backend.clinical.moving import move_recording
from backend.clinics.models import MemberRole
from backend.notifications.models import Notification
from backend.patients.models import Patient
from backend.recordings.requests import analyse_again
from backend.reports.annotations import add_mark, correct, remove_annotation
from backend.reports.documents import signed_pdf
from backend.reports.drafts import OPEN_FOR, note_open, reviewers
from backend.reports.models import Draft, Report
from backend.reports.pdf import make_documents
from backend.reports.reviewed import annotations_of
from backend.reports.seen import revision_of, seen_now
from tests.cast import analysed, browser_of, enrolled, member, signed, uploaded


def marked(doctor, recording, **fields):
    usual = {"kind": "maternal", "start_s": 20, "end_s": 40, **seen_now(recording)}
    return add_mark(doctor, recording, **(usual | fields))


def test_signing_takes_a_recording_off_the_worklist_and_a_new_analysis_puts_it_back(doctor, recording):
    report = signed(doctor, recording)
    assert not awaiting_review(doctor)

    analyse_again(doctor, recording)

    assert list(awaiting_review(doctor)) == [recording]
    assert Report.objects.get().analysis == report.analysis != analysed(recording).analysis


def test_a_report_never_changes_and_an_amendment_replaces_it(doctor, recording):
    first = signed(doctor, recording)
    with pytest.raises(UnchangeableError):
        first.save()

    second = signed(doctor, recording, seen_report_id=first.pk)

    assert (second.amends, list(Report.objects.current())) == (first, [second])


def test_a_doctor_cannot_sign_over_a_report_that_she_has_not_seen(doctor, recording):
    signed(doctor, recording)

    with pytest.raises(ConflictError, match="has signed a report meanwhile"):
        signed(doctor, recording)


def test_a_doctor_cannot_sign_an_analysis_that_she_has_not_seen(doctor, patient, edf):
    recording = uploaded(patient, edf)
    with pytest.raises(ConflictError, match="being analysed"):
        signed(doctor, recording)

    analyse_again(doctor, analysed(recording))
    analysed(recording)
    with pytest.raises(ConflictError, match="analysed again"):
        signed(doctor, recording)


def test_a_report_keeps_the_identity_marks_and_corrections_that_were_signed(doctor, patient, recording):
    mark = marked(doctor, recording)
    correct(doctor, recording, measure="baseline_bpm", value=128, **seen_now(recording))
    report = signed(doctor, recording, **seen_now(recording))
    pdf = signed_pdf(report)

    remove_annotation(doctor, recording, annotation_id=mark.pk, reason="A slip", **seen_now(recording))
    correct(doctor, recording, measure="baseline_bpm", value=150, text="Again", **seen_now(recording))
    Patient.objects.update(name="Renamed")

    report = Report.objects.get()
    assert (report.patient_name, report.gestation_days) == ("Олена Коваленко", 231)
    assert [(row["kind"], row["by"]) for row in report.marks] == [("maternal", doctor.name)]
    assert report.corrections["baseline_bpm"]["value"] == 128
    assert signed_pdf(report) == pdf


def test_a_replaced_correction_stays_in_view_with_who_and_why_until_the_recording_is_moved(
    clinic, doctor, recording
):
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Second")
    recording.patient.care_team.add(colleague)
    correct(doctor, recording, measure="baseline_bpm", value=128, text="By eye", **seen_now(recording))
    with pytest.raises(RefusedError, match="Give the reason"):
        correct(colleague, recording, measure="baseline_bpm", value=150, **seen_now(recording))

    correct(colleague, recording, measure="baseline_bpm", value=150, text="Misread", **seen_now(recording))

    page = browser_of(doctor).get(f"/recordings/{recording.pk}/").text
    for words in ("<s>Baseline, bpm: 128</s>", "By eye", "Replaced by Dr Second", "Reason: Misread"):
        assert words in page
    move_recording(
        doctor, recording, enrolled(clinic, doctor, "Maya Okafor"), reason="Misfiled", **seen_now(recording)
    )
    page = browser_of(doctor).get(f"/recordings/{analysed(recording).pk}/").text
    assert ("By eye" in page, "Misread" in page) == (False, False)


@pytest.mark.parametrize("broken", ["typst.compile", "backend.base.storage.DurableFileStorage._save"])
def test_a_pdf_that_cannot_be_made_signs_nothing(doctor, recording, monkeypatch, broken):
    monkeypatch.setattr(broken, Mock(side_effect=OSError))

    with pytest.raises(UnavailableError, match="nothing is signed"):
        signed(doctor, recording)

    assert (Report.objects.count(), Notification.objects.count()) == (0, 0)
    assert list(awaiting_review(doctor)) == [recording]


def test_a_pdf_that_was_tampered_with_is_not_served(doctor, recording):
    report = signed(doctor, recording)
    Path(default_storage.path(report.pdf_key)).write_bytes(b"%PDF-other")

    answer = browser_of(doctor).get(f"/reports/{report.pk}/pdf/")

    assert answer.status_code == 503
    assert "damaged" in answer.text


@pytest.mark.parametrize(
    ("next_step", "notice", "is_stopped_by_loss"), [("continue", "news", True), ("attend", "call_now", False)]
)
def test_signing_notifies_her(doctor, patient, recording, next_step, notice, is_stopped_by_loss):
    signed(doctor, recording, next_step=next_step)

    sent = Notification.objects.get(address=patient.user.email)
    assert (sent.notice, sent.unless_bereaved == patient) == (notice, is_stopped_by_loss)


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"start_s": 30, "end_s": 30}, "end after it begins"),
        ({"end_s": 500}, "ends at 1 min 10 s"),
        ({"kind": "note"}, "Write the note"),
    ],
)
def test_a_mark_that_makes_no_sense_is_refused(doctor, recording, fields, cause):
    with pytest.raises(RefusedError, match=cause):
        marked(doctor, recording, **fields)


def test_a_mark_outlasts_a_new_analysis(doctor, recording):
    marked(doctor, recording)
    analyse_again(doctor, recording)

    assert [mark.start_s for mark in annotations_of(analysed(recording).analysis).marks] == [20]


def test_a_doctor_has_a_recording_open_only_while_her_screen_says_so(
    doctor, recording, django_assert_num_queries
):
    note_open(doctor, recording)
    with django_assert_num_queries(1):
        assert reviewers([recording.pk]) == {recording.pk: [doctor]}

    Draft.objects.update(open_at=timezone.now() - OPEN_FOR)

    assert reviewers([recording.pk]) == {}


def at_once(*actions):
    """Return what each action raised, or None."""
    start = threading.Barrier(len(actions))

    def run(action):
        try:
            start.wait()
            action()
        finally:
            connection.close()

    with ThreadPoolExecutor(len(actions)) as pool:
        return [future.exception() for future in [pool.submit(run, action) for action in actions]]


@pytest.mark.django_db(transaction=True)
@pytest.mark.parametrize("race", ["sign sign", "correct correct", "mark correct"])
def test_of_two_doctors_at_once_one_wins_and_the_other_is_told(clinic, doctor, recording, race):
    doctors, seen = (doctor, member(clinic, MemberRole.DOCTOR, "Dr Second")), seen_now(recording)
    recording.patient.care_team.add(*doctors)
    actions = {
        "sign": lambda who: signed(who, recording, **seen),
        "mark": lambda who: marked(who, recording, **seen),
        "correct": lambda who: correct(who, recording, measure="stv_ms", value=3, **seen),
    }

    errors = at_once(*(partial(actions[name], who) for name, who in zip(race.split(), doctors, strict=True)))

    assert sorted(type(error).__name__ for error in errors) == ["ConflictError", "NoneType"]
    assert Report.objects.count() + revision_of(recording) == 1
    assert len(list(Path(default_storage.path(recording.folder)).rglob("*.pdf"))) == Report.objects.count()


@pytest.mark.django_db(transaction=True)
def test_a_mark_added_while_the_pdf_is_being_made_stops_the_signature(clinic, doctor, recording, monkeypatch):
    colleague = member(clinic, MemberRole.DOCTOR, "Dr Second")
    recording.patient.care_team.add(colleague)

    def slowly(report):
        assert at_once(lambda: marked(colleague, recording)) == [None]
        return make_documents(report)

    monkeypatch.setattr("backend.reports.signing.make_documents", slowly)

    with pytest.raises(ConflictError, match="marks or corrections have changed"):
        signed(doctor, recording)
    assert not Report.objects.exists()
