"""Moving a misfiled recording: choose the patient, read what will happen, confirm."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils import formats
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from backend.clinical.moving import candidates, move_recording, preview_move
from backend.patients.models import Patient
from backend.reports.seen import seen_now
from frontend.recordings.forms import posted_seen
from frontend.recordings.results import open_recording


class PatientField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Any) -> str:
        return f"{obj.name}, {formats.date_format(obj.born_on, 'j M Y')}"


class MoveForm(forms.Form):
    patient = PatientField(Patient.objects.none(), label=_("Whose recording it is"))


def move(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, recording = user_of(request), open_recording(request, pk, "move")
    seen = seen_now(recording)
    form = MoveForm(request.POST if request.method == "POST" else None)
    patients = form.fields["patient"].queryset = candidates(doctor, recording)  # type: ignore[attr-defined]
    preview, status = None, 200
    if form.is_valid():
        patient = form.cleaned_data["patient"]
        try:
            preview = preview_move(doctor, recording, patient)
            if "confirm" in request.POST:
                move_recording(doctor, recording, patient, **posted_seen(request))
                messages.success(request, _("The recording is moved, and both care teams are told."))
                return redirect("recording", pk)
        except RefusedError as error:
            form.add_error(None, str(error))
            status = error.http_status
    log.record_list(doctor, "patients.listed", Patient, list(patients.values_list("pk", flat=True)))
    context = {
        "recording": recording,
        "form": form,
        "preview": preview,
        "seen": seen,
    }
    return render(request, "recordings/move.html", context, status=status)
