from uuid import UUID

from django.core.paginator import Paginator
from django.db.models import Exists, OuterRef
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import Role
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.reports.models import Report
from frontend.access import portal_of
from frontend.charts.pregnancy import TrendPoint, pregnancy_trends
from frontend.figures import translated

PAGE_SIZE = 50


@portal_of(Role.DOCTOR)
def patients(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    treated = Patient.objects.treated_by(user).select_related("clinic").prefetch_related("pregnancies")
    page = Paginator(treated.order_by("name", "pk"), PAGE_SIZE).get_page(request.GET.get("page"))
    log.record_list(user, "patient.listed", Patient, [patient.pk for patient in page])
    return render(request, "doctor/patients.html", {"page": page})


def patient(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    patient = log.read(user, Patient.objects.treated_by(user), pk, "patient.read")
    recordings = Recording.objects.filter(patient=patient).with_status().order_by("-created_at")
    reviewed = recordings.annotate(is_reviewed=Exists(Report.objects.filter(recording=OuterRef("pk"))))
    pregnancy = patient.pregnancies.order_by("due_date").last()
    points = [
        TrendPoint(recording.gestation_days, a.baseline_bpm, a.stv_ms, a.stv_minutes, a.signal_loss)
        for recording in recordings.filter(pregnancy=pregnancy, pregnancy__isnull=False)
        if (a := recording.analysis) and a.signal_loss is not None
    ]
    context = {
        "patient": patient,
        "pregnancy": pregnancy,
        "page": Paginator(reviewed, PAGE_SIZE).get_page(request.GET.get("page")),
        "trends": translated(pregnancy_trends(points)) if points else None,
    }
    return render(request, "doctor/patient.html", context)
