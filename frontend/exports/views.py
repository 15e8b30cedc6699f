"""A recording in other programs' formats, and a patient's readings as a sheet."""

from collections.abc import Iterator
from itertools import chain
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.wording import translate
from backend.patients.models import Patient
from backend.recordings.models import Recording
from frontend.editing import attempt, posted, show
from frontend.exports.files import Format, files_of
from frontend.exports.naming import deidentified
from frontend.exports.records import export_of, reading_rows
from frontend.once import repeatable
from frontend.recordings.results import open_recording
from processing.errors import InputError
from processing.formats.sheet_writing import XLSX_TYPE, as_csv, as_xlsx
from processing.formats.zip_writing import zipped

# A workbook is made whole before its first byte is sent, and a proxy would not wait for a longer one.
LONGEST_WORKBOOK_H = 6
CSV_TYPE = "text/csv; charset=utf-8"
SINGLE_FILE_TYPES = {Format.EDF: "application/octet-stream", Format.XLSX: XLSX_TYPE}


class ExportForm(forms.Form):
    format = forms.ChoiceField(
        label=_("Format"),
        widget=forms.RadioSelect,
        initial=Format.EDF,
        choices=[
            (Format.EDF, _("EDF+: signals, beats and events, for an ECG viewer")),
            (Format.WFDB, _("WFDB: the same, for PhysioNet's tools")),
            (Format.XLSX, _("Excel: figures, heart rate traces, beats and events")),
            (Format.CSV, _("CSV: the same tables, a file each")),
            (Format.SAMPLES, _("CSV: every sample of the signals")),
        ],
    )
    deidentify = forms.BooleanField(
        label=_("De-identify, for research"),
        help_text=_("Leaves out her name, every date, the doctors' words and the channels' own labels."),
        required=False,
    )


@repeatable
def recording(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    found = open_recording(request, pk, "export")
    is_ready = bool(found.analysis and found.analysis.result_key)
    form = ExportForm(posted(request))

    def download() -> Any:
        if not is_ready:
            raise ConflictError(_("It can be exported once it has been analysed."))
        return _download(request, found, Format(form.cleaned_data["format"]), form.cleaned_data["deidentify"])

    outcome = attempt(form, download)
    if isinstance(outcome, HttpResponseBase):
        return outcome
    return show(
        request, "exports/recording.html", {"recording": found, "form": form, "is_ready": is_ready}, outcome
    )


def _download(
    request: HttpRequest, found: Recording, chosen: Format, deidentify: bool
) -> StreamingHttpResponse:
    export = deidentified(export_of(found)) if deidentify else export_of(found)
    if chosen is Format.XLSX and export.source.duration_s > LONGEST_WORKBOOK_H * 3600:
        raise RefusedError(
            _(
                "A workbook is made for at most %(hours)d hours. Choose the tables as CSV, which Excel opens too."
            )
            % {"hours": LONGEST_WORKBOOK_H}
        )
    files = files_of(export, chosen)
    try:
        if chosen in SINGLE_FILE_TYPES:
            name, content = next(files)
            chunks: Iterator[bytes] = iter(content)
        else:
            name, chunks = f"{export.name}-{chosen}.zip", zipped(files)
        first = next(chunks)  # What is refused is refused before any of it is sent.
    except InputError as error:
        raise RefusedError(translate(error.message)) from error
    # The code lets the clinic, and nobody else, find a recording again if she withdraws her consent.
    detail = {"code": export.name} if deidentify else {}
    log.record(
        user_of(request), "recording.exported", found, format=chosen, analysis=found.analysis_id, **detail
    )
    return StreamingHttpResponse(
        chain([first], chunks),
        content_type=SINGLE_FILE_TYPES.get(chosen, "application/zip"),
        headers=_attachment(name),
    )


def readings(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, is_csv = user_of(request), request.GET.get("format") == "csv"
    suffix = "csv" if is_csv else "xlsx"
    patient = log.read(user, Patient.objects.visible_to(user), pk, "readings.exported", format=suffix)
    rows = reading_rows(patient)
    return HttpResponse(
        as_csv(rows) if is_csv else as_xlsx({"readings": rows}),
        content_type=CSV_TYPE if is_csv else XLSX_TYPE,
        headers=_attachment(f"readings-{patient.pk.hex[:8]}.{suffix}"),
    )


def _attachment(name: str) -> dict[str, str]:
    return {"Content-Disposition": content_disposition_header(True, name) or ""}
