"""Discharging a patient, the ways back, and her letter."""

from collections.abc import Callable
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import get_language
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base.errors import UnavailableError
from backend.clinical import discharge as actions
from backend.clinical.discharge_letter import summary_of
from backend.clinical.letter_files import letter_response
from backend.clinical.open_matters import open_matters
from backend.endings.models import Discharge, DischargeGround, discharge_of
from backend.patients.permissions import Action, require
from frontend.care.corrections import SeenWithdrawalForm
from frontend.doctor.views import read_patient
from frontend.editing import PhoneField, QueriedForm, VersionedForm, arguments_of, done, edit, posted
from frontend.withdrawing import withdraw


class DischargeForm(QueriedForm, VersionedForm):
    ground = forms.TypedChoiceField(
        label=_("Reason"), choices=DischargeGround.choices, coerce=DischargeGround, widget=forms.RadioSelect
    )
    follow_up = forms.CharField(
        label=_("What happens next"),
        required=False,
        max_length=4000,
        widget=forms.Textarea({"rows": 4}),
        help_text=_(
            "It goes into the letter, which she reads: checks that are due, and who reviews her medicines."
        ),
    )
    carer = forms.CharField(
        label=_("Care passes to"),
        required=False,
        max_length=200,
        help_text=_("Such as her family doctor or her new maternity unit. Her pages will name them."),
    )
    carer_phone = PhoneField(label=_("Their phone"), required=False, max_length=40)

    def clean(self) -> None:
        if self.cleaned_data.get("carer_phone") and self.cleaned_data.get("carer") == "":
            self.add_error("carer", _("Say whose phone this is."))


def discharge(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, patient = user_of(request), read_patient(request, pk)
    form = DischargeForm(posted(request), initial={"seen_version": patient.version})
    if not form.is_bound:
        if patient.is_discharged:
            return redirect("patient", pk)
        require(user, Action.DISCHARGE, patient)

    def save() -> HttpResponse:
        actions.discharge_patient(user, patient, **arguments_of(form))
        return done(request, _("She is discharged, and her letter is written."), "patient", pk)

    def context() -> dict[str, Any]:
        return {"patient": patient, "matters": open_matters(patient), "sections": summary_of(patient)}

    return edit(request, form, save, "endings/discharge_form.html", context)


def _way_back(request: HttpRequest, pk: UUID, action: Callable[..., None], **words: Any) -> HttpResponse:
    user, patient = user_of(request), read_patient(request, pk)
    if request.method != "POST":
        require(user, Action.RESUME_CARE, patient)
        if not patient.is_discharged:
            return redirect("patient", pk)
    return withdraw(
        request,
        partial(action, user, patient),
        form_class=partial(SeenWithdrawalForm, initial={"seen_version": patient.version}),
        message=_("She is in care again. Check her schedule, her pathways and her unit."),
        back=reverse("patient", args=[pk]),
        entry_template="endings/discharge.html",
        context={"patient": patient, "discharge": discharge_of(patient)},
        template="doctor/withdraw.html",
        **words,
    )


def withdraw_discharge(request: HttpRequest, pk: UUID) -> HttpResponse:
    explanation = _(
        "Use this only for a discharge that was entered in error, or whose letter is wrong. The letter is withdrawn, "
        "and her schedule goes on from today. If the letter was sent to anyone, tell them."
    )
    return _way_back(
        request, pk, actions.withdraw_discharge, title=_("Withdraw the discharge"), explanation=explanation
    )


def resume_care(request: HttpRequest, pk: UUID) -> HttpResponse:
    explanation = _(
        "Her schedule and reminders go on from today, and her letter stays in the record. If she is pregnant again, "
        "enter the new pregnancy instead: that takes her back into care too."
    )
    return _way_back(
        request, pk, actions.resume_care, title=_("Take her back into care"), explanation=explanation
    )


def _open(request: HttpRequest, pk: UUID, action: str) -> Discharge:
    """A withdrawn letter may have been meant for another woman, so only staff can read it."""
    user = user_of(request)
    scope = Discharge.objects.treated_by(user) | Discharge.objects.owned_by(user).counted()
    found = log.read(user, scope, pk, action)
    timezone.activate(found.patient.clinic.zone)
    return found


def letter(request: HttpRequest, pk: UUID) -> HttpResponse:
    found = _open(request, pk, "discharge.read")
    versions = found.letter["versions"]
    shown = next((each for each in versions if each["language"] == (get_language() or "")[:2]), versions[0])
    is_hers = found.patient.user_id == request.user.pk
    return render(request, "endings/letter.html", {"discharge": found, "letter": shown, "is_hers": is_hers})


def pdf(request: HttpRequest, pk: UUID) -> HttpResponseBase:
    found = _open(request, pk, "discharge.downloaded")
    try:
        return letter_response(request, found)
    except UnavailableError as error:
        return render(request, "error.html", {"message": str(error)}, status=error.http_status)
