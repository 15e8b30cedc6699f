"""A recording and a patient's readings, as exports that are made in the background."""

from collections.abc import Iterator
from datetime import datetime
from uuid import UUID

from django.utils.translation import gettext as _

from backend.base.errors import ConflictError
from backend.base.serving import BINARY
from backend.export.kinds import ZIP_TYPE, Arguments, Content, ExportKind
from backend.export.sheets import sheet_content
from backend.patients.models import Patient
from backend.pressure.calibrating import is_withdrawn
from backend.recordings.models import Recording
from backend.recordings.source import in_force
from frontend.exports.files import Format, files_of
from frontend.exports.naming import deidentified
from frontend.exports.records import export_of, reading_rows
from processing.formats.sheet_writing import XLSX_TYPE
from processing.formats.zip_writing import zipped
from processing.signals import Progress

SINGLE_FILE_TYPES = {Format.EDF: BINARY, Format.XLSX: XLSX_TYPE}
FORMAT_NAMES = {"edf": "EDF+", "wfdb": "WFDB", "xlsx": "Excel", "csv": "CSV", "samples": "CSV"}


def is_analysed(recording: Recording) -> bool:
    return bool(recording.analysis and recording.analysis.result_key)


def require_analysed(recording: Recording) -> None:
    if not is_analysed(recording):
        raise ConflictError(_("It can be exported once it has been analysed."))


def _recording_title(pk: UUID, arguments: Arguments) -> str:
    title = (
        _("Recording %(id)s as %(format)s, de-identified")
        if arguments["deidentify"]
        else _("Recording %(id)s as %(format)s")
    )
    return title % {"id": pk.hex[:8], "format": FORMAT_NAMES[arguments["format"]]}


def _recording_content(recording: Recording, arguments: Arguments, progress: Progress) -> Content:
    require_analysed(recording)
    chosen, export = Format(arguments["format"]), export_of(recording)
    detail = {"format": chosen.value, "analysis": str(recording.analysis_id)}
    if arguments["deidentify"]:
        export = deidentified(export)
        # The code lets the clinic, and nobody else, find a recording again if she withdraws her consent.
        detail["code"] = export.name
    files = files_of(export, chosen, progress)
    if chosen not in SINGLE_FILE_TYPES:
        return Content(f"{export.name}-{chosen}.zip", ZIP_TYPE, zipped(files), detail)
    name, chunks = next(files)
    return Content(name, SINGLE_FILE_TYPES[chosen], chunks, detail)


def _recording_facts(recording: Recording, as_of: datetime) -> Iterator[object]:
    """All that ``export_of`` and ``result_of`` read beside the result itself, which is too large to open here."""
    patient, analysis = recording.patient, recording.analysis
    yield patient.pk, patient.name, patient.born_on, patient.clinic.time_zone
    yield recording.analysis_id, recording.captured_at, recording.withdrawn_at
    yield recording.pregnancy and recording.pregnancy.is_multiple
    yield sorted(flag.pk for flag in in_force(recording.source_flags.all()))
    yield analysis and is_withdrawn(analysis)
    for entries in (recording.marks, recording.corrections):
        yield list(entries.order_by("pk").values_list("pk", "removed_at"))


def _readings_content(patient: Patient, arguments: Arguments, progress: Progress) -> Content:
    rows = list(reading_rows(patient))
    return sheet_content(f"readings-{patient.pk.hex[:8]}", "readings", rows, arguments["format"], progress)


def _readings_facts(patient: Patient, as_of: datetime) -> Iterator[object]:
    yield patient.name, patient.clinic.time_zone
    readings = patient.readings.filter(created_at__lte=as_of).order_by("pk")
    yield list(readings.values_list("pk", "queried", "is_time_queried"))


RECORDING = ExportKind(
    title=_recording_title,
    scope=lambda user: Recording.objects.treated_by(user),
    content=_recording_content,
    facts=_recording_facts,
    action="recording.exported",
)
READINGS = ExportKind(
    title=lambda pk, arguments: (
        _("Readings as CSV") if arguments["format"] == "csv" else _("Readings as Excel")
    ),
    scope=lambda user: Patient.objects.visible_to(user),
    content=_readings_content,
    facts=_readings_facts,
    action="readings.exported",
)
