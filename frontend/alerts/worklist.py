"""A clinician's home, and the band that follows her onto every other page."""

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.care.visits import upcoming_visits
from backend.clinical.left_out import alerts_left_out
from backend.clinical.matters import all_kinds
from backend.clinical.worklist import Worklist
from backend.clinics.models import CLINICIAN_ROLES
from backend.patients.models import Patient
from frontend.access import portal_of
from frontend.alerts.filtering import WorklistForm
from frontend.live.worklist import units_for

PAGE_SIZE = 40
ALWAYS_COUNTED = ("alert", "recording")


@portal_of(*CLINICIAN_ROLES)
def worklist(request: HttpRequest) -> HttpResponse:
    user, form = user_of(request), WorklistForm(request.GET)
    only = form.chosen()
    work = Worklist(user, only)
    page = Paginator(work, PAGE_SIZE).get_page(request.GET.get("page"))  # type: ignore[arg-type,var-annotated]
    today, this_week = upcoming_visits(user)
    units = units_for(user)
    shown = [row.patient.pk for row in (*page, *today, *this_week)]
    log.record_list(user, "worklist.read", Patient, shown + units.patient_ids)
    context = {
        "page": page,
        "form": form,
        "only": only,
        "left_out": alerts_left_out(user, (item for row in page for item in row.alerts)),
        "tallies": [
            (code, kind, work.counts[code])
            for code, kind in all_kinds().items()
            if work.counts[code] or code in (*ALWAYS_COUNTED, only.kind)
        ],
        "visits_today": today,
        "visits_this_week": this_week,
        "units": units,
        "now": timezone.now(),
    }
    return render(request, "alerts/worklist.html", context)


@portal_of(*CLINICIAN_ROLES)
def band(request: HttpRequest) -> HttpResponse:
    return render(request, "alerts/band.html")
