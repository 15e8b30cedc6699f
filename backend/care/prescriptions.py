"""Medicines and procedures that a doctor orders."""

from datetime import date
from uuid import UUID

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.care.models.plans import Prescription, PrescriptionKind
from backend.care.repeats import row_id
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for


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
    form_key: UUID | None = None,
) -> Prescription:
    patient = lock_for(doctor, Action.PRESCRIBE, patient)
    pk = row_id(form_key, patient.pk, doctor.pk, kind, name, instructions, starts_on, ends_on)
    if written := Prescription.objects.filter(pk=pk).first():
        return written
    starts_on = starts_on or patient.today
    if ends_on and ends_on < starts_on:
        raise RefusedError(_("The last day is before the first."))
    prescription = patient.prescriptions.create(
        pk=pk,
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


@transaction.atomic
def stop_prescription(doctor: User, prescription: Prescription) -> None:
    patient = lock_for(doctor, Action.PRESCRIBE, prescription.patient)
    prescription.refresh_from_db()
    if not patient.prescriptions.not_over(patient.today).contains(prescription):
        raise ConflictError(_("This prescription has ended already."))
    prescription.stopped_at, prescription.stopped_by = timezone.now(), doctor
    prescription.save()
    _tell(patient)
    log.record(doctor, "prescription.stopped", prescription)


def _tell(patient: Patient) -> None:
    notify_patient(patient, Notice.NEWS, f"/my/care/?record={patient.pk}", stopped_by_loss=False)
