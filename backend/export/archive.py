"""A copy of all that is hers, as a zip that is made piece by piece: her recordings may be gigabytes."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any
from uuid import UUID

from django.core.serializers.json import DjangoJSONEncoder
from django.utils.translation import get_language
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.errors import UnavailableError
from backend.clinical.letter_files import letter_pdf
from backend.clinics.models import MemberRole, Membership
from backend.endings.models import Discharge
from backend.export.kinds import ZIP_TYPE, Content
from backend.export.tables import ANALYSES, DISCHARGES, ORIGINALS, REPORTS, Table, all_tables
from backend.patients.models import Patient
from backend.recordings.models import Analysis, OriginalFile
from backend.recordings.originals import open_original
from backend.reports.copies import pdf_for_reader
from backend.reports.documents import signed_pdf
from backend.reports.models import Report
from backend.reports.reviewed import result_of
from processing.formats.sheet_writing import csv_chunks
from processing.formats.zip_writing import NamedBytes, zipped
from processing.signals import Progress

CHUNK_BYTES = 1 << 20


def archive_of(patient: Patient, progress: Progress) -> Content:
    missing: list[str] = []
    files = _contents(patient, missing, progress)
    return Content(f"duocor-{patient.today}.zip", ZIP_TYPE, zipped(files), missing=missing)


def _contents(patient: Patient, missing: list[str], progress: Progress) -> Iterator[NamedBytes]:
    names = _names(patient)
    parts = [
        *(partial(_table, table, patient, names) for table in all_tables()),
        *(partial(_report, report, missing) for report in REPORTS.rows(patient)),
        *(partial(_letter, discharge, missing) for discharge in DISCHARGES.rows(patient)),
        *(partial(_original, file, missing) for file in ORIGINALS.rows(patient)),
        *(partial(_result, analysis, missing) for analysis in ANALYSES.rows(patient).exclude(result_key="")),
    ]
    tables = len(all_tables())
    for number, part in enumerate(parts):
        # All the tables together take about as long as one file.
        progress(max(number - tables + 1, 0) / (len(parts) - tables + 1))
        yield from part()
    read_me = _(
        "This is a copy of your record at %(clinic)s.\n\n"
        "reports: what your midwives and doctors signed, as PDF. Where that is a copy in your language, or is marked "
        "as replaced, the signed file is in reports/as-signed.\n"
        "recordings: the files as they were sent, and the program's results.\n"
        "tables: everything else, as JSON for programs and CSV for spreadsheets. Times are in UTC.\n\n"
        "The program's results are for a doctor to read. They can be wrong, and they never show that all "
        "is well. If you are worried, call %(phone)s.\n"
    ) % {"clinic": patient.clinic.name, "phone": patient.clinic.phone}
    if patient.staff_notes.exists() or patient.tasks.exists():
        left_out = _(
            "The notes and tasks that the staff write for each other are listed here without their words. "
            "To read them, ask your clinic."
        )
        read_me += f"\n{left_out}\n"
    if missing:
        read_me += "\n" + _("This copy is not complete. MISSING.txt lists the files that it lacks.") + "\n"
        note = _("The server could not read these files. Please tell your clinic.")
        yield "MISSING.txt", ["\n".join([note, *missing]).encode()]
    yield "README.txt", [read_me.encode()]


@contextmanager
def _noted_if_missing(name: str, missing: list[str]) -> Iterator[None]:
    """A store that is away raises a plain OSError, and the whole job is then tried again."""
    try:
        yield
    except UnavailableError as error:
        missing.append(f"{name}: {error}")


def _table(table: Table, patient: Patient, names: Mapping[UUID, str]) -> Iterator[NamedBytes]:
    rows = _rows(table, patient, names)
    as_json = json.dumps(rows, cls=DjangoJSONEncoder, ensure_ascii=False, indent=1)
    yield f"tables/{table.name}.json", [as_json.encode()]
    if rows:
        cells = ([_cell(value) for value in row.values()] for row in rows)
        yield f"tables/{table.name}.csv", csv_chunks([list(rows[0]), *cells])


def _report(report: Report, missing: list[str]) -> Iterator[NamedBytes]:
    name = f"{report.signed_at:%Y-%m-%d}-{report.pk}.pdf"
    signed = copy = None
    with _noted_if_missing(f"reports/{name}", missing):
        signed = signed_pdf(report)
        copy = pdf_for_reader(report, get_language() or "")
    if copy:
        yield f"reports/{name}", [copy]
    if signed and signed != copy:
        yield f"reports/as-signed/{name}", [signed]


def _letter(discharge: Discharge, missing: list[str]) -> Iterator[NamedBytes]:
    name = f"discharge-letters/{discharge.created_at:%Y-%m-%d}-{discharge.pk}.pdf"
    with _noted_if_missing(name, missing):
        yield name, [letter_pdf(discharge)]


def _original(file: OriginalFile, missing: list[str]) -> Iterator[NamedBytes]:
    own_name = file.name.replace("\\", "_")  # It would name a folder on Windows.
    name = f"recordings/{file.recording_id}/original/{own_name}"
    with _noted_if_missing(name, missing), open_original(file) as stored:
        yield name, iter(partial(stored.read, CHUNK_BYTES), b"")


def _result(analysis: Analysis, missing: list[str]) -> Iterator[NamedBytes]:
    name = f"recordings/{analysis.recording_id}/result-{analysis.pk}.json"
    with _noted_if_missing(name, missing):
        result = result_of(analysis)
        yield name, [json.dumps(result and result.to_dict(), separators=(",", ":")).encode()]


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
