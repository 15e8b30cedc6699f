"""Second readers and countersignatures: what reaches the patient when, and what waits for whom."""

from datetime import timedelta

import pytest
from django.utils import timezone

from backend.base.errors import ConflictError
from backend.care.calls import close_call
from backend.care.models.contacts import Call, CallEvent
from backend.clinical.matters import ROUTINE, awaiting_review
from backend.clinical.moving import move_recording
from backend.clinical.next_review import next_to_review
from backend.clinical.withdrawing_recordings import withdraw_recording
from backend.clinics.models import Clinic, MemberRole
from backend.export.tables import TABLES
from backend.notifications.models import Notice, Notification
from backend.recordings.models import Recording
from backend.recordings.requests import analyse_again
from backend.reports.advice import who_must_attend
from backend.reports.annotations import add_mark
from backend.reports.assessment import GRADED
from backend.reports.models import Awaited, Read, Report
from backend.reports.reads import lacks_signers, standing_reads
from backend.reports.seen import seen_now
from tests.backend.fhir.reading import found
from tests.backend.test_report_pdf import text_of
from tests.cast import analysed, api_of, browser_of, enrolled, member, signed, uploaded
from tests.monitor_traces import csv_of, rate, spliced


def read(user, recording, grade, next_step="continue", **fields):
    structure = dict.fromkeys(GRADED, grade) | {"indication": "", "plan": f"Plan of {user.name}"}
    words = {"structure": structure, "next_step": next_step, "findings": f"Findings of {user.name}"}
    return signed(user, recording, **(fields or seen_now(now(recording))), **words)


def now(recording):
    return Recording.objects.with_status().get(pk=recording.pk)


def page(user, recording):
    return browser_of(user).get(f"/recordings/{recording.pk}/").text


def told(patient):
    return list(Notification.objects.filter(address=patient.user.email).values_list("notice", flat=True))


def exported_reads(patient):
    return next(table for table in TABLES if table.model is Read).rows(patient).count()


@pytest.fixture
def two_readers(clinic):
    Clinic.objects.update(needs_second_reader=True)


@pytest.fixture
def countersigning(clinic):
    Clinic.objects.update(needs_countersignature=True)


def test_reassurance_waits_for_a_second_reader_who_sees_nothing_of_the_first(
    two_readers, doctor, midwife, patient, recording
):
    read(midwife, recording, "atypical")
    first = read(midwife, recording, "normal")

    assert standing_reads(recording) == [first]  # Signing twice makes nobody two readers.
    assert (Report.objects.count(), told(patient), exported_reads(patient)) == (0, [], 0)
    assert (next_to_review(midwife), next_to_review(doctor)) == (None, recording)
    assert "Awaits a second reader" in browser_of(doctor).get("/", follow=True).text
    assert "of Grace Adeyemi" not in page(doctor, recording).replace("screen of: Grace", "")
    assert "Findings of Grace Adeyemi" in page(midwife, recording)

    report = read(doctor, recording, "normal")

    assert (now(recording).awaits_review, told(patient), exported_reads(patient)) == (False, [Notice.NEWS], 1)
    assert "Signed by Dr Iryna Melnyk (doctor)" in (text := text_of(report))
    assert "Read by Grace Adeyemi (midwife)" in text
    assert "Findings of Grace Adeyemi" in page(doctor, recording)


def test_readers_who_disagree_wait_for_a_doctor_who_has_seen_both(
    two_readers, clinic, doctor, midwife, patient, recording
):
    patient.care_team.add(second := member(clinic, MemberRole.MIDWIFE, "Second Midwife"))
    read(midwife, recording, "atypical", "repeat")
    before = seen_now(recording)

    assert read(second, recording, "atypical", "continue").awaits == Awaited.DECISION  # Milder advice.
    assert read(second, recording, "atypical", "repeat").awaits == Awaited.DECISION  # She has seen it now.

    assert (next_to_review(second), next_to_review(doctor), told(patient)) == (None, recording, [])
    with pytest.raises(ConflictError, match="awaits a doctor"):
        read(doctor, recording, "normal", **before)
    assert all(f"Plan of {each.name}" in page(doctor, recording) for each in (midwife, second))
    assert len(read(doctor, recording, "normal").earlier_reads) == 2


def test_urgent_advice_goes_at_once_and_no_second_reader_takes_it_back_or_repeats_it(
    two_readers, doctor, midwife, patient, recording
):
    read(midwife, recording, "abnormal", "attend")

    preliminary = Report.objects.get()
    assert (told(patient), who_must_attend([patient])) == ([Notice.CALL_NOW], {patient.pk})
    assert (preliminary.classification, preliminary.findings, preliminary.plan) == ("", "", "")
    assert "Follow it now" in browser_of(patient.user).get(f"/my/recordings/{recording.pk}/").text
    assert [each["status"] for each in found(api_of(doctor), "DiagnosticReport")] == ["preliminary"]
    assert awaiting_review(doctor).get().urgency < ROUTINE

    assert read(doctor, recording, "normal", "call").awaits == Awaited.DECISION
    assert Report.objects.get() == preliminary

    read(doctor, recording, "abnormal", "attend")
    assert (told(patient).count(Notice.CALL_NOW), who_must_attend([patient])) == (1, {patient.pk})
    assert [each["status"] for each in found(api_of(doctor), "DiagnosticReport")] == ["final"]
    close_call(doctor, Call.objects.get(), ending=CallEvent.ARRIVED, reason="She came")
    assert who_must_attend([patient]) == set()


def test_a_read_lapses_with_its_analysis_and_an_amendment_needs_two_readers_too(
    two_readers, doctor, midwife, recording
):
    read(midwife, recording, "normal")
    analyse_again(doctor, recording)
    recording = analysed(recording)

    assert read(doctor, recording, "normal").awaits == Awaited.SECOND_READER
    report = read(midwife, recording, "normal")
    read(midwife, recording, "atypical", "repeat")

    assert (list(Report.objects.current()), now(recording).awaits_review) == ([report], True)
    Clinic.objects.update(needs_second_reader=False)
    assert read(midwife, recording, "atypical", "repeat").amends == report


def test_a_midwifes_abnormal_trace_is_put_before_a_doctor_even_if_none_is_in_her_team(
    countersigning, doctor, midwife, patient, recording
):
    assert isinstance(read(midwife, recording, "atypical"), Report)
    patient.care_team.clear()

    assert read(midwife, recording, "abnormal", "repeat").awaits == Awaited.COUNTERSIGNATURE

    assert Notification.objects.filter(address=doctor.email, notice=Notice.WORK).exists()
    assert awaiting_review(doctor).get().urgency < ROUTINE
    filled = browser_of(doctor).get(f"/recordings/{recording.pk}/").context["report_form"].initial
    assert (filled["classification"], "next_step" in filled) == ("abnormal", False)
    assert read(doctor, recording, "abnormal", "repeat").earlier_reads[0]["role"] == "midwife"
    assert patient.covers.get().ends_at


def test_a_midwife_cannot_call_the_programs_abnormal_trace_normal_alone(countersigning, midwife, patient):
    slow = csv_of(FHR=spliced(rate(minutes=11), rate(75, 3, minutes=11), 300, 520))
    recording = analysed(uploaded(patient, slow, "monitor.csv", captured_at=timezone.now()))

    assert read(midwife, recording, "normal").awaits == Awaited.COUNTERSIGNATURE
    assert not Report.objects.exists()

    Read.objects.all().delete()
    add_mark(midwife, recording, start_s=280, end_s=540, kind="noise", text="", **seen_now(recording))
    assert read(midwife, recording, "normal").awaits == Awaited.COUNTERSIGNATURE


def test_no_new_analysis_or_amendment_takes_an_abnormal_trace_past_the_doctor(
    countersigning, doctor, midwife, recording
):
    Recording.objects.update(review_due_at=timezone.now() + timedelta(days=1))
    read(midwife, recording, "abnormal", "repeat")
    assert now(recording).review_due_at <= timezone.now() + timedelta(hours=1)
    analyse_again(midwife, recording)
    recording = analysed(recording)

    assert awaiting_review(doctor).get().urgency < ROUTINE
    assert "since it was read by Grace Adeyemi" in page(doctor, recording)
    assert "Findings of Grace Adeyemi</textarea>" in page(midwife, recording)
    assert read(midwife, recording, "normal").awaits == Awaited.COUNTERSIGNATURE
    assert "Your next signature is the last" in page(doctor, recording)

    read(doctor, recording, "abnormal", "attend")
    assert "no longer counts" not in page(doctor, recording)
    assert read(midwife, recording, "atypical", "call").awaits == Awaited.COUNTERSIGNATURE
    assert Report.objects.current().get().next_step == "attend"


def test_come_in_outlasts_one_readers_second_thoughts_and_calls_her_again_once_dropped(
    two_readers, clinic, doctor, midwife, patient, recording
):
    patient.care_team.add(second := member(clinic, MemberRole.MIDWIFE, "Second Midwife"))
    read(midwife, recording, "abnormal", "attend")
    read(second, recording, "atypical", "attend")
    read(midwife, recording, "atypical", "call")
    assert Report.objects.get().next_step == "attend"

    close_call(midwife, Call.objects.get(), ending=CallEvent.NOT_NEEDED, reason="She feels well")
    assert "Follow it now" not in browser_of(patient.user).get(f"/my/recordings/{recording.pk}/").text
    assert read(doctor, recording, "abnormal", "attend").confirms_id is None
    assert who_must_attend([patient]) == {patient.pk}


def test_a_clinic_that_lacks_the_next_signer_is_told_and_has_a_way_out(
    two_readers, clinic, doctor, midwife, patient, recording
):
    clinic.refresh_from_db()
    assert not lacks_signers(clinic)
    doctor.memberships.update(ended_at=timezone.now())
    read(midwife, recording, "normal")
    assert lacks_signers(clinic)
    assert "Nobody in the clinic can give" in page(midwife, recording)

    patient.care_team.add(second := member(clinic, MemberRole.MIDWIFE, "Second Midwife"))
    assert read(second, recording, "atypical").awaits == Awaited.DECISION
    Clinic.objects.update(needs_second_reader=False)

    assert "no longer asks for another signature" in page(second, recording)
    assert isinstance(read(second, recording, "atypical"), Report)


def test_a_move_keeps_the_urgency_but_not_the_words_and_a_withdrawal_ends_the_wait(
    two_readers, clinic, doctor, midwife, recording
):
    read(midwife, recording, "abnormal", "repeat")
    other = enrolled(clinic, doctor, "Ada")
    move_recording(doctor, recording, other, reason="Hers", **seen_now(recording))
    recording = analysed(recording)

    assert awaiting_review(doctor).get().urgency < ROUTINE
    assert "Grace Adeyemi (midwife)" not in page(doctor, recording)
    assert read(doctor, recording, "abnormal", "attend").awaits == Awaited.SECOND_READER

    withdraw_recording(doctor, recording, reason="A test", **seen_now(recording))
    assert (awaiting_review(doctor).count(), Report.objects.current().count()) == (0, 0)
