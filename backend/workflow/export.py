"""A copy of all that is hers, as a zip that is streamed: her recordings may be gigabytes."""

import csv
import gzip
import io
import json
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from uuid import UUID

from django.core.files.storage import default_storage
from django.core.serializers.json import DjangoJSONEncoder
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.clinics.models import Membership, Role
from backend.patients.models import Patient
from backend.workflow.export_tables import ANALYSES, ORIGINALS, REPORTS, TABLES, Table

CHUNK_BYTES = 1 << 20
FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self.chunks: list[bytes] = []

    def write(self, chunk: Any) -> int:
        self.chunks.append(bytes(chunk))
        return len(chunk)

    def drain(self) -> bytes:
        chunks, self.chunks = self.chunks, []
        return b"".join(chunks)


def export_record(actor: User, patient: Patient) -> Iterator[bytes]:
    """Note the export now, and return the zip's bytes, which are made as they are asked for."""
    read_me = _(
        "This is a copy of your record at %(clinic)s.\n\n"
        "reports: what your doctors signed, as PDF.\n"
        "recordings: the files as they were sent, and the program's results.\n"
        "tables: everything else, as JSON for programs and CSV for spreadsheets. Times are in UTC.\n\n"
        "The program's results are for a doctor to read. They can be wrong, and they never show that all "
        "is well. If you are worried, call %(phone)s.\n"
    ) % {"clinic": patient.clinic.name, "phone": patient.clinic.phone}
    missing_note = _("The server could not read these files. Please tell your clinic.")
    log.record(actor, "patient.exported", patient)
    return _zipped(patient, read_me, missing_note)


def _zipped(patient: Patient, read_me: str, missing_note: str) -> Iterator[bytes]:
    pipe, names, missing = _Pipe(), _names(patient), []
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("README.txt", read_me)
        for table in TABLES:
            rows = _rows(table, patient, names)
            as_json = json.dumps(rows, cls=DjangoJSONEncoder, ensure_ascii=False, indent=1)
            archive.writestr(f"tables/{table.name}.json", as_json)
            if rows:
                archive.writestr(f"tables/{table.name}.csv", _as_csv(rows))
            yield pipe.drain()
        for name, key, is_packed in _files(patient):
            try:
                stored = default_storage.open(key)
            except FileNotFoundError:
                missing.append(name)
                continue
            with stored, archive.open(name, "w", force_zip64=True) as entry:
                content = gzip.GzipFile(fileobj=stored, mode="rb") if is_packed else stored
                while chunk := content.read(CHUNK_BYTES):
                    entry.write(chunk)
                    yield pipe.drain()
        if missing:
            archive.writestr("MISSING.txt", "\n".join([missing_note, *missing]))
    yield pipe.drain()


def _names(patient: Patient) -> dict[UUID, str]:
    """Hers and the staff's. Another patient who sent a misfiled recording stays unnamed."""
    staff = Membership.objects.filter(clinic=patient.clinic).exclude(role=Role.PATIENT)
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


def _as_csv(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    text.write("\ufeff")  # Without it, Excel garbles Cyrillic.
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and (value.startswith(FORMULA_STARTS) or value.lstrip().startswith("=")):
        return f"'{value}"  # A spreadsheet would run it.
    return value


def _files(patient: Patient) -> Iterable[tuple[str, str, bool]]:
    """Yield each file's name in the zip, its key in storage, and whether it is stored gzipped."""
    for report in REPORTS.rows(patient):
        yield f"reports/{report.signed_at:%Y-%m-%d}-{report.pk}.pdf", report.pdf_key, False
    for file in ORIGINALS.rows(patient):
        name = file.name.replace("\\", "_")  # It would name a folder on Windows.
        yield f"recordings/{file.recording_id}/original/{name}", file.key, False
    for analysis in ANALYSES.rows(patient).exclude(result_key=""):
        yield f"recordings/{analysis.recording_id}/result-{analysis.pk}.json", analysis.result_key, True
