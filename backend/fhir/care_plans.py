"""A patient's time on a pathway, as a CarePlan."""

from datetime import date
from functools import partial

from django.db.models import F, QuerySet

from backend.accounts.models import User
from backend.fhir.codes import Json, pathway_kind
from backend.fhir.entries import IN_ERROR, Entry, Source, identifier, instant
from backend.pathways.due import is_paused
from backend.pathways.frequency import Frequency, Kind
from backend.pathways.models import PatientPathway, Schedule

WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# FHIR's event timings: on waking, and after each meal.
MEALS = {"fasting": "WAKE", "breakfast": "PCM", "lunch": "PCD", "dinner": "PCV"}


def _rows(user: User) -> QuerySet:
    rows = PatientPathway.objects.visible_to(user).select_related("patient__clinic", "started_by")
    return rows.prefetch_related("schedules", "patient__pregnancies").annotate(
        key=F("pk"), at=F("created_at")
    )


def _status(hers: PatientPathway) -> str:
    if not hers.is_counted:
        return IN_ERROR
    if hers.is_current:
        return "on-hold" if is_paused(hers.patient) else "active"
    is_waiting = hers.is_open and hers.is_postnatal and not hers.patient.is_discharged
    return "on-hold" if is_waiting else "completed"


def _repeat(frequency: Frequency) -> Json:
    """FHIR takes times of day or a frequency, but not both."""
    return {
        "frequency": None if frequency.meals else frequency.times_a_day,
        "period": None if frequency.weekdays else frequency.every_days,
        "periodUnit": None if frequency.weekdays else "d",
        "dayOfWeek": [WEEKDAYS[day] for day in frequency.weekdays],
        "when": [MEALS[meal] for meal in frequency.meals],
    }


def _activity(schedule: Schedule, status: str, today: date) -> Json:
    last_day = schedule.last_day
    bounds = {"start": schedule.starts_on.isoformat(), "end": last_day and last_day.isoformat()}
    is_over = status == "completed" or (last_day is not None and last_day < today)
    return {
        "detail": {
            "code": {"text": str(Kind(schedule.kind).label)},
            "status": "completed" if is_over else "in-progress" if status == "active" else status,
            "scheduledTiming": {
                "repeat": _repeat(schedule.frequency)
                | {"boundsPeriod": None if last_day and last_day < schedule.starts_on else bounds}
            },
            "description": str(schedule.frequency),
        }
    }


def _care_plan(hers: PatientPathway) -> Json:
    """One that was entered in error tells nothing but that."""
    status, zone = _status(hers), hers.patient.clinic.zone
    plan = {
        "identifier": [identifier(hers.pk)],
        "status": status,
        "intent": "plan",
        "subject": {"reference": f"Patient/{hers.patient_id}"},
    }
    if status == IN_ERROR:
        return plan
    return plan | {
        "category": [pathway_kind(hers.code).concept],
        "title": hers.name,
        "description": hers.detail,
        "period": {
            "start": instant(hers.created_at, zone),
            "end": hers.ended_at and instant(hers.ended_at, zone),
        },
        "author": {"display": hers.started_by.name},
        "activity": [
            _activity(each, status, hers.patient.today)
            for each in hers.schedules.all()
            if not each.stopped_on
        ],
    }


def _entries(hers: PatientPathway) -> list[Entry]:
    return [Entry("CarePlan", str(hers.pk), hers, partial(_care_plan, hers))]


CARE_PLANS = Source("CarePlan", PatientPathway, _rows, _entries, "pathway.read")
