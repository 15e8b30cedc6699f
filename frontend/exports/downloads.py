"""The pages on which a person waits for an export, and gets it."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST, require_safe

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.serving import bytes_response
from backend.export import requests
from backend.export.kinds import kind_named
from backend.export.models import ExportJob, FileJob

# So many rows take about as long as a page does. A longer sheet is made by a job.
MOST_ROWS_AT_ONCE = 500


def start_export(request: HttpRequest, kind: str, subject: Any, **arguments: Any) -> HttpResponse:
    return redirect("export", requests.request_export(user_of(request), kind, subject.pk, **arguments).pk)


def export_at_once(request: HttpRequest, kind: str, subject: Any, **arguments: Any) -> HttpResponseBase:
    """For a file that is known to be small, of a subject that was found in the person's scope."""
    content = kind_named(kind).content(subject, arguments, lambda share: None)
    log.record(user_of(request), kind_named(kind).action, subject, **content.audit_detail)
    return bytes_response(
        request, b"".join(content.chunks), name=content.name, content_type=content.content_type
    )


def export_sheet(
    request: HttpRequest, kind: str, subject: Any, rows: int, **arguments: Any
) -> HttpResponseBase:
    """Give a sheet of about so many rows as Excel, or with ``?format=csv`` as CSV."""
    give = export_at_once if rows <= MOST_ROWS_AT_ONCE else start_export
    return give(
        request, kind, subject, format="csv" if request.GET.get("format") == "csv" else "xlsx", **arguments
    )


def _title(export: ExportJob) -> str:
    return kind_named(export.kind).title(export.subject_id, export.arguments)


def _page(request: HttpRequest, export: ExportJob, status: int = 200) -> HttpResponse:
    return render(request, "exports/export.html", {"export": export, "title": _title(export)}, status=status)


@require_safe
def listing(request: HttpRequest) -> HttpResponse:
    own = ExportJob.objects.kept().filter(requested_by=user_of(request)).select_related("job")
    exports = [(export, _title(export)) for export in own.order_by("-created_at")]
    return render(request, "exports/list.html", {"exports": exports})


@require_safe
def page(request: HttpRequest, pk: UUID) -> HttpResponse:
    export, _subject = requests.open_export(user_of(request), pk)
    return progress_of(request, export) if "HX-Request" in request.headers else _page(request, export)


def progress_of(request: HttpRequest, row: FileJob) -> HttpResponse:
    """Answer the progress bar, which asks every second."""
    if not row.is_pending:
        return HttpResponse(headers={"HX-Refresh": "true"})
    return render(request, "exports/progress.html", {"job": row.job})


@require_safe
def file(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    export, subject = requests.open_export(user_of(request), pk)
    if export.is_pending:
        return redirect("export", pk)
    return requests.download(request, export, subject) or _page(request, export, status=410)


@require_POST
def again(request: HttpRequest, pk: UUID) -> HttpResponse:
    export, subject = requests.open_export(user_of(request), pk)
    return start_export(request, export.kind, subject, **export.arguments)


@require_POST
def delete(request: HttpRequest, pk: UUID) -> HttpResponse:
    requests.discard(requests.open_export(user_of(request), pk)[0])
    return redirect("export", pk)
