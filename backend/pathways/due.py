"""When her next recording, pressure and glucose are due, and which she has missed."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from uuid import UUID

from django.db.models import OuterRef, Subquery
from django.utils import timezone

from backend.pathways.done import TWICE_DAILY_GAP, Done, counting, meals_left, times_done
from backend.pathways.frequency import Frequency, Kind, Meal, meals_in_words
from backend.pathways.holding import holding_on, holding_since, still_to_run
from backend.pathways.models import DAY, Schedule
from backend.patients.models import Patient, PatientQuerySet, PregnancyState

# Our own choice. A meal, or the day's second pressure, that is left out for so many days is missed.
SHORT_FOR_DAYS = 3
# It takes in those days and today, in any clinic's zone and when the clocks go back.
RECENT = timedelta(days=SHORT_FOR_DAYS + 1, hours=1)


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
    lacks_second: bool = False
    """In the last ``SHORT_FOR_DAYS`` days she measured, but never twice on one day."""
    lacks_meals: tuple[str, ...] = ()
    """In those days she tested, but never at these."""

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
    found = _rest_of_today(patient, kind, [each for each in recent if _day_of(each, patient) == today])
    if found is None:
        days = [_due_on(patient, each, last_on) for each in still_to_run(patient) if each.kind == kind]
        chasing = [each for each in holding_on(patient, kind, today - DAY) if not each.stopped_on]
        missed = [_missed_on(patient, each, last_on) for each in chasing]
        found = Next(min(filter(None, days), default=None), max(filter(None, missed), default=None))
    return found if found.missed_on else _with_lacks(found, patient, kind, recent)


def _day_of(done: Done, patient: Patient) -> date:
    return done.at.astimezone(patient.clinic.zone).date()


def _in_order(meals: Iterable[str]) -> tuple[str, ...]:
    return tuple(sorted(set(meals), key=Meal.values.index))


def _rest_of_today(patient: Patient, kind: str, done: list[Done]) -> Next | None:
    """Return None unless she has begun what is asked for today, and can still finish it."""
    today, zone = patient.today, patient.clinic.zone
    asked = [
        each.frequency for each in holding_on(patient, kind, today) if done and each.frequency.asks_on(today)
    ]
    if meals := _in_order(meal for each in asked for meal in meals_left(each, done)):
        return Next(today, meals=meals)
    if any(times_done(each, done) < each.times_a_day for each in asked):
        second_from = (min(each.at for each in done) + TWICE_DAILY_GAP).astimezone(zone)
        if second_from.date() == today:
            return Next(today, second_from=second_from)
    return None


def _with_lacks(found: Next, patient: Patient, kind: str, recent: list[Done]) -> Next:
    """One fasting value a day would otherwise pass for ever, and hide what her meals do."""
    days = [patient.today - back * DAY for back in range(SHORT_FOR_DAYS, 0, -1)]
    by_day = {day: [each for each in recent if _day_of(each, patient) == day] for day in days}
    for schedule in holding_on(patient, kind, days[-1]):
        frequency = schedule.frequency
        # Its first day may have been half over when it was set.
        if schedule.stopped_on or _since(patient, schedule, days[-1]) >= days[0]:
            continue
        if not any(done and frequency.asks_on(day) for day, done in by_day.items()):
            continue
        if frequency.meals:
            left = meals_left(frequency, [each for each in recent if _day_of(each, patient) >= days[0]])
            found = replace(found, lacks_meals=_in_order(found.lacks_meals + left))
        elif all(times_done(frequency, done) < frequency.times_a_day for done in by_day.values()):
            found = replace(found, lacks_second=True)
    return found


def _since(patient: Patient, schedule: Schedule, day: date) -> date:
    return max(holding_since(patient, schedule, day), patient.scheduled_from)


def _first_due(frequency: Frequency, since: date, last_on: date | None) -> date:
    if not frequency.weekdays:
        return max(since, last_on + frequency.every_days * DAY) if last_on else since
    day = max(since, last_on + DAY) if last_on else since
    return day + min((weekday - day.weekday()) % 7 for weekday in frequency.weekdays) * DAY


def _due_on(patient: Patient, schedule: Schedule, last_on: date | None) -> date | None:
    """Return the first day on which it asks while it holds."""
    today = patient.today
    others = [other for other in still_to_run(patient) if other.kind == schedule.kind]
    takes_over = sorted(other.span[1] + DAY for other in others if other.span[1] < date.max)
    for seen_from in (today, *takes_over):
        day = _first_due(schedule.frequency, _since(patient, schedule, seen_from), last_on)
        if schedule in holding_on(patient, schedule.kind, max(day, today)):
            return day
    return None


def _missed_on(patient: Patient, schedule: Schedule, last_on: date | None) -> date | None:
    """Each further period of silence is a new miss, so that closing the alert does not end the chase."""
    yesterday, frequency = patient.today - DAY, schedule.frequency
    first = _first_due(frequency, _since(patient, schedule, yesterday), last_on)
    if first > yesterday:
        return None
    if frequency.weekdays:
        return yesterday - min((yesterday.weekday() - weekday) % 7 for weekday in frequency.weekdays) * DAY
    return yesterday - (yesterday - first).days % frequency.every_days * DAY
