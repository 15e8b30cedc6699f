"""Her values as a table by day. They are flagged against the limits that she has now."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, time
from typing import Any
from uuid import UUID

from django.core.paginator import Paginator
from django.db.models import Min, Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from backend.alerts.checks import readings as checks
from backend.alerts.checks.trace import STV_FROM_DAYS, STV_MINUTES
from backend.alerts.models import Firing, Level
from backend.alerts.rules import RULES
from backend.base.wording import translate
from backend.care.measures import Panel
from backend.care.models.measurements import Measurement
from backend.care.models.observations import Reading, SymptomCheck, UrineProtein
from backend.pathways.models import DAY
from backend.pathways.movements import movement_episodes
from backend.pathways.table import Column
from backend.patients.models import Patient
from backend.recordings.models import Recording
from frontend.doctor.views import read_patient
from frontend.templatetags.portal import number
from processing.review.criteria_wording import OUTCOME_NAMES
from processing.rhythm.result import CriteriaOutcome

DAYS_ON_A_PAGE = 14
WITHOUT_A_PATHWAY = (Column.PRESSURE, Column.SYMPTOMS, Column.TRACE)
COLUMN_OF = {
    Panel.GLUCOSE.value: Column.GLUCOSE,
    Panel.SCAN.value: Column.SCAN,
    Panel.LABS.value: Column.LABS,
}
# Shorter than the measures' own, since the column says what they are.
GLUCOSE_NAMES = {
    "glucose_fasting": gettext_lazy("Fasting"),
    "glucose_breakfast_1h": gettext_lazy("Breakfast +1 h"),
    "glucose_breakfast_2h": gettext_lazy("Breakfast +2 h"),
    "glucose_lunch_1h": gettext_lazy("Lunch +1 h"),
    "glucose_lunch_2h": gettext_lazy("Lunch +2 h"),
    "glucose_dinner_1h": gettext_lazy("Dinner +1 h"),
    "glucose_dinner_2h": gettext_lazy("Dinner +2 h"),
}
CAUTION, DANGER = "caution", "danger"


@dataclass(frozen=True)
class Value:
    text: Any
    tone: str = ""
    word: Any = ""
    """Says what the tone does, for print and for those who see no colour."""


@dataclass(frozen=True)
class Entry:
    column: Column
    at: datetime
    values: list[Value]
    recording: Recording | None = None
    is_timed: bool = True
    """The time is left out where it says little, to keep the columns narrow."""


def flowsheet(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    zone, today = patient.clinic.zone, patient.today
    count = (today - _first_day(patient)).days + 1
    page = Paginator(range(max(count, 1)), DAYS_ON_A_PAGE).get_page(request.GET.get("page"))
    days = [today - back * DAY for back in page]
    start, end = (datetime.combine(day, time(), zone) for day in (days[-1], days[0] + DAY))
    cells: dict[tuple[date, Column], list[Entry]] = defaultdict(list)
    for entry in sorted(_entries(patient, start, end), key=lambda entry: entry.at):
        cells[entry.at.astimezone(zone).date(), entry.column].append(entry)
    needed = {name for hers in patient.pathways.all() if hers.is_current for name in hers.pathway.columns}
    # What she has sent is never left out, whatever her pathways need.
    shown = (needed or set(WITHOUT_A_PATHWAY)) | {column for _day, column in cells}
    columns = [column for column in Column if column in shown]
    rows = [
        {
            "day": day,
            "cells": [(column, cells[day, column]) for column in columns],
            "is_empty": not any(cells[day, column] for column in columns),
            **_stage(patient, day),
        }
        for day in days
    ]
    context = {"patient": patient, "columns": columns, "rows": rows, "page": page}
    return render(request, "pathways/flowsheet.html", context | {"episodes": movement_episodes(patient)})


def _first_day(patient: Patient) -> date:
    """An import or an earlier scan may be from before her enrolment."""
    firsts = [
        patient.created_at,
        patient.recordings.counted().aggregate(first=Min("captured_at"))["first"],
        *(
            rows.aggregate(first=Min("taken_at"))["first"]
            for rows in (patient.readings, patient.symptom_checks, patient.measurements)
        ),
    ]
    return min(filter(None, firsts)).astimezone(patient.clinic.zone).date()


def _stage(patient: Patient, day: date) -> dict[str, int]:
    if pregnancy := patient.pregnancy_on(day):
        return {"gestation_days": pregnancy.gestation_days_on(day)}
    ends = [each.ended_on for each in patient.pregnancies.all() if each.ended_on and each.ended_on < day]
    return {"postnatal_day": (day - max(ends)).days} if ends else {}


def _entries(patient: Patient, start: datetime, end: datetime) -> Iterator[Entry]:
    span = {"taken_at__gte": start, "taken_at__lt": end}
    for reading in patient.readings.filter(**span):
        yield from _of_reading(reading)
    yield from map(_of_symptoms, patient.symptom_checks.filter(**span))
    yield from map(_of_measurement, patient.measurements.filter(**span))
    firings = Prefetch("firings", Firing.objects.filter(withdrawn_at=None).select_related("alert"))
    recordings = patient.recordings.last_made_first().filter(made_at__gte=start, made_at__lt=end)
    yield from map(
        _of_recording, recordings.select_related("pregnancy", "analysis__job").prefetch_related(firings)
    )


def _of_reading(reading: Reading) -> Iterator[Entry]:
    values = []
    if reading.systolic_mmhg or reading.diastolic_mmhg:
        if checks.severe_pressure(reading):
            values.append(Value(reading.pressure, DANGER, _("severe")))
        elif checks.urgent_pressure(reading):
            values.append(Value(reading.pressure, DANGER, _("very high")))
        elif checks.is_high(reading):
            values.append(Value(reading.pressure, CAUTION, _("high")))
        else:
            values.append(Value(reading.pressure))
    for check, tone in (
        (checks.fever, DANGER),
        (checks.critical_vital_signs, DANGER),
        (checks.vital_signs, CAUTION),
    ):
        if said := check(reading):
            values.append(Value(translate(said), tone))
    if values and reading.is_queried:
        values.append(Value(_("Not confirmed")))
    if values:
        yield Entry(Column.PRESSURE, reading.taken_at, values)
    if reading.urine_protein is not None:
        tone = CAUTION if checks.urine_protein(reading) else ""
        yield Entry(
            Column.URINE,
            reading.taken_at,
            [Value(UrineProtein(reading.urine_protein).label, tone)],
            is_timed=False,
        )


def _of_symptoms(check: SymptomCheck) -> Entry:
    values = [Value(label, DANGER) for label in check.labels] or [Value(_("No warning sign"))]
    return Entry(Column.SYMPTOMS, check.taken_at, values)


def _of_measurement(measurement: Measurement) -> Entry:
    limits, baby = measurement.patient.limits, measurement.baby_name
    values = [Value(translate(baby))] if baby else []
    for result in measurement.results:
        name = GLUCOSE_NAMES.get(result.measure.code)
        text = f"{name}: {translate(result.text)}" if name else translate(result.named)
        flag = result.flag(limits)
        values.append(
            Value(text, DANGER if flag.is_grave else CAUTION, translate(flag.word)) if flag else Value(text)
        )
    is_timed = measurement.panel == Panel.GLUCOSE and not measurement.values.keys() & GLUCOSE_NAMES.keys()
    return Entry(COLUMN_OF[measurement.panel], measurement.taken_at, values, is_timed=is_timed)


def _of_recording(recording: Recording) -> Entry:
    """Its alerts are named too, since a normal STV can stand beside a deep deceleration."""
    analysis, values = recording.analysis, []
    if analysis and analysis.stv_ms is not None:
        values.append(_stv(recording, analysis.stv_ms, analysis.stv_minutes))
    if analysis and analysis.criteria_outcome:
        outcome = CriteriaOutcome(analysis.criteria_outcome)
        tone = CAUTION if outcome in (CriteriaOutcome.NOT_MET, CriteriaOutcome.UNREADABLE) else ""
        values.append(Value(translate(OUTCOME_NAMES[outcome]), tone))
    alerts = {firing.alert.rule: firing.alert for firing in recording.firings.all() if not firing.review_note}
    values += [
        Value(RULES[rule].title, DANGER if alert.level == Level.IMMEDIATE else CAUTION)
        for rule, alert in sorted(alerts.items(), key=lambda each: each[1].level)
    ]
    return Entry(Column.TRACE, recording.taken_at, values, recording)


def _stv(recording: Recording, stv_ms: float, minutes: int) -> Value:
    patient, text = recording.patient, _("STV %(value)s ms") % {"value": number(stv_ms, 1)}
    if minutes < STV_MINUTES:
        return Value(text, word=_("too short to judge"))
    if recording.gestation_days is not None and recording.gestation_days < STV_FROM_DAYS:
        return Value(text, word=_("no limit before 26 weeks"))
    limits = patient.limits_on(recording.taken_at.astimezone(patient.clinic.zone).date())
    if stv_ms < limits.very_low_stv_ms:
        return Value(text, DANGER, _("very low"))
    return Value(text, CAUTION, _("low")) if stv_ms < limits.low_stv_ms else Value(text)
