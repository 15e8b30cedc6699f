"""What an administrator's search of the audit log finds, as CSV."""

import json
from collections.abc import Iterator
from typing import Any
from uuid import UUID

from cattrs.preconf.json import make_converter
from django.utils.translation import gettext as _

from backend.clinics.models import STAFF_ROLES, Clinic, MemberRole
from backend.export.kinds import CSV_TYPE, Arguments, Content, ExportKind
from backend.identity.audit_trail import Line, Search, Trail
from processing.formats.sheet_writing import csv_chunks
from processing.signals import Progress

BATCH = 2000
COLUMNS = ("entry", "time", "who", "action", "object", "patients", "details", "hash", "description")
_converter = make_converter()
_converter.register_unstructure_hook(UUID, str)
_converter.register_structure_hook(UUID, lambda text, _type: UUID(text))


def arguments_of(search: Search) -> Arguments:
    return json.loads(_converter.dumps(search))


def _content(clinic: Clinic, arguments: Arguments, progress: Progress) -> Content:
    rows = _rows(Trail(clinic), _converter.structure(arguments, Search), progress)
    return Content("audit-log.csv", CSV_TYPE, csv_chunks(rows))


def _rows(trail: Trail, search: Search, progress: Progress) -> Iterator[tuple[Any, ...]]:
    """In batches, since years of a clinic's log do not fit in memory."""
    yield COLUMNS
    batch = trail.entries(search, limit=BATCH)
    newest = batch[0].pk if batch else 0
    while batch:
        yield from (_row(line, trail.clinic) for line in trail.lines(batch))
        progress(1 - batch[-1].pk / newest)
        batch = trail.entries(search, limit=BATCH, before=batch[-1].pk) if len(batch) == BATCH else []


def _row(line: Line, clinic: Clinic) -> tuple[Any, ...]:
    entry, patients = line.entry, " ".join(line.patients)
    at = entry.at.astimezone(clinic.zone).isoformat(timespec="seconds")
    details = "; ".join(f"{label}: {text}" for label, text in line.details)
    return entry.pk, at, line.who, entry.action, entry.object_type, patients, details, entry.hash, line.action


AUDIT = ExportKind(
    title=lambda pk, arguments: _("Audit log"),
    scope=lambda user: Clinic.objects.where(user, MemberRole.ADMIN),
    content=_content,
    # No entry ever changes, but a name may be corrected.
    facts=lambda clinic, as_of: (
        clinic.memberships.filter(role__in=STAFF_ROLES, created_at__lte=as_of)
        .order_by("pk")
        .values_list("user__name")
    ),
    action="audit.exported",
)
