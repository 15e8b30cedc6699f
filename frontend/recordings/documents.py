"""A signed report's PDF and drawing, for the patient whom it was signed for and her doctors."""

from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import render
from django.utils.translation import get_language

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import UnavailableError
from backend.reports.api import pdf_response
from backend.reports.copies import trace_for_reader
from backend.reports.models import Report


def _open(request: HttpRequest, pk: UUID, action: str) -> Report:
    user = user_of(request)
    return log.read(user, Report.objects.visible_to(user).unretracted(), pk, action)


def pdf(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    """Her own copy is in her language. Staff get the clinic's, which goes into the hospital's record."""
    report = _open(request, pk, "report.downloaded")
    language = (get_language() or "") if report.patient.user_id == request.user.pk else ""
    try:
        return pdf_response(request, report, language=language, as_signed=request.GET.get("signed") == "true")
    except UnavailableError as error:
        return render(request, "error.html", {"message": str(error)}, status=error.http_status)


def trace(request: HttpRequest, pk: UUID) -> HttpResponse:
    report = _open(request, pk, "trace.read")
    if not report.has_trace:
        raise Http404
    return HttpResponse(trace_for_reader(report, get_language() or ""), content_type="image/svg+xml")
