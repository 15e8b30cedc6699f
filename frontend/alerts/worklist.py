"""The doctor's home, and the band that follows her onto every other page."""

from django.core.paginator import Paginator
from django.db.models import prefetch_related_objects
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.alerts.models import firings_with_sources
from backend.audit import log
from backend.care.visits import upcoming_visits
from backend.clinical.worklist import Worklist
from backend.clinics.models import CLINICIAN_ROLES
from backend.patients.models import Patient
from backend.reports.drafts import reviewers
from frontend.access import portal_of
from frontend.live.worklist import units_for

PAGE_SIZE = 40


@portal_of(*CLINICIAN_ROLES)
def worklist(request: HttpRequest) -> HttpResponse:
    user = user_of(request)
    work = Worklist(user)
    page = Paginator(work, PAGE_SIZE).get_page(request.GET.get("page"))  # type: ignore[arg-type,var-annotated]
    patients = [item.row.patient for item in page]
    prefetch_related_objects(patients, "pregnancies")
    prefetch_related_objects([item.row for item in page if item.kind == "alert"], firings_with_sources())
    recordings = [item.row for item in page if item.kind == "recording"]
    prefetch_related_objects(recordings, "source_flags")
    reviewing = reviewers([recording.pk for recording in recordings])
    today, this_week = upcoming_visits(user)
    units = units_for(user)
    shown = [row.patient.pk for row in (*patients, *today, *this_week)]
    log.record_list(user, "worklist.read", Patient, shown + units.patient_ids)
    context = {
        "page": page,
        "rows": [
            (item, [other for other in reviewing.get(item.row.pk, ()) if other != user]) for item in page
        ],
        "counts": work.counts,
        "visits_today": today,
        "visits_this_week": this_week,
        "units": units,
        "now": timezone.now(),
    }
    return render(request, "alerts/worklist.html", context)


@portal_of(*CLINICIAN_ROLES)
def band(request: HttpRequest) -> HttpResponse:
    return render(request, "alerts/band.html")
