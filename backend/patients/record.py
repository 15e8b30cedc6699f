"""A doctor changes a patient's details, care team, schedule or thresholds."""

from collections.abc import Collection, Mapping
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError
from backend.clinics.models import Clinic, MemberRole
from backend.clinics.thresholds import THRESHOLD_FIELDS
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for


@transaction.atomic
def change_details(
    doctor: User, patient: Patient, *, seen_version: int, name: str, born_on: date, phone: str, medicines: str
) -> None:
    patient = lock_for(doctor, Action.CHANGE_DETAILS, patient, seen_version)
    patient.name, patient.born_on, patient.phone, patient.medicines = name, born_on, phone, medicines
    patient.save_next_version()
    log.record(doctor, "patient.changed", patient)


def check_care_team(clinic: Clinic, doctors: Collection[User]) -> None:
    """Call this under the clinic's lock, so that none of them leaves meanwhile."""
    if not doctors:
        raise RefusedError(_("The care team needs at least one doctor."))
    if not set(doctors) <= set(clinic.members(MemberRole.DOCTOR)):
        raise RefusedError(_("Only doctors of the patient's clinic can be on her care team."))


@transaction.atomic
def set_care_team(doctor: User, patient: Patient, *, seen_version: int, care_team: Collection[User]) -> None:
    check_care_team(patient.clinic.lock(), care_team)
    patient = lock_for(doctor, Action.SET_CARE_TEAM, patient, seen_version)
    patient.care_team.set(care_team)
    patient.save_next_version()
    log.record(doctor, "patient.care_team_set", patient, doctors=sorted(member.pk for member in care_team))


@transaction.atomic
def set_schedule(
    doctor: User,
    patient: Patient,
    *,
    seen_version: int,
    recording_every_days: int | None,
    pressure_every_days: int | None,
    starts_on: date | None = None,
) -> None:
    """A new schedule starts today unless dated, so that the days before it do not count as missed."""
    patient = lock_for(doctor, Action.SET_SCHEDULE, patient, seen_version)
    is_new = (recording_every_days, pressure_every_days) != (
        patient.recording_every_days,
        patient.pressure_every_days,
    )
    patient.scheduled_from = starts_on or (patient.today if is_new else patient.scheduled_from)
    patient.recording_every_days, patient.pressure_every_days = recording_every_days, pressure_every_days
    patient.save_next_version()
    log.record(doctor, "patient.schedule_set", patient)


@transaction.atomic
def set_thresholds(
    doctor: User, patient: Patient, *, seen_version: int, overrides: Mapping[str, float]
) -> None:
    """``overrides`` are fields of Thresholds. For all others, the clinic's hold."""
    patient = lock_for(doctor, Action.SET_THRESHOLDS, patient, seen_version)
    ranges = {field.name: field.metadata for field in THRESHOLD_FIELDS}
    for name, value in overrides.items():
        if name not in ranges or not ranges[name]["lowest"] <= value <= ranges[name]["highest"]:
            raise RefusedError(_("The threshold %(name)s is unknown or out of its range.") % {"name": name})
    patient.thresholds = dict(overrides)
    patient.save_next_version()
    log.record(doctor, "patient.thresholds_set", patient)
