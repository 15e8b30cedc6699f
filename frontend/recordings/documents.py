"""A signed report's PDF and drawing, for the patient whom it was signed for and her doctors."""

from uuid import UUID

from django.core.files.storage import default_storage
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import UnavailableError
from backend.reports.api import pdf_response
from backend.reports.models import Report


def _open(request: HttpRequest, pk: UUID, action: str) -> Report:
    user = user_of(request)
    return log.read(user, Report.objects.visible_to(user).unretracted(), pk, action)


def pdf(request: HttpRequest, pk: UUID) -> HttpResponse:
    report = _open(request, pk, "report.downloaded")
    try:
        return pdf_response(report)
    except UnavailableError as error:
        return render(request, "error.html", {"message": str(error)}, status=error.http_status)


def trace(request: HttpRequest, pk: UUID) -> FileResponse:
    report = _open(request, pk, "trace.read")
    if not report.has_trace:
        raise Http404
    return FileResponse(default_storage.open(report.trace_key), content_type="image/svg+xml")
