"""Moves a recording that was filed under the wrong patient, and takes back all that was made of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Unpack

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone, translation
from django.utils.translation import gettext as _
from django.utils.translation import gettext_noop

from backend.accounts.models import User
from backend.alerts.handling import firings_on, withdraw_alerts
from backend.alerts.models import Alert
from backend.alerts.raising import run_rules
from backend.alerts.subjects import RETRY_WITHIN
from backend.alerts.triggers import cause_of, on_reading, on_recording_gone
from backend.audit import log
from backend.base.errors import RefusedError
from backend.base.hooks import Hook
from backend.base.models import require_reason
from backend.care.models.observations import Change, MisfiledReading, Reading
from backend.clinical.withdrawing_recordings import tell_patient
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.models import Patient, PatientQuerySet, Pregnancy
from backend.patients.permissions import Action, require
from backend.recordings.copies import settle_copies
from backend.recordings.models import Recording, RecordingChange, RecordingChangeKind
from backend.recordings.requests import queue_same_analysis
from backend.recordings.source import settle_whose
from backend.reports.annotations import leave_words_behind
from backend.reports.models import NextStep, Report
from backend.reports.seen import Seen, require_patient, require_seen
from backend.reports.signing import retract_reports
from processing.messages import Message

NOT_HERS = gettext_noop(
    "The recording of %(time)s was put in your record by mistake: it was not yours, and we have "
    "taken it out. We are sorry. If you were waiting for an answer to it, please call us."
)
NOT_HERS_WITH_REPORT = gettext_noop(
    "The recording of %(time)s was put in your record by mistake: it was not yours. The report on it "
    "was not about you, and we have withdrawn it. Please do not rely on it, and delete any copy. "
    "We are sorry. Please call us, so that we can check whether you need a new recording."
)
# Those of the given readings that came in a recording's stream.
STREAM_READINGS: Hook[Callable[[Recording, QuerySet[Reading]], list[Reading]]] = Hook()


@dataclass(frozen=True)
class MovePreview:
    patient: Patient
    pregnancy: Pregnancy | None
    gestation_days: int | None
    report: Report | None
    open_alerts: list[Alert]
    has_opinions: bool
    drafters: list[str]
    readings: list[Reading]
    """Those that came from a cuff in the same stream."""
    is_duplicate: bool

    @property
    def was_found_urgent(self) -> bool:
        """Whether the report called the wrong woman in. Nobody has told the right one, and no rule may fire."""
        return self.report is not None and self.report.next_step in (NextStep.CALL, NextStep.ATTEND)


def candidates(doctor: User, recording: Recording) -> PatientQuerySet:
    in_clinic = Patient.objects.treated_by(doctor).filter(clinic=recording.patient.clinic_id)
    return in_clinic.exclude(pk=recording.patient_id).order_by("search_name")


def preview_move(doctor: User, recording: Recording, patient: Patient) -> MovePreview:
    """Return what moving would touch, or refuse as moving would."""
    require(doctor, Action.MOVE_RECORDING, recording.patient)
    if not candidates(doctor, recording).contains(patient):
        raise RefusedError(_("A recording can be moved only to another of your patients in this clinic."))
    require(doctor, Action.MOVE_RECORDING, patient)
    day = recording.taken_at.astimezone(patient.clinic.zone).date()
    pregnancy = patient.pregnancy_on(day)
    readings = STREAM_READINGS.value(recording, recording.patient.readings.all())
    fired = firings_on(recording, readings)
    return MovePreview(
        patient=patient,
        pregnancy=pregnancy,
        gestation_days=pregnancy.gestation_days_on(day) if pregnancy else None,
        report=recording.reports.current().first(),
        open_alerts=list(Alert.objects.open().filter(firings__in=fired).distinct()),
        has_opinions=recording.second_opinions.exists(),
        drafters=list(recording.drafts.exclude(saved_at=None).values_list("doctor__name", flat=True)),
        readings=readings,
        is_duplicate=patient.recordings.counted().filter(sha256=recording.sha256).exists(),
    )


@transaction.atomic
def move_recording(
    doctor: User, recording: Recording, patient: Patient, *, reason: str, **seen: Unpack[Seen]
) -> None:
    """The reason stays in the first woman's record: it may name her."""
    first_id = recording.patient_id
    # In order of id, or two moves in opposite directions would wait for each other.
    locked = {row.pk: row.lock() for row in sorted((recording.patient, patient), key=lambda row: row.pk)}
    first, second = locked[first_id], locked[patient.pk]
    recording = Recording.objects.get(pk=recording.pk)
    require_patient(recording, first.pk)
    require_seen(recording, **seen)
    preview, reason = preview_move(doctor, recording, second), require_reason(reason)

    reports = retract_reports(doctor, recording, is_misfiled=True)
    withdraw_alerts(doctor, recording, preview.readings)
    leave_words_behind(recording)
    settle_whose(recording, Message("A midwife or doctor has since said whose recording this is."))
    tell_patient(doctor, recording, NOT_HERS_WITH_REPORT if reports else NOT_HERS)
    consulted = _detach_opinions(doctor, recording)

    RecordingChange.note(recording, RecordingChangeKind.MOVED_OUT, doctor, reason=reason)
    _refile(recording, preview, had_report=bool(reports))
    RecordingChange.note(recording, RecordingChangeKind.MOVED_IN, doctor)
    for woman in (first, second):
        settle_copies(woman, recording.sha256)
    on_recording_gone(first, recording.created_at)
    _move_readings(doctor, preview.readings, first, second)
    # Those that were struck out before the move tell of the second woman too.
    for reading in STREAM_READINGS.value(recording, Reading.with_withdrawn.filter(patient=first)):
        reading.withdrawal = Change.MOVED
        reading.save(update_fields=["withdrawal"])

    clinic = first.clinic
    notify_staff(clinic, [*first.clinicians(), *consulted], Notice.RECORDING_MOVED, f"/patients/{first.pk}/")
    notify_staff(clinic, second.clinicians(), Notice.RECORDING_MOVED, f"/recordings/{recording.pk}/")
    log.record(doctor, "recording.moved_out", first, recording=recording.pk)
    log.record(doctor, "recording.moved_in", recording)


def _refile(recording: Recording, preview: MovePreview, *, had_report: bool) -> None:
    recording.patient, recording.pregnancy = preview.patient, preview.pregnancy
    # One that was waiting keeps its deadline: being misfiled has delayed it enough.
    if had_report or recording.is_duplicate or recording.withdrawn_at:
        recording.set_review_deadline()
    if recording.withdrawn_at:  # It was nobody's, and its owner has been found.
        recording.count_again()
    recording.is_duplicate = preview.patient.recordings.filter(sha256=recording.sha256).exists()
    recording.save(update_fields=["patient", "pregnancy", "is_duplicate", "review_due_at"])
    queue_same_analysis(recording)
    # One that is still coming gets its deadline when it ends.
    if not recording.is_receiving:
        # A duplicate needs no review of its own: hers awaits one, or has had it.
        recording.awaits_review = not recording.is_duplicate
        if preview.was_found_urgent:
            recording.review_due_at = timezone.now()
        recording.save(update_fields=["awaits_review", "review_due_at"])


def _move_readings(doctor: User, readings: list[Reading], first: Patient, second: Patient) -> None:
    for reading in readings:
        reading.patient = second
        reading.save(update_fields=["patient"])
        MisfiledReading.objects.update_or_create(
            reading=reading, patient=first, defaults={"moved_at": timezone.now()}
        )
    for reading in readings:
        on_reading(reading)
        # It may have passed for the lower repeat of a high reading of the first woman's own.
        for own in first.readings.filter(taken_at__range=(reading.taken_at - RETRY_WITHIN, reading.taken_at)):
            run_rules(own, cause_of(own), ["high_pressure"])
        log.record(doctor, "reading.moved_in", reading)


def _detach_opinions(doctor: User, recording: Recording) -> list[User]:
    """An opinion stays in the first woman's record, open if it was. Return the doctors who still wait on one."""
    with translation.override(recording.patient.clinic.language):
        warning = _("The recording that this was asked about was another patient's, and has been moved.")
    waiting = []
    for opinion in recording.second_opinions.select_related("asked_by", "colleague"):
        opinion.recording, opinion.question = None, f"[{warning}]\n\n{opinion.question}"
        opinion.save(update_fields=["recording", "question"])
        if opinion.closed_at is None:
            waiting += [opinion.asked_by, opinion.colleague]
        log.record(doctor, "opinion.detached", opinion, recording=recording.pk)
    return waiting
