"""Her pathways, schedules and limits, as her record shows them."""

from dataclasses import asdict, dataclass
from typing import Any

from django.utils.translation import gettext as _

from backend.clinics.thresholds import THRESHOLD_FIELDS, Thresholds
from backend.pathways.due import is_paused
from backend.pathways.frequency import Frequency, Kind
from backend.pathways.holding import holding_on, still_to_run
from backend.pathways.limits import label_of
from backend.pathways.models import DAY, PatientPathway, Schedule
from backend.pathways.table import Column, Pathway
from backend.patients.models import Patient


@dataclass(frozen=True)
class ScheduleLine:
    schedule: Schedule
    status: str
    """Why it does not hold today, if it does not."""


def schedule_lines(patient: Patient, pathway: PatientPathway | None) -> list[ScheduleLine]:
    rows = [row for row in patient.schedules.all() if row.pathway == pathway and not row.stopped_on]
    rows.sort(key=lambda row: Kind.values.index(row.kind))
    return [ScheduleLine(row, _status(patient, row)) for row in rows]


def _status(patient: Patient, row: Schedule) -> str:
    today, hers = patient.today, row.pathway
    if hers and hers.is_postnatal and not hers.pregnancy.ended_on:
        return _("Waits for the birth")
    if row.span[1] < max(today, row.span[0]):
        return _("No longer asked for")
    if row.span[0] > today:
        return _("Not yet begun")
    holding = [] if is_paused(patient) else holding_on(patient, row.kind, today)
    if not holding:
        return _("Paused")
    return "" if any(each.frequency == row.frequency for each in holding) else _("Another schedule holds")


def unmet(hers: PatientPathway) -> list[tuple[Any, Frequency]]:
    """What the clinic's pathway asks for and she is not asked today: her schedule or the clinic's table was changed."""
    patient, pathway = hers.patient, hers.pathway
    start = hers.created_at.astimezone(patient.clinic.zone).date()
    if ended_on := hers.pregnancy.ended_on:
        start = ended_on + DAY
    day = max(start, patient.today)
    if not hers.is_current or (pathway.lasts_days and (day - start).days >= pathway.lasts_days):
        return []
    return [
        (Kind(kind).label, frequency)
        for kind, frequency in pathway.frequencies.items()
        if not any(each.frequency.covers(frequency) for each in holding_on(patient, kind, day))
    ]


def is_asked_nothing(patient: Patient) -> bool:
    """She is pregnant and at home, and her pathways' schedules have run out."""
    return (
        patient.is_expecting
        and not is_paused(patient)
        and bool(patient.pathways.all())
        and not still_to_run(patient)
    )


@dataclass(frozen=True)
class LimitLine:
    label: Any
    value: float
    source: str
    others: list[tuple[str, float]]
    """The values that do not hold, each with whose it is."""


def limit_lines(patient: Patient) -> list[LimitLine]:
    """Every limit that a doctor or a pathway has set for her, so that none gives way unseen."""
    held, clinics = asdict(patient.limits), asdict(Thresholds(**patient.clinic.thresholds))
    today, lines = patient.today, []
    pathways = {
        hers.name: hers.limits_at(hers.pregnancy.gestation_days_on(today))
        for hers in patient.pathways.all()
        if hers.is_open and (hers.pregnancy.ended_on or not hers.is_postnatal)
    }
    for field in THRESHOLD_FIELDS:
        sets = {_("Her own"): patient.thresholds, **pathways, _("Clinic"): clinics}
        given = [(whose, limits[field.name]) for whose, limits in sets.items() if field.name in limits]
        value = held[field.name]
        if field.name in patient.thresholds or any(each != value for _whose, each in given):
            source = next((whose for whose, each in given if each == value), _("Follows the graver limit"))
            others = [(whose, each) for whose, each in given if each != value]
            lines.append(LimitLine(field.metadata["label"], value, source, others))
    return lines


def loosened_without(hers: PatientPathway) -> list[tuple[Any, float, float]]:
    """Return the label, the present value and the next of each limit that only this pathway holds."""
    patient = hers.patient
    without = Thresholds(**patient.clinic.thresholds | patient.thresholds)
    for other in patient.pathways.exclude(pk=hers.pk):
        without = other.tighten(without, patient.today)
    now, then = asdict(patient.limits), asdict(without)
    return [(label_of(name), now[name], then[name]) for name in now if now[name] != then[name]]


def described(pathway: Pathway) -> dict[str, Any]:
    """For pathways/summary.html and the clinic's page."""
    return {
        "pathway": pathway,
        "frequencies": [
            (kind.label, pathway.frequencies[kind]) for kind in Kind if kind in pathway.frequencies
        ],
        "limits": [(label_of(name), value) for name, value in pathway.limits.items()],
        "columns": [column.label for column in Column if column in pathway.columns],
    }
