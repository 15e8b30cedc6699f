"""A recording in other programs' formats, and a patient's readings as a sheet."""

from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.patients.models import Patient
from frontend.editing import edit, posted
from frontend.exports.downloads import export_sheet, start_export
from frontend.exports.files import Format
from frontend.exports.kinds import is_analysed, require_analysed
from frontend.recordings.results import open_recording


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
        help_text=_("Leaves out her name, every date, the clinicians' words and the channels' own labels."),
        required=False,
    )


def recording(request: HttpRequest, pk: UUID) -> HttpResponse:
    found, form = open_recording(request, pk, "export"), ExportForm(posted(request))

    def start() -> HttpResponse:
        require_analysed(found)
        return start_export(request, "recording", found, **form.cleaned_data)

    return edit(
        request, form, start, "exports/recording.html", {"recording": found, "is_ready": is_analysed(found)}
    )


def readings(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    user = user_of(request)
    patient = log.find(user, Patient.objects.visible_to(user), pk)
    return export_sheet(request, "readings", patient, patient.readings.count())
