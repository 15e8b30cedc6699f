"""The hand-over board: by the page on a screen, and whole for the printer."""

from typing import Any

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils import timezone

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinical.board import Board
from backend.clinical.left_out import alerts_left_out
from backend.clinics.models import CLINICIAN_ROLES
from backend.patients.models import Patient
from frontend.access import portal_of
from frontend.alerts.filtering import CaseloadForm

PAGE_SIZE = 50


@portal_of(*CLINICIAN_ROLES)
def board(request: HttpRequest, is_whole: bool = False) -> HttpResponse:
    user, form = user_of(request), CaseloadForm(request.GET)
    only = form.chosen()
    caseload: Any = Board(user, only)
    page = None if is_whole else Paginator(caseload, PAGE_SIZE).get_page(request.GET.get("page"))
    rows = caseload[:] if page is None else list(page)
    log.record_list(user, "board.read", Patient, [row.patient.pk for row in rows])
    context = {
        "form": form,
        "only": only,
        "chosen": [
            dict(form.fields[name].widget.choices)[value] for name, value in vars(only).items() if value
        ],
        "page": page,
        "rows": rows,
        "total": len(rows) if page is None else page.paginator.count,
        "left_out": alerts_left_out(user, (item for row in rows for item in row.alerts)),
        "alerts_of_discharged": caseload.alerts_of_discharged(),
        "now": timezone.now(),
    }
    return render(request, "alerts/board.html", context)
