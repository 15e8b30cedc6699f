"""A copy of all that is hers, as a zip that is streamed: her recordings may be gigabytes."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import partial
from typing import Any
from uuid import UUID

from django.core.serializers.json import DjangoJSONEncoder
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import DamagedFileError, UnavailableError
from backend.clinics.models import MemberRole, Membership
from backend.export.tables import ANALYSES, ORIGINALS, REPORTS, Table, all_tables
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from backend.recordings.models import OriginalFile
from backend.recordings.originals import open_original
from backend.reports.copies import pdf_for_reader
from backend.reports.documents import signed_pdf
from backend.reports.reviewed import result_of
from processing.formats.sheet_writing import csv_chunks
from processing.formats.zip_writing import NamedBytes, zipped

CHUNK_BYTES = 1 << 20


def export_record(actor: User, patient: Patient) -> Iterator[bytes]:
    """Note the export now, and return the zip's bytes, which are made as they are asked for."""
    require(actor, Action.EXPORT_RECORD, patient)
    read_me = _(
        "This is a copy of your record at %(clinic)s.\n\n"
        "reports: what your doctors signed, as PDF. Where that is a copy in your language, or is marked "
        "as replaced, the signed file is in reports/as-signed.\n"
        "recordings: the files as they were sent, and the program's results.\n"
        "tables: everything else, as JSON for programs and CSV for spreadsheets. Times are in UTC.\n\n"
        "The program's results are for a doctor to read. They can be wrong, and they never show that all "
        "is well. If you are worried, call %(phone)s.\n"
    ) % {"clinic": patient.clinic.name, "phone": patient.clinic.phone}
    missing_note = _("The server could not read these files. Please tell your clinic.")
    log.record(actor, "patient.exported", patient)
    return zipped(_contents(patient, get_language() or "", read_me, missing_note))


def _contents(patient: Patient, language: str, read_me: str, missing_note: str) -> Iterator[NamedBytes]:
    names, missing = _names(patient), []
    yield "README.txt", [read_me.encode()]
    for table in all_tables():
        rows = _rows(table, patient, names)
        as_json = json.dumps(rows, cls=DjangoJSONEncoder, ensure_ascii=False, indent=1)
        yield f"tables/{table.name}.json", [as_json.encode()]
        if rows:
            cells = ([_cell(value) for value in row.values()] for row in rows)
            yield f"tables/{table.name}.csv", csv_chunks([list(rows[0]), *cells])
    for report in REPORTS.rows(patient):
        name = f"{report.signed_at:%Y-%m-%d}-{report.pk}.pdf"
        signed = copy = None
        with suppress(FileNotFoundError, UnavailableError):
            signed = signed_pdf(report)
            copy = pdf_for_reader(report, language)
        if copy:
            yield f"reports/{name}", [copy]
        else:
            missing.append(f"reports/{name}")
        if signed and signed != copy:
            yield f"reports/as-signed/{name}", [signed]
    for name, original in _files(patient):
        try:
            stored = open_original(original)
        except DamagedFileError:
            missing.append(name)
            continue
        with stored:
            yield name, iter(partial(stored.read, CHUNK_BYTES), b"")
    for analysis in ANALYSES.rows(patient).exclude(result_key=""):
        name = f"recordings/{analysis.recording_id}/result-{analysis.pk}.json"
        try:
            result = result_of(analysis)
        except DamagedFileError:
            missing.append(name)
            continue
        yield name, [json.dumps(result and result.to_dict(), separators=(",", ":")).encode()]
    if missing:
        yield "MISSING.txt", ["\n".join([missing_note, *missing]).encode()]


def _names(patient: Patient) -> dict[UUID, str]:
    """Hers and the staff's. Another patient who sent a misfiled recording stays unnamed."""
    staff = Membership.objects.filter(clinic=patient.clinic).exclude(role=MemberRole.PATIENT)
    return dict(staff.values_list("user", "user__name")) | (
        {patient.user_id: patient.name} if patient.user_id else {}
    )


def _rows(table: Table, patient: Patient, names: Mapping[UUID, str]) -> list[dict[str, Any]]:
    fields = [field for field in table.model._meta.concrete_fields if field.name not in table.private_fields]
    columns = [field.name for field in fields]
    people = [field.name for field in fields if field.related_model is User]
    order = next((name for name in ("taken_at", "created_at", "signed_at") if name in columns), "pk")
    rows = table.rows(patient).order_by(order).values(*columns)
    return [row | {name: names.get(row[name]) for name in people} for row in rows]


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, list | dict) else value


def _files(patient: Patient) -> Iterable[tuple[str, OriginalFile]]:
    """Yield each file with its name in the zip."""
    for file in ORIGINALS.rows(patient):
        name = file.name.replace("\\", "_")  # It would name a folder on Windows.
        yield f"recordings/{file.recording_id}/original/{name}", file
