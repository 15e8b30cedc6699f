"""A patient's page: how she stands, her trends and her timeline."""

from typing import Any
from uuid import UUID

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinical.loose_ends import loose_ends
from backend.clinical.timeline import Timeline, Topic
from backend.pathways.due import due_days
from backend.patients.models import Patient
from frontend.doctor import trends

PAGE_SIZE = 25


def read_patient(request: HttpRequest, pk: UUID) -> Patient:
    user = user_of(request)
    treated = (
        Patient.objects.treated_by(user)
        .select_related("clinic", "user")
        .prefetch_related("pregnancies", "pathways")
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
        "care_team": [*patient.teams.all(), *patient.named_clinicians()],
        "due": due_days(Patient.objects.filter(pk=pk))[0],
        "last_pressure": pressures.order_by("taken_at").last(),
        "last_recording": patient.recordings.select_related("analysis__job").last_made_first().first(),
        "loose_ends": loose_ends(patient, pregnancy)
        if pregnancy and pregnancy.ended_on and not patient.is_discharged
        else None,
        "recording_trends": trends.across_pregnancy(patient, pregnancy) if pregnancy else None,
        "reading_trends": trends.of_readings(patient),
        "views": {"": _("Everything"), **dict(Topic.choices)},
        "only": only,
        "page": Paginator(timeline, PAGE_SIZE).get_page(request.GET.get("page")),
    }
    return render(request, "doctor/patient.html", context)
