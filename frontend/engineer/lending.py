"""The Unit tab of a patient's record. It is the doctor's, since engineers may not know who holds what."""

from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.patients.models import Patient
from devices.registry.fleet import fleet_of
from devices.registry.loans import lend, lendable, take_back
from devices.registry.models import Loan, Unit
from frontend.care.pages import open_patient, page_of
from frontend.editing import (
    done,
    edit,
    posted,
)
from frontend.engineer.pages import ClinicForm
from frontend.forms import MomentField

TEMPLATE = "engineer/patient_units.html"


class LendForm(ClinicForm):
    # Any unit of the clinic is valid, so that one that has just become unfit is refused with its reason.
    unit = forms.ModelChoiceField(Unit.objects.all(), label=_("Unit in stock"))
    starts_at = MomentField(label=_("Handed over at"), required=False, help_text=_("Left empty: now."))


class ReturnForm(forms.Form):
    ends_at = MomentField(label=_("Came back at"), required=False, help_text=_("Left empty: now."))


def _context(
    request: HttpRequest, patient: Patient, form: LendForm, sent: dict[UUID, ReturnForm]
) -> dict[str, Any]:
    fleet = {row.unit.pk: row for row in fleet_of(patient.clinic)}
    in_stock = set(lendable(patient.clinic).values_list("pk", flat=True))
    choices: list[tuple[Any, str]] = [
        (pk, " · ".join(map(str, [row.unit.serial, row.unit.model, *(each.label for each in row.concerns)])))
        for pk, row in fleet.items()
        if pk in in_stock
    ]
    form.fields["unit"].widget.choices = [("", "---------"), *choices]
    loans = patient.loans.select_related("unit__model", "lent_by", "taken_back_by").order_by("-starts_at")
    return {
        "patient": patient,
        "form": form,
        "held": [
            (loan, fleet[loan.unit_id], sent.get(loan.pk, ReturnForm(auto_id=f"%s-{loan.pk}")))
            for loan in loans.open()
        ],
        "page": page_of(request, loans.exclude(ends_at=None)),
        "has_stock": bool(choices),
    }


def patient_units(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = open_patient(request, pk, "loans.read")
    form = LendForm(patient.clinic, posted(request))

    def hand_over() -> HttpResponse:
        loan = lend(user_of(request), patient, **form.cleaned_data)
        message = _("%(serial)s is lent to her.") % {"serial": loan.unit.serial}
        return done(request, message, "patient-units", patient.pk)

    return edit(request, form, hand_over, TEMPLATE, lambda: _context(request, patient, form, {}))


def end_loan(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    loan = log.find(doctor, Loan.objects.treated_by(doctor), pk)
    if request.method != "POST":
        return redirect("patient-units", loan.patient_id)
    patient = open_patient(request, loan.patient_id, "loans.read")
    form = ReturnForm(request.POST, auto_id=f"%s-{pk}")

    def end() -> HttpResponse:
        take_back(doctor, loan, **form.cleaned_data)
        message = _("%(serial)s is taken back, and waits to be cleaned.") % {"serial": loan.unit.serial}
        return done(request, message, "patient-units", patient.pk)

    return edit(
        request, form, end, TEMPLATE, lambda: _context(request, patient, LendForm(patient.clinic), {pk: form})
    )
