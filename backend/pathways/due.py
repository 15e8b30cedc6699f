"""When her next recording, pressure and glucose are due, and which she has missed."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from uuid import UUID

from django.db.models import OuterRef, Subquery
from django.utils import timezone

from backend.pathways.done import TWICE_DAILY_GAP, Done, counting, meals_left, times_done
from backend.pathways.frequency import Frequency, Kind, meals_in_words
from backend.pathways.holding import holding_on, holding_since, still_to_run
from backend.pathways.models import DAY, Schedule
from backend.patients.models import Patient, PatientQuerySet, PregnancyState

# It takes in all of today, in any clinic's zone and on the day when the clocks go back.
RECENT = timedelta(hours=25)


@dataclass(frozen=True)
class Next:
    on: date | None = None
    """None where nothing is asked of her. A day before today is the first that she missed."""
    missed_on: date | None = None
    """The last day on which it was due and nothing came."""
    second_from: datetime | None = None
    """She has done the first of today's two."""
    meals: tuple[str, ...] = ()
    """Those that are left, once she has begun today's."""

    @property
    def meals_in_words(self) -> str:
        return meals_in_words(self.meals)

    def calls_for_reminder(self, today: date) -> bool:
        """Not once she has begun the day's glucose, since the later meals are yet to come."""
        if self.second_from:
            return self.second_from <= timezone.now()
        return self.on is not None and self.on <= today and not self.meals


@dataclass(frozen=True)
class Due:
    patient: Patient
    recording: Next
    pressure: Next
    glucose: Next


def due_days(patients: PatientQuerySet) -> list[Due]:
    """It makes the same number of queries for any number of patients."""
    lasts = {
        f"last_{kind}": Subquery(
            counting(kind).filter(patient=OuterRef("pk")).order_by("-at").values("at")[:1]
        )
        for kind in Kind.values
    }
    rows = patients.select_related("clinic").prefetch_related("pregnancies", "schedules").annotate(**lasts)
    recent: dict[tuple[UUID, str], list[Done]] = defaultdict(list)
    for kind in Kind.values:
        theirs = counting(kind).filter(patient__in=patients, at__gt=timezone.now() - RECENT)
        for patient_id, at, measures in theirs.values_list("patient", "at", "measures"):
            recent[patient_id, kind].append(Done(at, measures))
    return [
        Due(
            her,
            *(_next(her, kind, getattr(her, f"last_{kind}"), recent[her.pk, kind]) for kind in Kind.values),
        )
        for her in rows
    ]


def is_paused(patient: Patient) -> bool:
    """In hospital, the ward measures."""
    pregnancy = patient.latest_pregnancy
    is_admitted = pregnancy is not None and pregnancy.state == PregnancyState.ADMITTED
    return is_admitted or patient.is_discharged or patient.has_consented is False


def _next(patient: Patient, kind: str, last_at: datetime | None, recent: list[Done]) -> Next:
    if is_paused(patient) or (kind == Kind.RECORDING and not patient.is_expecting):
        return Next()
    today, zone = patient.today, patient.clinic.zone
    last_on = last_at.astimezone(zone).date() if last_at else None
    missed_on = _missed_on(patient, kind, last_on)
    done = [each for each in recent if each.at.astimezone(zone).date() == today]
    if done and (schedule := holding_on(patient, kind, today)):
        frequency = schedule.frequency
        is_a_day = not frequency.weekdays or today.weekday() in frequency.weekdays
        if is_a_day and times_done(frequency, done) < frequency.times_a_day:
            if frequency.meals:
                return Next(today, meals=meals_left(frequency, done))
            second_from = (min(each.at for each in done) + TWICE_DAILY_GAP).astimezone(zone)
            if second_from.date() == today:
                return Next(today, second_from=second_from)
    days = [_due_on(patient, each, last_on) for each in still_to_run(patient) if each.kind == kind]
    return Next(min(filter(None, days), default=None), missed_on)


def _first_due(frequency: Frequency, since: date, last_on: date | None) -> date:
    if not frequency.weekdays:
        return max(since, last_on + frequency.every_days * DAY) if last_on else since
    day = max(since, last_on + DAY) if last_on else since
    return day + min((weekday - day.weekday()) % 7 for weekday in frequency.weekdays) * DAY


def _due_on(patient: Patient, schedule: Schedule, last_on: date | None) -> date | None:
    """Return the first day on which it asks while it is the one that holds."""
    today = patient.today
    others = [other for other in still_to_run(patient) if other.kind == schedule.kind]
    takes_over = sorted(other.span[1] + DAY for other in others if other.span[1] < date.max)
    for seen_from in (today, *takes_over):
        since = max(holding_since(patient, schedule, seen_from), patient.scheduled_from)
        day = _first_due(schedule.frequency, since, last_on)
        if holding_on(patient, schedule.kind, max(day, today)) == schedule:
            return day
    return None


def _missed_on(patient: Patient, kind: str, last_on: date | None) -> date | None:
    """Each further period of silence is a new miss, so that closing the alert does not end the chase.

    A day on which she did some of what was asked is no miss, and a schedule that was stopped chases nobody.
    """
    yesterday = patient.today - DAY
    schedule = holding_on(patient, kind, yesterday)
    if schedule is None or schedule.stopped_on:
        return None
    frequency = schedule.frequency
    first = _first_due(
        frequency, max(holding_since(patient, schedule, yesterday), patient.scheduled_from), last_on
    )
    if first > yesterday:
        return None
    if frequency.weekdays:
        return yesterday - min((yesterday.weekday() - weekday) % 7 for weekday in frequency.weekdays) * DAY
    return yesterday - (yesterday - first).days % frequency.every_days * DAY
