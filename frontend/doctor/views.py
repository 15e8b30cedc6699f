"""A patient's page: how she stands, her trends and her timeline."""

from dataclasses import fields
from typing import Any
from uuid import UUID

from django.core.paginator import Paginator
from django.db.models.functions import Coalesce
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.care.schedule import due_days
from backend.clinical.loose_ends import loose_ends
from backend.clinical.timeline import Timeline, Topic
from backend.patients.models import Patient, Pregnancy
from backend.reports.models import Mark, MarkKind
from frontend.charts.pregnancy import TrendPoint, pregnancy_trends
from frontend.charts.readings import ReadingPoint, reading_trends
from frontend.charts.theme import Figure
from frontend.figures import translated

PAGE_SIZE = 25
# Some four months of readings, morning and evening.
MOST_READINGS_DRAWN = 250


def read_patient(request: HttpRequest, pk: UUID) -> Patient:
    user = user_of(request)
    treated = (
        Patient.objects.treated_by(user).select_related("clinic", "user").prefetch_related("pregnancies")
    )
    patient = log.read(user, treated, pk, "patient.read")
    timezone.activate(patient.clinic.zone)
    return patient


def patient(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = read_patient(request, pk)
    pregnancy = patient.latest_pregnancy
    only = request.GET.get("only", "")
    only = only if only in Topic.values else ""
    timeline: Any = Timeline(patient, only)
    pressures = patient.readings.filter(systolic_mmhg__isnull=False)
    context = {
        "patient": patient,
        "pregnancy": pregnancy,
        "care_team": patient.doctors(),
        "due": due_days(Patient.objects.filter(pk=pk))[0],
        "last_pressure": pressures.order_by("taken_at").last(),
        "last_recording": patient.recordings.select_related("analysis__job").last_made_first().first(),
        "loose_ends": loose_ends(patient, pregnancy) if pregnancy and pregnancy.ended_on else None,
        "recording_trends": _recording_trends(patient, pregnancy) if pregnancy else None,
        "reading_trends": _reading_trends(patient),
        "views": {"": _("Everything"), **dict(Topic.choices)},
        "only": only,
        "page": Paginator(timeline, PAGE_SIZE).get_page(request.GET.get("page")),
    }
    return render(request, "doctor/patient.html", context)


def _recording_trends(patient: Patient, pregnancy: Pregnancy) -> Figure | None:
    marks = Mark.objects.filter(recording__patient=patient, removed_at=None).exclude(kind=MarkKind.NOTE)
    marked = set(marks.values_list("recording", flat=True))
    measured = patient.recordings.counted().filter(pregnancy=pregnancy, analysis__signal_loss__isnull=False)
    columns = (f"analysis__{name}" for name in ("baseline_bpm", "stv_ms", "stv_minutes", "signal_loss"))
    rows = measured.values_list("pk", Coalesce("captured_at", "created_at"), *columns)
    zone = patient.clinic.zone
    points = [
        TrendPoint(
            pregnancy.gestation_days_on(taken_at.astimezone(zone).date()),
            baseline_bpm,
            stv_ms,
            stv_minutes,
            signal_loss,
            is_marked=pk in marked,
        )
        for pk, taken_at, baseline_bpm, stv_ms, stv_minutes, signal_loss in rows
    ]
    return translated(pregnancy_trends(points)) if points else None


def _reading_trends(patient: Patient) -> Figure | None:
    latest = patient.readings.order_by("-taken_at")[:MOST_READINGS_DRAWN]
    points = [
        ReadingPoint(timezone.localtime(taken_at), *values)
        for taken_at, *values in latest.values_list(*(field.name for field in fields(ReadingPoint)))
    ]
    return translated(reading_trends(points)) if points else None
