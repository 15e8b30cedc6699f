"""A clinician sets her own schedule, or changes the one that a pathway gave her."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.history import Snapshot
from backend.pathways.frequency import Frequency, Kind
from backend.pathways.models import PatientPathway, Schedule
from backend.patients.models import Patient, PatientEdit
from backend.patients.permissions import Action, lock_for

# A day further off is a slip, and could switch the chasing off unnoticed.
FURTHEST = timedelta(weeks=40)


def standing_schedules(patient: Patient, pathway: PatientPathway | None = None) -> dict[str, Schedule]:
    """Return, by kind, her own or that pathway's. Their last day may have passed."""
    return {row.kind: row for row in patient.schedules.filter(pathway=pathway, stopped_on=None)}


def add_schedules(patient: Patient, frequencies: Mapping[str, Frequency], **fields: Any) -> None:
    for kind, frequency in frequencies.items():
        frequency.check(kind)
        patient.schedules.create(
            kind=kind, how_often=frequency.to_json(), **{"starts_on": patient.today} | fields
        )


def _snapshot(patient: Patient, pathway: PatientPathway | None) -> Snapshot:
    said = {
        kind: row.how_often
        | {
            "starts_on": row.starts_on.isoformat() if row.starts_on > patient.today else None,
            "ends_on": row.last_day.isoformat() if row.last_day else None,
            "pathway": pathway.code if pathway else None,
        }
        for kind, row in standing_schedules(patient, pathway).items()
    }
    return {f"schedule.{kind}": said.get(kind) for kind in Kind.values}


@transaction.atomic
def set_schedule(
    actor: User,
    patient: Patient,
    *,
    seen_version: int,
    frequencies: Mapping[str, Frequency],
    pathway: PatientPathway | None = None,
    starts_on: date | None = None,
    ends_on: date | None = None,
    reason: str = "",
) -> None:
    """``frequencies`` is by Kind. What is new starts today unless dated, so the days before do not count as missed."""
    patient = lock_for(actor, Action.SET_SCHEDULE, patient, seen_version)
    if pathway and not patient.pathways.open().contains(pathway):
        raise ConflictError(_("She is no longer on this pathway."))
    before, old, today = _snapshot(patient, pathway), standing_schedules(patient, pathway), patient.today
    if starts_on and not today <= starts_on <= today + FURTHEST:
        raise RefusedError(_("A schedule starts today, or within the next 40 weeks."))
    ending: dict[str, Any] = {"ends_on": ends_on}
    if (any_old := next(iter(old.values()), None)) and any_old.last_day == ends_on:
        ending = {"ends_on": any_old.ends_on, "until_postnatal_day": any_old.until_postnatal_day}
    changed = {
        kind: each
        for kind, each in frequencies.items()
        if not _stays(old.get(kind), each, starts_on, ends_on)
    }
    if changed and ends_on and not (starts_on or today) <= ends_on <= today + FURTHEST:
        raise RefusedError(_("The last day lies between the schedule's start and 40 weeks from today."))
    for kind, row in old.items():
        if kind in changed or kind not in frequencies:
            patient.schedules.filter(pk=row.pk).update(stopped_on=today)
    for kind, frequency in changed.items():
        start, replaced = starts_on or today, old.get(kind)
        # Moving only the last day does not forgive what is overdue.
        if (
            replaced
            and not starts_on
            and replaced.frequency == frequency
            and (replaced.last_day or today) >= today
        ):
            start = min(replaced.starts_on, today)
        add_schedules(patient, {kind: frequency}, pathway=pathway, starts_on=start, **ending)
    patient.save_next_version()
    if PatientEdit.keep(before, _snapshot(patient, pathway), patient=patient, edited_by=actor, reason=reason):
        log.record(actor, "patient.schedule_set", patient)


def _stays(row: Schedule | None, frequency: Frequency, starts_on: date | None, ends_on: date | None) -> bool:
    if row is None or (row.frequency, row.last_day) != (frequency, ends_on):
        return False
    return row.starts_on == starts_on if starts_on else row.starts_on <= row.patient.today
