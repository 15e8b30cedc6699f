"""The patient's portal. It shows what a doctor signed, and never an automatic result."""

from uuid import UUID

from django.core.paginator import Paginator
from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import Role
from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.reports.models import Report
from frontend.access import portal_of

PAGE_SIZE = 20


@portal_of(Role.PATIENT)
def home(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    patients = list(Patient.objects.owned_by(user).select_related("clinic"))
    current = Prefetch("reports", Report.objects.current(), to_attr="current_reports")
    recordings = (
        Recording.objects.owned_by(user).with_status().prefetch_related(current).order_by("-created_at")
    )
    page = Paginator(recordings, PAGE_SIZE).get_page(request.GET.get("page"))
    log.record_list(user, "recording.listed", Recording, [patient.pk for patient in patients])
    return render(request, "patient/home.html", {"patients": patients, "page": page})


def recording(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    recording = log.read(user, Recording.objects.owned_by(user).with_status(), pk, "recording.read")
    reports = list(recording.reports.order_by("-signed_at"))
    if reports:
        log.record(user, "report.read", reports[0])
    context = {
        "recording": recording,
        "reports": reports,
        "is_overdue": recording.review_due_at < timezone.now(),
    }
    return render(request, "patient/recording.html", context)
