"""Messages between a patient and her care team."""

from collections.abc import Collection
from datetime import datetime, timedelta
from uuid import UUID, uuid4, uuid5

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.care.models.contacts import Note
from backend.clinics.hours import after_open_time
from backend.clinics.models import Clinic
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient, notify_staff
from backend.patients import duty
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for, require


def answer_due_at(clinic: Clinic) -> datetime:
    """A question asked now has as many opening hours as the clinic allows for reviewing a recording."""
    return after_open_time(clinic, timezone.now(), timedelta(hours=clinic.review_within_h))


def unanswered(patient: Patient) -> QuerySet[Note]:
    return patient.notes.filter(is_from_patient=True, read_at=None)


def unopened(patient: Patient) -> QuerySet[Note]:
    return patient.notes.filter(is_from_patient=False, read_at=None, withdrawn_at=None)


def _require_text(text: str) -> str:
    if not text.strip():
        raise RefusedError(_("The message is empty."))
    return text.strip()


@transaction.atomic
def write_to_care_team(patient: Patient, text: str, *, sender_key: UUID | None = None) -> Note:
    """The same key and text again are the same message."""
    patient = patient.lock()
    if patient.user is None:
        raise RefusedError(_("The patient has not accepted her invitation yet."))
    require(patient.user, Action.WRITE_TO_CARE_TEAM, patient)
    pk = uuid5(sender_key, f"{patient.pk} {text}") if sender_key else uuid4()
    if sent := Note.objects.filter(pk=pk).first():
        return sent
    is_first = not unanswered(patient).exists()
    note = patient.notes.create(
        pk=pk,
        author=patient.user,
        is_from_patient=True,
        text=_require_text(text),
        due_at=answer_due_at(patient.clinic),
    )
    # If her whole team has left, the message would be on nobody's worklist.
    stand_ins = [] if patient.clinicians().exists() else list(patient.clinic.clinicians())
    if is_first:
        notify_staff(
            patient.clinic,
            stand_ins or duty.answering(patient),
            Notice.WORK,
            f"/patients/{patient.pk}/messages/",
        )
    grant_cover(patient, stand_ins, note.pk)
    log.record(patient.user, "message.sent", note)
    return note


@transaction.atomic
def write_to_patient(
    doctor: User,
    patient: Patient,
    text: str,
    *,
    seen_ids: Collection[UUID] = (),
) -> Note:
    """This answers those of her messages that ``seen_ids`` names. Any other stays on the worklist."""
    patient = lock_for(doctor, Action.WRITE_TO_PATIENT, patient)
    note = patient.notes.create(author=doctor, is_from_patient=False, text=_require_text(text))
    answered = _mark_answered(doctor, patient, seen_ids, reply=note)
    # A doctor's own words must reach her after a loss too.
    notify_patient(patient, Notice.NEWS, f"/my/messages/?record={patient.pk}", stopped_by_loss=False)
    log.record(doctor, "message.sent", note, answers=answered)
    return note


@transaction.atomic
def need_no_reply(doctor: User, patient: Patient, *, seen_ids: Collection[UUID]) -> None:
    patient = lock_for(doctor, Action.DISMISS_MESSAGE, patient)
    if cleared := _mark_answered(doctor, patient, seen_ids):
        log.record(doctor, "message.needs_no_reply", patient, messages=cleared)


@transaction.atomic
def reopen_message(doctor: User, note: Note, *, reason: str) -> None:
    """Take back "No reply is needed". The old deadline holds."""
    patient = lock_for(doctor, Action.WRITE_TO_PATIENT, note.patient)
    note.refresh_from_db()
    if not (note.was_left_unanswered and note.read_at):
        raise ConflictError(_("This message is not marked as needing no reply."))
    note.reopenings.create(
        dismissed_by=note.read_by,
        dismissed_at=note.read_at,
        reopened_by=doctor,
        reason=require_reason(reason),
    )
    _await_reply(doctor, patient, Note.objects.filter(pk=note.pk))
    log.record(doctor, "message.reopened", note)


def _await_reply(doctor: User, patient: Patient, notes: QuerySet[Note]) -> None:
    stand_ins = [] if patient.clinicians().exists() else [doctor]
    for pk in notes.values_list("pk", flat=True):
        grant_cover(patient, stand_ins, pk, by=doctor)
    notes.update(read_at=None, read_by=None, reply=None)


@transaction.atomic
def withdraw_message(doctor: User, note: Note, *, reason: str) -> None:
    """She can no longer read it, since it may tell of another woman. What it answered awaits a reply again."""
    patient = lock_for(doctor, Action.WRITE_TO_PATIENT, note.patient)
    note.refresh_from_db()
    if note.is_from_patient:
        raise RefusedError(_("Only the patient can withdraw her own message."))
    note.withdraw(doctor, reason)
    _await_reply(doctor, patient, note.answers.all())
    if note.read_at:
        notify_patient(patient, Notice.NEWS, f"/my/messages/?record={patient.pk}", stopped_by_loss=False)
    log.record(doctor, "message.withdrawn", note, was_opened=note.read_at is not None)


@transaction.atomic
def withdraw_own_message(user: User, note: Note, *, reason: str) -> None:
    """It stays on the worklist: a doctor must judge "I am bleeding" even if she has taken it back."""
    lock_for(user, Action.WRITE_TO_CARE_TEAM, note.patient)
    if not note.is_from_patient:
        raise RefusedError(_("You can withdraw only your own messages."))
    note.withdraw(user, reason)
    log.record(user, "message.withdrawn", note)


@transaction.atomic
def mark_opened(patient: Patient, shown_ids: Collection[UUID]) -> None:
    """Note that she has had these messages of her doctors before her."""
    patient.lock()
    unopened(patient).filter(pk__in=shown_ids).update(read_at=timezone.now())


def _mark_answered(
    doctor: User, patient: Patient, seen_ids: Collection[UUID], reply: Note | None = None
) -> list[UUID]:
    cleared = list(unanswered(patient).filter(pk__in=seen_ids).values_list("pk", flat=True))
    Note.objects.filter(pk__in=cleared).update(read_at=timezone.now(), read_by=doctor, reply=reply)
    for pk in cleared:
        end_cover(pk)
    return cleared
