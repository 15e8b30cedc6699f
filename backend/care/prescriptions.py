"""Medicines and procedures that a doctor orders."""

from datetime import date, timedelta

from django.db import transaction
from django.utils import formats, timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, query_unlikely
from backend.care.models.plans import Prescription, PrescriptionKind
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for

# Our own choices. Beyond them the month or the year was more likely mistyped than meant.
LIKELY_BACKDATING, LIKELY_WAIT, LIKELY_LENGTH = timedelta(days=14), timedelta(days=60), timedelta(days=330)


@transaction.atomic
def prescribe(
    doctor: User,
    patient: Patient,
    name: str,
    instructions: str,
    *,
    kind: PrescriptionKind = PrescriptionKind.MEDICINE,
    starts_on: date | None = None,
    ends_on: date | None = None,
    confirmed: bool = False,
) -> Prescription:
    patient = lock_for(doctor, Action.PRESCRIBE, patient)
    starts_on = starts_on or patient.today
    if ends_on and ends_on < starts_on:
        raise RefusedError(_("The last day is before the first."))
    query_unlikely(_doubts(patient, name, starts_on, ends_on), confirmed=confirmed)
    prescription = patient.prescriptions.create(
        doctor=doctor,
        kind=kind,
        name=name,
        instructions=instructions,
        starts_on=starts_on,
        ends_on=ends_on,
    )
    _tell(patient)
    log.record(doctor, "prescription.written", prescription)
    return prescription


def _doubts(patient: Patient, name: str, starts_on: date, ends_on: date | None) -> list[str]:
    today, doubts = patient.today, []
    days = {
        "first": formats.date_format(starts_on, "j M Y"),
        "last": ends_on and formats.date_format(ends_on, "j M Y"),
    }
    if today - starts_on > LIKELY_BACKDATING:
        doubts.append(_("The first day, %(first)s, is more than two weeks ago.") % days)
    if starts_on - today > LIKELY_WAIT:
        doubts.append(_("The first day, %(first)s, is more than two months away.") % days)
    if ends_on and ends_on < today:
        doubts.append(
            _("The last day, %(last)s, has passed, so this will not be among her medicines.") % days
        )
    if ends_on and ends_on - starts_on > LIKELY_LENGTH:
        doubts.append(_("The last day, %(last)s, is about a year or more after the first.") % days)
    overlapping = patient.prescriptions.not_over(starts_on).filter(starts_on__lte=ends_on or date.max)
    if any(other.name.casefold() == name.casefold() for other in overlapping):
        doubts.append(_("The patient already has a prescription of this name for these days."))
    return doubts


@transaction.atomic
def stop_prescription(doctor: User, prescription: Prescription, *, reason: str = "") -> None:
    patient = lock_for(doctor, Action.PRESCRIBE, prescription.patient)
    prescription.refresh_from_db()
    if not patient.prescriptions.not_over(patient.today).contains(prescription):
        raise ConflictError(_("This prescription has ended already."))
    prescription.stopped_at, prescription.stopped_by = timezone.now(), doctor
    prescription.stopped_reason = reason
    prescription.save()
    _tell(patient)
    log.record(doctor, "prescription.stopped", prescription)


@transaction.atomic
def withdraw_prescription(doctor: User, prescription: Prescription, *, reason: str) -> None:
    """It should never have been written. She is told, since she may have begun to take it."""
    patient = lock_for(doctor, Action.PRESCRIBE, prescription.patient)
    prescription.withdraw(doctor, reason)
    _tell(patient)
    log.record(doctor, "prescription.withdrawn", prescription)


def _tell(patient: Patient) -> None:
    notify_patient(patient, Notice.NEWS, f"/my/care/?record={patient.pk}", stopped_by_loss=False)
