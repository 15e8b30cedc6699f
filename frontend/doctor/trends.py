"""The figures for the charts on a patient's page."""

from dataclasses import fields
from datetime import datetime, timedelta

from django.db.models import prefetch_related_objects
from django.db.models.functions import Coalesce
from django.utils import timezone

from backend.clinics.thresholds import Thresholds
from backend.patients.models import Patient, Pregnancy
from backend.reports.models import Mark, MarkKind
from frontend.charts.pregnancy import PressurePoint, TrendPoint, pregnancy_trends
from frontend.charts.readings import ReadingPoint, reading_trends
from frontend.charts.theme import Figure
from frontend.figures import translated

# Some four months of readings, morning and evening.
MOST_READINGS_DRAWN = 250
# Four a day throughout.
MOST_PRESSURES_DRAWN = 1200


def across_pregnancy(patient: Patient, pregnancy: Pregnancy) -> Figure | None:
    zone = patient.clinic.zone

    def gestation_days(at: datetime) -> float:
        local = at.astimezone(zone)
        return pregnancy.gestation_days_on(local.date()) + (60 * local.hour + local.minute) / (24 * 60)

    marks = Mark.objects.filter(recording__patient=patient, removed_at=None).exclude(kind=MarkKind.NOTE)
    marked = set(marks.values_list("recording", flat=True))
    measured = patient.recordings.counted().filter(pregnancy=pregnancy, analysis__signal_loss__isnull=False)
    columns = (f"analysis__{name}" for name in ("baseline_bpm", "stv_ms", "stv_minutes", "signal_loss"))
    points = [
        TrendPoint(gestation_days(at), baseline_bpm, stv_ms, stv_minutes, loss, is_marked=pk in marked)
        for pk, at, baseline_bpm, stv_ms, stv_minutes, loss in measured.values_list(
            "pk", Coalesce("captured_at", "created_at"), *columns
        )
    ]
    latest = patient.readings.order_by("-taken_at").values_list("taken_at", "systolic_mmhg", "diastolic_mmhg")
    pressures = [
        PressurePoint(gestation_days(at), systolic_mmhg, diastolic_mmhg)
        for at, systolic_mmhg, diastolic_mmhg in latest.exclude(systolic_mmhg=None)[:MOST_PRESSURES_DRAWN]
        if systolic_mmhg and pregnancy.runs_on(at.astimezone(zone).date())
    ]
    if not (points or pressures):
        return None
    prefetch_related_objects([patient], "pathways", "pregnancies")

    def limits_at(days: int) -> Thresholds:
        return patient.limits_on(pregnancy.first_day + timedelta(days=days))

    return translated(pregnancy_trends(points, pressures, limits_at))


def of_readings(patient: Patient) -> Figure | None:
    latest = patient.readings.order_by("-taken_at")[:MOST_READINGS_DRAWN]
    points = [
        ReadingPoint(timezone.localtime(taken_at), *values)
        for taken_at, *values in latest.values_list(*(field.name for field in fields(ReadingPoint)))
    ]
    return translated(reading_trends(points)) if points else None
