"""A signed report's PDF and drawing, for the patient whom it was signed for and her doctors."""

from uuid import UUID

from django.core.files.storage import default_storage
from django.http import FileResponse, Http404, HttpRequest, HttpResponse
from django.shortcuts import render

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import UnavailableError
from backend.reports.models import Report
from backend.reports.signing import signed_pdf


def _open(request: HttpRequest, pk: UUID, action: str) -> Report:
    user = user_of(request)
    return log.read(user, Report.objects.visible_to(user).unretracted(), pk, action)


def pdf(request: HttpRequest, pk: UUID) -> HttpResponse:
    report = _open(request, pk, "report.downloaded")
    try:
        content = signed_pdf(report)
    except UnavailableError as error:
        return render(request, "error.html", {"message": str(error)}, status=error.http_status)
    disposition = f'attachment; filename="report-{report.pk.hex[:8]}.pdf"'
    return HttpResponse(content, content_type="application/pdf", headers={"Content-Disposition": disposition})


def trace(request: HttpRequest, pk: UUID) -> FileResponse:
    report = _open(request, pk, "trace.read")
    if not report.has_trace:
        raise Http404
    return FileResponse(default_storage.open(report.trace_key), content_type="image/svg+xml")
