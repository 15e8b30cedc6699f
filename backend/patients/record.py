"""A doctor changes a patient's details, schedule or thresholds."""

from collections.abc import Collection, Mapping
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError
from backend.base.history import Snapshot
from backend.clinics.models import Clinic
from backend.clinics.thresholds import check_thresholds
from backend.patients.history import keep_edit, snapshot
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for


@transaction.atomic
def change_details(
    doctor: User,
    patient: Patient,
    *,
    seen_version: int,
    name: str,
    born_on: date,
    phone: str,
    medicines: str,
    reason: str = "",
) -> None:
    patient = lock_for(doctor, Action.CHANGE_DETAILS, patient, seen_version)
    before, account = snapshot(patient), patient.user
    # Her account took its name from her record. A member of staff's has one of its own.
    if account and account.name == patient.name != name and not account.memberships.staff().exists():
        account.name = name
        account.save(update_fields=["name"])
    patient.name, patient.born_on, patient.phone, patient.medicines = name, born_on, phone, medicines
    _save(doctor, patient, before, reason, "patient.changed")


def _save(doctor: User, patient: Patient, before: Snapshot, reason: str, action: str) -> None:
    patient.save_next_version()
    if fields := keep_edit(patient, before, by=doctor, reason=reason):
        log.record(doctor, action, patient, fields=fields)


def check_care_team(clinic: Clinic, doctors: Collection[User]) -> None:
    """Call this under the clinic's lock, so that none of them leaves meanwhile."""
    if not doctors:
        raise RefusedError(_("The care team needs at least one doctor."))
    if not set(doctors) <= set(clinic.clinicians()):
        raise RefusedError(_("Only doctors of the patient's clinic can be on her care team."))


@transaction.atomic
def set_schedule(
    doctor: User,
    patient: Patient,
    *,
    seen_version: int,
    recording_every_days: int | None,
    pressure_every_days: int | None,
    starts_on: date | None = None,
    reason: str = "",
) -> None:
    """A new schedule starts today unless dated, so that the days before it do not count as missed."""
    patient = lock_for(doctor, Action.SET_SCHEDULE, patient, seen_version)
    before = snapshot(patient)
    is_new = (recording_every_days, pressure_every_days) != (
        patient.recording_every_days,
        patient.pressure_every_days,
    )
    patient.scheduled_from = starts_on or (patient.today if is_new else patient.scheduled_from)
    patient.recording_every_days, patient.pressure_every_days = recording_every_days, pressure_every_days
    _save(doctor, patient, before, reason, "patient.schedule_set")


@transaction.atomic
def set_thresholds(
    doctor: User, patient: Patient, *, seen_version: int, overrides: Mapping[str, float], reason: str = ""
) -> None:
    """``overrides`` are fields of Thresholds. For all others, the clinic's hold."""
    patient = lock_for(doctor, Action.SET_THRESHOLDS, patient, seen_version)
    before = snapshot(patient)
    check_thresholds(overrides, inherited=patient.clinic.thresholds)
    patient.thresholds = dict(overrides)
    _save(doctor, patient, before, reason, "patient.thresholds_set")
