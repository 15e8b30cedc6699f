"""Withdraws, corrects or moves a reading, a symptom check or a result. The old entry stays, struck out."""

from collections.abc import Sequence
from datetime import datetime

from django.db import transaction
from django.db.models import Max
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.withdrawals import on_withdrawal
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.care.measures import Result
from backend.care.models.measurements import Entry, Measurement
from backend.care.models.observations import Change, Reading, Symptom, SymptomCheck
from backend.clinical.measurements import checked_measurement
from backend.clinical.observations import not_after_now
from backend.patients.models import Patient, PatientQuerySet
from backend.patients.permissions import Action, require


def action_to_change(actor: User, entry: Entry) -> Action:
    """Whoever may make an entry may take back their own."""
    return Action.RECORD_OBSERVATION if entry.entered_by_id == actor.pk else Action.CORRECT_OBSERVATION


@transaction.atomic
def withdraw_entry(actor: User, entry: Entry, *, reason: str) -> None:
    _lock(entry)
    require(actor, action_to_change(actor, entry), entry.patient)
    _replace(actor, entry, None, Change.WITHDRAWN, reason)
    log.record(actor, f"{entry.KIND}.withdrawn", entry)


@transaction.atomic
def correct_reading(
    actor: User,
    reading: Reading,
    *,
    reason: str,
    taken_at: datetime | None = None,
    is_time_queried: bool = False,
    **values: float | None,
) -> Reading:
    """``values`` are all that the reading should hold. It keeps its time unless it is given another."""
    _lock(reading)
    require(actor, action_to_change(actor, reading), reading.patient)
    # It keeps the key, by which a cuff's reading follows its recording to another patient.
    under_key = Reading.with_withdrawn.filter(patient=reading.patient, sender_key=reading.sender_key)
    new = Reading(
        patient=reading.patient,
        cuff_import=reading.cuff_import,
        sender_key=reading.sender_key,
        revision=under_key.aggregate(last=Max("revision"))["last"] + 1,
        taken_at=not_after_now(taken_at or reading.taken_at),
        is_time_queried=is_time_queried if taken_at else reading.is_time_queried,
        **values,
    )
    was_queried = reading.is_queried or reading.is_time_queried
    if (new.values, new.taken_at) == (reading.values, reading.taken_at) and not was_queried:
        raise RefusedError(_("Nothing was changed."))
    _replace(actor, reading, new, Change.CORRECTED, reason)
    log.record(actor, "reading.corrected", reading)
    return new


@transaction.atomic
def correct_symptoms(
    actor: User, check: SymptomCheck, symptoms: Sequence[Symptom], *, reason: str
) -> SymptomCheck:
    _lock(check)
    require(actor, action_to_change(actor, check), check.patient)
    if set(symptoms) == set(check.symptoms):
        raise RefusedError(_("Nothing was changed."))
    new = SymptomCheck(patient=check.patient, taken_at=check.taken_at, symptoms=list(symptoms))
    _replace(actor, check, new, Change.CORRECTED, reason)
    log.record(actor, "symptoms.corrected", check)
    return new


@transaction.atomic
def correct_measurement(
    actor: User,
    row: Measurement,
    results: Sequence[Result],
    *,
    reason: str,
    taken_at: datetime | None = None,
    baby: int | None = None,
    chart: str = "",
    confirmed: bool = True,
) -> Measurement:
    """The arguments are all that it should hold. It keeps its time unless it is given another."""
    _lock(row)
    require(actor, action_to_change(actor, row), row.patient)
    taken_at = taken_at or row.taken_at
    is_settled = taken_at == row.taken_at and not row.is_time_queried
    new = checked_measurement(
        row.patient,
        results,
        taken_at=taken_at,
        baby=baby,
        chart=chart,
        confirmed=confirmed,
        is_time_settled=is_settled,
    )
    if new.panel != row.panel:
        raise RefusedError(_("A correction must be of the same kind as the entry."))
    if is_settled and (new.values, new.baby, new.chart) == (row.values, row.baby, row.chart):
        raise RefusedError(_("Nothing was changed."))
    _replace(actor, row, new, Change.CORRECTED, reason)
    log.record(actor, "measurement.corrected", row)
    return new


def other_patients(doctor: User, entry: Entry) -> PatientQuerySet:
    in_clinic = Patient.objects.treated_by(doctor).filter(clinic=entry.patient.clinic_id)
    return in_clinic.exclude(pk=entry.patient_id).order_by("search_name")


@transaction.atomic
def move_entry(doctor: User, entry: Entry, patient: Patient, *, reason: str) -> Entry:
    """Return its copy in the other patient's record, which names neither the first patient nor the reason."""
    _lock(entry, patient)
    require(doctor, Action.CORRECT_OBSERVATION, entry.patient)
    if not other_patients(doctor, entry).contains(patient):
        raise RefusedError(_("An entry can be moved only to another of your patients in this clinic."))
    require(doctor, Action.CORRECT_OBSERVATION, patient)
    new: Entry
    if isinstance(entry, Reading):
        new = Reading(queried=entry.queried, is_time_queried=entry.is_time_queried, **entry.values)
    elif isinstance(entry, Measurement):
        new = checked_measurement(
            patient,
            entry.results,
            taken_at=entry.taken_at,
            baby=entry.baby,
            chart=entry.chart,
            confirmed=True,
        )
        new.is_time_queried = entry.is_time_queried
    else:
        new = SymptomCheck(symptoms=entry.symptoms)
    new.patient, new.taken_at = patient, entry.taken_at
    _replace(doctor, entry, new, Change.MOVED, reason)
    entry.take_earlier_versions_along()
    log.record(doctor, f"{entry.KIND}.moved", entry)
    log.record(doctor, f"{new.KIND}.moved_in", new)
    return new


def _lock(entry: Entry, *others: Patient) -> None:
    patient_id = entry.patient_id
    # In order of id, or two moves in opposite directions would wait for each other.
    for patient in sorted((entry.patient, *others), key=lambda row: row.pk):
        patient.lock()
    entry.refresh_from_db()
    if entry.is_withdrawn or entry.patient_id != patient_id:
        raise ConflictError(_("This entry has been withdrawn, corrected or moved meanwhile."))


def _replace(actor: User, old: Entry, new: Entry | None, change: Change, reason: str) -> None:
    reason = require_reason(reason)
    if new:
        new.entered_by, new.origin = actor, change
        new.save()
    old.strike_out(actor, change, reason, replaced_by=new)
    on_withdrawal(old, new)
