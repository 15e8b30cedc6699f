from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from backend.care.models.plans import Prescription, PrescriptionKind, PrescriptionQuerySet
from backend.care.prescriptions import prescribe, stop_prescription
from backend.patients.models import Patient
from frontend.care.pages import open_patient, page_of
from frontend.editing import (
    DayField,
    QueriedForm,
    arguments_of,
    done,
    edit,
    posted,
    press,
)
from frontend.withdrawing import ReasonField


class PrescriptionForm(QueriedForm):
    kind = forms.ChoiceField(label=_("Kind"), choices=PrescriptionKind.choices)
    name = forms.CharField(label=pgettext_lazy("of a medicine or procedure", "Name"), max_length=200)
    instructions = forms.CharField(
        label=_("Dose and instructions"),
        max_length=2000,
        widget=forms.Textarea({"rows": 3}),
        help_text=_("The patient can read this."),
    )
    starts_on = DayField(label=_("First day"))
    ends_on = DayField(label=_("Last day"), required=False)


class StopForm(forms.Form):
    reason = ReasonField(required=False)


def prescriptions_of(patient: Patient) -> tuple[PrescriptionQuerySet, PrescriptionQuerySet]:
    """Return those that are running or yet to start, and those that are over."""
    hers = Prescription.objects.filter(patient=patient).select_related("doctor", "stopped_by", "withdrawn_by")
    current = hers.not_over(patient.today)
    return current.order_by("starts_on", "created_at"), hers.exclude(pk__in=current).order_by("-created_at")


def _copied(request: HttpRequest, patient: Patient) -> dict[str, Any]:
    """``?copy=`` fills the form from an earlier prescription, to correct it or to take back a stop."""
    try:
        earlier = patient.prescriptions.filter(pk=UUID(request.GET.get("copy", "")))
    except ValueError:
        return {}
    return dict(earlier.values("kind", "name", "instructions", "ends_on").first() or {})


def patient_prescriptions(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = open_patient(request, pk, "prescriptions.read")
    form = PrescriptionForm(posted(request), initial=_copied(request, patient) | {"starts_on": patient.today})

    def save() -> HttpResponse:
        prescribe(user_of(request), patient, **arguments_of(form))
        return done(request, _("The prescription is written."), "patient-prescriptions", patient.pk)

    current, past = prescriptions_of(patient)
    context = {"patient": patient, "current": current, "page": page_of(request, past)}
    return edit(request, form, save, "care/patient_prescriptions.html", context)


@require_POST
def stop(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    prescription = log.find(doctor, Prescription.objects.treated_by(doctor), pk)
    onward = redirect("patient-prescriptions", prescription.patient_id)
    message = _("The prescription is stopped. If she must stop today, phone her too.")
    form = StopForm(request.POST)

    def act() -> None:
        if not form.is_valid():
            raise RefusedError(str(form.errors["reason"][0]))
        stop_prescription(doctor, prescription, **form.cleaned_data)

    return press(request, act, onward, message)
