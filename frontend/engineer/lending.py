"""The Unit tab of a patient's record. It is the doctor's, since engineers may not know who holds what."""

from typing import Any
from uuid import UUID

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import RefusedError
from devices.registry.fleet import fleet_of
from devices.registry.loans import lend, lendable, take_back
from devices.registry.models import Loan, Unit
from frontend.care.pages import open_patient, page_of
from frontend.editing import edit, posted
from frontend.engineer.pages import ClinicForm
from frontend.forms import MomentField


class LendForm(ClinicForm):
    # Any unit of the clinic is valid, so that one that has just become unfit is refused with its reason.
    unit = forms.ModelChoiceField(Unit.objects.all(), label=_("Unit in stock"))
    starts_at = MomentField(label=_("Handed over at"), required=False, help_text=_("Left empty: now."))


class ReturnForm(forms.Form):
    ends_at = MomentField(label=_("Came back at"), required=False, help_text=_("Left empty: now."))


def patient_units(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = open_patient(request, pk, "loans.read")
    form, fleet = (
        LendForm(patient.clinic, posted(request)),
        {row.unit.pk: row for row in fleet_of(patient.clinic)},
    )
    in_stock = set(lendable(patient.clinic).values_list("pk", flat=True))
    choices: list[tuple[Any, str]] = [
        (pk, " · ".join(map(str, [row.unit.serial, row.unit.model, *(each.label for each in row.concerns)])))
        for pk, row in fleet.items()
        if pk in in_stock
    ]
    form.fields["unit"].widget.choices = [("", "---------"), *choices]

    def hand_over() -> HttpResponse:
        loan = lend(user_of(request), patient, **form.cleaned_data)
        messages.success(request, _("%(serial)s is lent to her.") % {"serial": loan.unit.serial})
        return redirect("patient-units", patient.pk)

    loans = patient.loans.select_related("unit__model", "lent_by", "taken_back_by").order_by("-starts_at")
    context = {
        "patient": patient,
        "held": [(loan, fleet[loan.unit_id], ReturnForm(auto_id=f"%s-{loan.pk}")) for loan in loans.open()],
        "page": page_of(request, loans.exclude(ends_at=None)),
        "has_stock": bool(choices),
    }
    return edit(request, form, hand_over, "engineer/patient_units.html", context)


@require_POST
def end_loan(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    loan = log.find(doctor, Loan.objects.treated_by(doctor), pk)
    form = ReturnForm(request.POST)
    try:
        with timezone.override(loan.patient.clinic.zone):
            if not form.is_valid():
                raise RefusedError(form.errors["ends_at"][0])
        take_back(doctor, loan, **form.cleaned_data)
    except RefusedError as error:
        messages.error(request, str(error))
    else:
        messages.success(
            request, _("%(serial)s is taken back, and waits to be cleaned.") % {"serial": loan.unit.serial}
        )
    return redirect("patient-units", loan.patient_id)
