"""A stream that has no patient: a doctor says whose it is, or that it is nobody's."""

import re
from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.patients.models import Patient
from backend.recordings.dating import check_capture_time
from devices.ingest.assigning import assign_stream, dismiss_stream
from devices.ingest.models import Stream
from devices.registry.models import Loan
from frontend.editing import (
    QueriedForm,
    done,
    edit,
    posted,
)
from frontend.forms import MomentField
from frontend.recordings.moving import PatientField

RECENT_LOANS = 5


class AssignForm(QueriedForm):
    patient = PatientField(Patient.objects.none(), label=_("Whose recording it is"))
    captured_at = MomentField(
        label=_("When it began"),
        required=False,
        help_text=_("Only if you know better than the unit. Without a time, it does not meet her schedule."),
    )


def settle(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    stream = log.read(doctor, Stream.objects.in_clinics_of(doctor).select_related("unit"), pk, "stream.read")
    if not Stream.objects.waiting_for(doctor).contains(stream):
        messages.warning(request, _("This no longer waits for a decision: someone else may have made it."))
        return redirect("worklist")
    is_dismissal = "dismiss" in request.POST
    form = AssignForm(None if is_dismissal else posted(request))
    patients = Patient.objects.treated_by(doctor).filter(clinic=stream.unit.clinic_id).order_by("search_name")
    form.fields["patient"].queryset = patients  # type: ignore[attr-defined]
    if stream.patient_id:  # Only readings wait, and their times are known.
        del form.fields["captured_at"]

    def dismiss() -> HttpResponse:
        seen = request.POST["dismiss"]
        dismiss_stream(
            doctor, stream, seen_reading_count=int(seen) if re.fullmatch(r"\d{1,9}", seen) else None
        )
        return done(request, _("It is set aside as no patient's."), "worklist")

    def assign() -> HttpResponse:
        if captured_at := form.cleaned_data.get("captured_at"):
            check_capture_time(form.cleaned_data["patient"], captured_at, confirmed=form.is_confirmed)
        assigned = assign_stream(doctor, stream, **form.cleaned_data)
        if stream.signals_wait:
            return redirect("recording", assigned.recording_id)
        return redirect("patient", form.cleaned_data["patient"].pk)

    def context() -> dict[str, Any]:
        log.record_list(doctor, "patients.listed", Patient, list(patients.values_list("pk", flat=True)))
        loans = Loan.objects.treated_by(doctor).counted().filter(unit=stream.unit).select_related("patient")
        return {"stream": stream, "form": form, "loans": loans.order_by("-starts_at")[:RECENT_LOANS]}

    sent, action = (forms.Form(request.POST), dismiss) if is_dismissal else (form, assign)
    return edit(request, sent, action, "live/waiting.html", context)
