"""The Unit tab of a patient's record. It is the doctor's, since engineers may not know who holds what."""

from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from devices.ingest.refiling import misfiled_with
from devices.registry.fleet import fleet_of
from devices.registry.loans import correct_loan, lend, lendable, take_back, withdraw_loan
from devices.registry.models import Loan, Unit
from frontend import withdrawing
from frontend.care.pages import open_patient, page_of
from frontend.editing import (
    QueriedForm,
    done,
    edit,
    posted,
)
from frontend.engineer.pages import ClinicForm
from frontend.forms import MomentField
from frontend.recordings.moving import PatientField
from frontend.withdrawing import ReasonField

TEMPLATE = "engineer/patient_units.html"


class LendForm(ClinicForm, QueriedForm):
    # Any unit of the clinic is valid, so that one that has just become unfit is refused with its reason.
    unit = forms.ModelChoiceField(Unit.objects.all(), label=_("Unit in stock"))
    starts_at = MomentField(
        label=_("Handed over at"),
        required=False,
        help_text=_("Left empty: now. What the unit has sent since then becomes hers."),
    )


class ReturnForm(forms.Form):
    ends_at = MomentField(label=_("Came back at"), required=False, help_text=_("Left empty: now."))


class CorrectionForm(QueriedForm):
    patient = PatientField(Patient.objects.none(), label=_("Lent to"))
    starts_at = MomentField(label=_("Handed over at"))
    ends_at = MomentField(
        label=_("Came back at"), required=False, help_text=_("Left empty: she still has it.")
    )
    reason = ReasonField()
    seen_ended = forms.BooleanField(widget=forms.HiddenInput, required=False)

    def clean(self) -> None:
        """The fields show no seconds, so a time that was not touched must keep its own."""
        for name in ("starts_at", "ends_at"):
            if (stored := self.initial[name]) and self.cleaned_data.get(name) == stored.replace(
                second=0, microsecond=0
            ):
                self.cleaned_data[name] = stored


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
    loans = patient.loans.select_related("unit__model", "withdrawn_by").order_by("-starts_at")
    return {
        "patient": patient,
        "form": form,
        "held": [
            (loan, fleet[loan.unit_id], sent.get(loan.pk, ReturnForm(auto_id=f"%s-{loan.pk}")))
            for loan in loans.open()
        ],
        "page": page_of(request, loans.exclude(ends_at=None, withdrawn_at=None)),
        "misfiled": misfiled_with(patient),
        "has_stock": bool(choices),
    }


def patient_units(request: HttpRequest, pk: UUID) -> HttpResponse:
    patient = open_patient(request, pk, "loans.read")
    form = LendForm(patient.clinic, posted(request))

    def hand_over() -> HttpResponse:
        loan = lend(user_of(request), patient, **form.cleaned_data, confirmed=form.is_confirmed)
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


def _open_loan(request: HttpRequest, pk: UUID) -> Loan:
    doctor = user_of(request)
    loan = log.find(doctor, Loan.objects.treated_by(doctor), pk)
    require(doctor, Action.LEND_UNIT, open_patient(request, loan.patient_id, "loans.read"))
    return loan


def correct(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor, loan = user_of(request), _open_loan(request, pk)
    stored = {"patient": loan.patient_id, "starts_at": loan.starts_at, "ends_at": loan.ends_at}
    form = CorrectionForm(posted(request), initial=stored | {"seen_ended": loan.ends_at is not None})
    patients = (
        Patient.objects.treated_by(doctor).filter(clinic=loan.patient.clinic_id).order_by("search_name")
    )
    form.fields["patient"].queryset = patients  # type: ignore[attr-defined]
    back = reverse("patient-units", args=[loan.patient_id])

    def replace() -> HttpResponse:
        correct_loan(doctor, loan, **form.cleaned_data, confirmed=form.is_confirmed)
        return done(request, _("The loan is corrected."), back)

    def context() -> dict[str, Any]:
        log.record_list(doctor, "patients.listed", Patient, list(patients.values_list("pk", flat=True)))
        return {
            "patient": loan.patient,
            "loan": loan,
            "entry_template": "engineer/loan.html",
            "title": _("Correct the loan"),
            "explanation": _(
                "Data that waits, and falls within the corrected loan, is filed under it. Data that no longer "
                "belongs to this patient is listed on her Unit tab, for you to move."
            ),
            "back": back,
        }

    return edit(request, form, replace, "doctor/withdraw.html", context)


def withdraw(request: HttpRequest, pk: UUID) -> HttpResponse:
    loan = _open_loan(request, pk)
    return withdrawing.withdraw(
        request,
        partial(withdraw_loan, user_of(request), loan),
        title=_("Withdraw the loan"),
        explanation=_(
            "Do this if she never had this unit. A unit that is still on loan goes back into stock. What was filed "
            "under the loan is listed on her Unit tab, for you to move."
        ),
        message=_("The loan is withdrawn."),
        back=reverse("patient-units", args=[loan.patient_id]),
        entry_template="engineer/loan.html",
        context={"patient": loan.patient, "loan": loan},
        template="doctor/withdraw.html",
    )
