"""Moving a misfiled recording: choose the patient, read what will happen, confirm."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.utils import formats
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinical.moving import candidates, move_recording, preview_move
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from backend.reports.seen import seen_now
from frontend.editing import (
    done,
    edit,
    posted,
)
from frontend.recordings.forms import posted_seen
from frontend.recordings.results import open_recording
from frontend.recordings.summons import warn_if_on_her_way
from frontend.withdrawing import ReasonField


class PatientField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Any) -> str:
        return f"{obj.name}, {formats.date_format(obj.born_on, 'j M Y')}"


class MoveForm(forms.Form):
    patient = PatientField(Patient.objects.none(), label=_("Whose recording it is"))
    reason = ReasonField(help_text=_("It stays in the first patient's record. Neither patient sees it."))


def move(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, recording = user_of(request), open_recording(request, pk, "move")
    require(doctor, Action.MOVE_RECORDING, recording.patient)
    form = MoveForm(posted(request))
    patients = form.fields["patient"].queryset = candidates(doctor, recording)  # type: ignore[attr-defined]
    shown: dict[str, Any] = {"recording": recording, "seen": seen_now(recording)}

    def preview_or_move() -> HttpResponse | None:
        patient = form.cleaned_data["patient"]
        preview = shown["preview"] = preview_move(doctor, recording, patient)
        if "confirm" not in request.POST:
            return None
        move_recording(doctor, recording, patient, reason=form.cleaned_data["reason"], **posted_seen(request))
        if preview.was_found_urgent:
            sentence = _(
                "The retracted report was urgent, and %(name)s has not been told. Review this now, and phone her."
            )
            messages.warning(request, sentence % {"name": patient.name})
        warn_if_on_her_way(request, recording.patient)
        return done(request, _("The recording is moved, and both care teams are told."), "recording", pk)

    def context() -> dict[str, Any]:
        log.record_list(doctor, "patients.listed", Patient, list(patients.values_list("pk", flat=True)))
        return shown

    return edit(request, form, preview_or_move, "recordings/move.html", context)
