"""How much of what the schedules asked for was done."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from uuid import UUID

from django.db.models import Q
from django.utils import timezone

from backend.care.models.consent import Consent
from backend.clinics.models import Clinic
from backend.pathways.done import Done, counting, times_done
from backend.pathways.frequency import Every, Frequency, Kind
from backend.pathways.holding import holding_on, holding_since
from backend.pathways.models import DAY, Schedule
from backend.patients.models import Patient, PregnancyChange, PregnancyState

Absence = tuple[datetime, datetime | None]
"""From when until when, or None if it goes on."""


@dataclass
class Kept:
    asked: int = 0
    done: int = 0
    women: set[UUID] = field(default_factory=set, compare=False)
    """Those of whom it was asked."""


def schedules_kept(
    clinic: Clinic, first_day: date, last_day: date, away: Mapping[UUID, Sequence[Absence]] | None = None
) -> dict[Kind, Kept]:
    """Judge each day before today by the schedules that held on it. The number of queries is fixed.

    Nothing is asked from the day on which she was admitted, withdrew her consent or went ``away``, until the day
    on which she was back.
    """
    zone, kept = clinic.zone, {kind: Kept() for kind in Kind}
    last_day = min(last_day, timezone.localdate(timezone=zone) - DAY)
    running = Schedule.objects.filter(
        Q(stopped_on=None) | Q(stopped_on__gt=first_day), starts_on__lte=last_day
    )
    patients = clinic.patients.filter(pk__in=running.values("patient"))
    span = [datetime.combine(day, time(), zone) for day in (first_day - max(Every) * DAY, last_day + DAY)]
    done: dict[tuple[UUID, str, date], list[Done]] = defaultdict(list)
    for kind in Kind:
        rows = counting(kind).filter(patient__clinic=clinic, at__gte=span[0], at__lt=span[1])
        for patient_id, at, measures in rows.values_list("patient", "at", "measures"):
            done[patient_id, kind, at.astimezone(zone).date()].append(Done(at, measures))
    admissions, refusals = _admissions(clinic), _without_consent(clinic)
    for patient in patients.prefetch_related("pregnancies", "schedules"):
        pauses = [
            (start.astimezone(zone).date(), end.astimezone(zone).date() if end else date.max)
            for start, end in (*admissions[patient.pk], *(away or {}).get(patient.pk, ()))
        ]
        pauses += refusals[patient.pk]
        for kind in {Kind(schedule.kind) for schedule in patient.schedules.all()}:
            for day, frequency in _asking_days(patient, kind, first_day, last_day, pauses):
                # One that is asked for every third day may come on any of those three.
                days = [day - back * DAY for back in range(1 if frequency.weekdays else frequency.every_days)]
                came = [each for one in days for each in done.get((patient.pk, kind, one), ())]
                kept[kind].women.add(patient.pk)
                kept[kind].asked += frequency.times_a_day
                kept[kind].done += times_done(frequency, came)
    return kept


def _asking_days(
    patient: Patient, kind: Kind, first_day: date, last_day: date, pauses: list[tuple[date, date]]
) -> Iterator[tuple[date, Frequency]]:
    """What two schedules ask for on one day counts once."""
    for day in (first_day + number * DAY for number in range((last_day - first_day).days + 1)):
        if any(start <= day < end for start, end in pauses):
            continue
        asked = []
        for schedule in holding_on(patient, kind, day):
            each = schedule.frequency
            since = max(
                [holding_since(patient, schedule, day), *(end for _start, end in pauses if end <= day)]
            )
            if each.asks_on(day) and (each.weekdays or not (day - since).days % each.every_days):
                asked.append(each)
        if asked:
            strictest = min(asked, key=lambda each: 1 if each.weekdays else each.every_days)
            yield day, replace(strictest, meals=tuple({meal for each in asked for meal in each.meals}))


def _admissions(clinic: Clinic) -> dict[UUID, list[Absence]]:
    admitted = PregnancyState.ADMITTED
    changes = PregnancyChange.objects.filter(
        (Q(state=admitted) & ~Q(previous_state="")) | Q(previous_state=admitted),
        pregnancy__patient__clinic=clinic,
        pregnancy__withdrawn_at=None,
    ).order_by("created_at")
    stays: dict[UUID, list[Absence]] = defaultdict(list)
    for patient_id, state, at in changes.values_list("pregnancy__patient", "state", "created_at"):
        if state == admitted:
            stays[patient_id].append((at, None))
        elif stays[patient_id]:
            stays[patient_id][-1] = (stays[patient_id][-1][0], at)
    return stays


def _without_consent(clinic: Clinic) -> dict[UUID, list[tuple[date, date]]]:
    decisions = Consent.objects.counted().filter(patient__clinic=clinic).order_by("decided_on", "created_at")
    spans: dict[UUID, list[tuple[date, date]]] = defaultdict(list)
    for patient_id, is_given, day in decisions.values_list("patient", "is_given", "decided_on"):
        if is_given:
            spans[patient_id] = [(start, min(end, day)) for start, end in spans[patient_id]]
        else:
            spans[patient_id].append((day, date.max))
    return spans
