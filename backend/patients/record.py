"""A doctor changes a patient's details or thresholds."""

from collections.abc import Collection, Mapping
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError, query_unlikely
from backend.base.history import Snapshot
from backend.clinics.models import Clinic, Team
from backend.clinics.thresholds import THRESHOLD_FIELDS, check_thresholds
from backend.patients.allergies import allergy_fields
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
    address: str | None = None,
    reason: str = "",
) -> None:
    patient = lock_for(doctor, Action.CHANGE_DETAILS, patient, seen_version)
    before, account = snapshot(patient), patient.user
    # Her account took its name from her record. A member of staff's has one of its own.
    if account and account.name == patient.name != name and not account.memberships.staff().exists():
        account.name = name
        account.save(update_fields=["name"])
    patient.name, patient.born_on, patient.phone, patient.medicines = name, born_on, phone, medicines
    if address is not None:
        patient.address = address
    _save(doctor, patient, before, reason, "patient.changed")


@transaction.atomic
def set_allergies(
    actor: User,
    patient: Patient,
    *,
    seen_version: int,
    allergies: str = "",
    has_no_allergies: bool = False,
    reason: str = "",
) -> None:
    """With neither, she has not been asked."""
    patient = lock_for(actor, Action.RECORD_ALLERGIES, patient, seen_version)
    before, had_allergies = snapshot(patient), patient.has_allergies
    for name, value in allergy_fields(allergies, has_no_allergies=has_no_allergies).items():
        setattr(patient, name, value)
    if had_allergies and not patient.has_allergies and not reason.strip():
        raise RefusedError(_("Say why her allergies are removed."))
    _save(actor, patient, before, reason, "patient.changed")


def _save(doctor: User, patient: Patient, before: Snapshot, reason: str, action: str) -> None:
    patient.save_next_version()
    if fields := keep_edit(patient, before, by=doctor, reason=reason):
        log.record(doctor, action, patient, fields=fields)


def check_care_team(clinic: Clinic, named: Collection[User], teams: Collection[Team]) -> None:
    """Call this under the clinic's lock, so that none of them leaves meanwhile."""
    if not set(named) <= set(clinic.clinicians()):
        raise RefusedError(_("Only midwives and doctors of the patient's clinic can be on her care team."))
    if not named and not any(team.members().exists() for team in teams):
        raise RefusedError(_("Choose a team that has members, or name a midwife or doctor."))


def check_new_teams(clinic: Clinic, teams: Collection[Team]) -> None:
    """A closed team keeps the women whom it had, and takes no more."""
    if not set(teams) <= set(clinic.teams.open()):
        raise RefusedError(_("Choose an open team of this clinic."))


@transaction.atomic
def set_thresholds(
    doctor: User,
    patient: Patient,
    *,
    seen_version: int,
    overrides: Mapping[str, float],
    reason: str = "",
    confirmed: bool = False,
) -> None:
    """``overrides`` are fields of Thresholds. For all others, the clinic's hold."""
    patient = lock_for(doctor, Action.SET_THRESHOLDS, patient, seen_version)
    before = snapshot(patient)
    check_thresholds(overrides, inherited=patient.clinic.thresholds)
    _overrule_pathways(patient, overrides, confirmed=confirmed)
    patient.thresholds = dict(overrides)
    _save(doctor, patient, before, reason, "patient.thresholds_set")


def _overrule_pathways(patient: Patient, overrides: Mapping[str, float], *, confirmed: bool) -> None:
    """Her own limit can be looser than a pathway's only if the doctor has been told of that, and confirms it."""
    labels = {field.name: field.metadata["label"] for field in THRESHOLD_FIELDS}
    said = _("“%(limit)s” would be looser than her pathway allows (%(pathway)s).")
    doubts = []
    for pathway in patient.pathways.open():
        looser = pathway.stricter_than(overrides)
        new = [
            name
            for name in looser
            if name not in pathway.overruled_limits or overrides[name] != patient.thresholds.get(name)
        ]
        doubts += [said % {"limit": labels[name], "pathway": pathway.name} for name in new]
        pathway.overruled_limits = looser
        pathway.save(update_fields=["overruled_limits"])
    query_unlikely(doubts, confirmed=confirmed)
