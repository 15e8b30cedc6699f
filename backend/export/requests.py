"""Asking for an export, and getting it. Both are checked against what the person may see at that moment."""

from typing import Any
from uuid import UUID

from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponseBase
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.serving import LostFileError, stored_response
from backend.export import keeping
from backend.export.kinds import kind_named
from backend.export.models import ExportJob, active_language
from backend.jobs.queue import enqueue

TIME_LIMIT_S = 2 * 3600


def request_export(actor: User, kind: str, subject_id: UUID, **arguments: Any) -> ExportJob:
    """Asking for what is being made already gives that one. ``arguments`` are kept as JSON."""
    subject = _subject(actor, kind, subject_id)
    asked = {"requested_by": actor, "kind": kind, "subject_id": subject_id, "language": active_language()}
    with transaction.atomic():
        keeping.lock_requests_of(actor)
        for pending in ExportJob.objects.pending().filter(**asked):
            if pending.arguments == arguments:
                return pending
        keeping.admit_one_more(ExportJob, actor)
        job = enqueue("export", time_limit_s=TIME_LIMIT_S)
        export = ExportJob.objects.create(**asked, arguments=arguments, job=job)
        log.record(actor, "export.requested", subject, export=export.pk, format=arguments.get("format"))
    return export


def _subject(actor: User, kind: str, subject_id: UUID) -> Any:
    return log.find(actor, kind_named(kind).scope(actor), subject_id)


def open_export(actor: User, pk: UUID) -> tuple[ExportJob, Any]:
    """Return it with its subject. A file that is out of date expires here, before anyone is offered it."""
    export = ExportJob.objects.select_related("job").filter(pk=pk).first()
    if export is None:
        raise Http404
    subject = _subject(actor, export.kind, export.subject_id)
    if export.requested_by_id != actor.pk:
        log.record(actor, "access.refused", subject)
        raise Http404
    if (
        export.is_ready
        and export.as_of
        and export.stamp != kind_named(export.kind).stamp(subject, export.as_of)
    ):
        discard(export, _("What this file held has been changed since it was made, so it has been deleted."))
    return export, subject


def discard(export: ExportJob, why: str = "") -> None:
    """One that is being made is stopped."""
    ExportJob.objects.filter(pk=export.pk).expire(refusal=why)
    export.refresh_from_db()


def download(request: HttpRequest, export: ExportJob, subject: Any) -> HttpResponseBase | None:
    """Takes what ``open_export`` gave. Return None if there is no file to give."""
    if not export.is_ready:
        return None
    described = {name: getattr(export, name) for name in ("name", "size_bytes", "sha256", "content_type")}
    try:
        response = stored_response(request, export.key, **described)
    except LostFileError:  # As after a restore.
        discard(export, _("The server no longer has this file."))
        return None
    action = kind_named(export.kind).action
    log.record(export.requested_by, action, subject, export=export.pk, **export.audit_detail)
    return response
