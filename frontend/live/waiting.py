"""A stream that has no patient: a doctor says whose it is, or that it is nobody's."""

import re
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from backend.clinics.models import Clinic, MemberRole
from backend.patients.models import Patient
from devices.ingest.assigning import assign_stream, dismiss_stream
from devices.ingest.models import Stream
from devices.registry.models import Loan
from frontend.forms import MomentField
from frontend.recordings.moving import PatientField

RECENT_LOANS = 5


class AssignForm(forms.Form):
    patient = PatientField(Patient.objects.none(), label=_("Whose recording it is"))
    captured_at = MomentField(
        label=_("When it began"),
        required=False,
        help_text=_("Only if you know better than the unit. Without a time, it does not meet her schedule."),
    )


def settle(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    in_clinics = Stream.objects.filter(unit__clinic__in=Clinic.objects.where(doctor, MemberRole.DOCTOR))
    stream = log.read(doctor, in_clinics.select_related("unit"), pk, "stream.read")
    if not Stream.objects.waiting_for(doctor).contains(stream):
        messages.warning(request, _("This no longer waits for a decision: someone else may have made it."))
        return redirect("worklist")
    is_dismissal = "dismiss" in request.POST
    form = AssignForm(request.POST if request.method == "POST" and not is_dismissal else None)
    patients = Patient.objects.treated_by(doctor).filter(clinic=stream.unit.clinic_id).order_by("search_name")
    form.fields["patient"].queryset = patients  # type: ignore[attr-defined]
    if stream.patient_id:  # Only readings wait, and their times are known.
        del form.fields["captured_at"]
    refusal = None
    try:
        if is_dismissal:
            seen = request.POST["dismiss"]
            dismiss_stream(
                doctor, stream, seen_reading_count=int(seen) if re.fullmatch(r"\d{1,9}", seen) else None
            )
            messages.success(request, _("It is set aside as no patient's."))
            return redirect("worklist")
        if form.is_valid():
            assigned = assign_stream(doctor, stream, **form.cleaned_data)
            if stream.signals_wait:
                return redirect("recording", assigned.recording_id)
            return redirect("patient", form.cleaned_data["patient"].pk)
    except RefusedError as error:
        refusal = error
    log.record_list(doctor, "patients.listed", Patient, list(patients.values_list("pk", flat=True)))
    loans = Loan.objects.treated_by(doctor).filter(unit=stream.unit).select_related("patient")
    context = {
        "stream": stream,
        "form": form,
        "refusal": refusal,
        "loans": loans.order_by("-starts_at")[:RECENT_LOANS],
    }
    status = refusal.http_status if refusal else 400 if form.is_bound else 200
    return render(request, "live/waiting.html", context, status=status)
