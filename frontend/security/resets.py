"""Resetting the second factor of someone who has lost her phone and her recovery codes."""

from collections.abc import Callable
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils.translation import gettext as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.clinics.models import Membership
from backend.identity import sign_in
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from frontend.account.second_factor import ConfirmForm
from frontend.editing import (
    done,
    edit,
)


def _confirmed(request: HttpRequest, whose: str, back: str, reset: Callable[[], None]) -> HttpResponse:
    def save() -> HttpResponse:
        reset()
        return done(request, _("The second factor has been reset."), back)

    context = {
        "title": _("Reset the second factor"),
        "text": _(
            "First make sure, in person or by a number that you know, who is asking. "
            "This ends the account's sessions and API tokens. Setting up a new phone then takes the password "
            "and a link that is sent by e-mail."
        ),
        "whose": whose,
        "back": back,
    }
    return edit(request, ConfirmForm(request), save, "account/confirm.html", context)


def of_staff(request: HttpRequest, pk: UUID) -> HttpResponse:
    admin = user_of(request)
    person = log.find(admin, Membership.objects.managed_by(admin), pk).user
    back = reverse("staff-roles", args=[pk])
    return _confirmed(request, person.name, back, lambda: sign_in.reset_second_factor(admin, person))


def of_patient(request: HttpRequest, pk: UUID) -> HttpResponse:
    doctor = user_of(request)
    patient = log.read(doctor, Patient.objects.treated_by(doctor), pk, "patient.read")
    require(doctor, Action.MANAGE_PATIENT_ACCOUNT, patient)
    back = reverse("patient-record", args=[pk])
    return _confirmed(
        request, patient.name, back, lambda: sign_in.reset_patients_second_factor(doctor, patient)
    )
