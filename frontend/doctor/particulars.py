"""The pages for her allergies and her consent to home monitoring."""

from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.care.models.consent import Consent
from backend.clinical.consent import record_consent, withdraw_consent_entry
from backend.patients.models import Patient
from backend.patients.permissions import Action, require
from backend.patients.record import set_allergies
from frontend import withdrawing
from frontend.doctor.forms import AllergyFields
from frontend.doctor.views import read_patient
from frontend.editing import DayField, VersionedForm, done, edit, posted
from frontend.history import RecordEditForm


class AllergiesForm(RecordEditForm, VersionedForm, AllergyFields):
    pass


class ConsentForm(VersionedForm):
    is_given = forms.TypedChoiceField(
        label=_("Her decision"),
        widget=forms.RadioSelect,
        coerce=lambda sent: sent == "yes",
        choices=[("yes", _("She agrees to home monitoring")), ("no", _("She takes back her consent"))],
    )
    decided_on = DayField(
        label=_("Day of her decision"), required=False, help_text=_("Today, if left empty.")
    )
    taken_by: forms.ModelChoiceField = forms.ModelChoiceField(
        None, label=_("Whom she told"), required=False, empty_label=_("You")
    )
    note = forms.CharField(
        label=_("Note"), required=False, max_length=500, help_text=_("The patient can read this.")
    )

    def __init__(self, data: Any, patient: Patient) -> None:
        super().__init__(data, initial={"seen_version": patient.version})
        self.fields["taken_by"].queryset = patient.clinic.clinicians()  # type: ignore[attr-defined]


def allergies(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, patient = user_of(request), read_patient(request, pk)
    stored = {"allergies": patient.allergies, "has_no_allergies": patient.has_allergies is False}
    form = AllergiesForm(posted(request), initial=stored | {"seen_version": patient.version})

    def save() -> HttpResponse:
        set_allergies(user, patient, **form.cleaned_data)
        return done(request, _("Saved."), "patient-record", patient.pk)

    return edit(request, form, save, "doctor/edit/allergies.html", {"patient": patient})


def consent(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, patient = user_of(request), read_patient(request, pk)
    form = ConsentForm(posted(request), patient)
    if not form.is_bound:
        require(user, Action.RECORD_CONSENT, patient)

    def save() -> HttpResponse:
        record_consent(user, patient, **form.cleaned_data)
        return done(request, _("Saved."), "patient-record", patient.pk)

    return edit(request, form, save, "doctor/edit/consent.html", {"patient": patient})


def withdraw_consent(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    entry = log.read(user, Consent.objects.treated_by(user), pk, "consent.read")
    require(user, Action.RECORD_CONSENT, entry.patient)
    timezone.activate(entry.patient.clinic.zone)
    return withdrawing.withdraw(
        request,
        lambda reason: withdraw_consent_entry(user, entry, reason=reason),
        title=_("Withdraw this entry"),
        explanation=_(
            "Use this only for an entry made in error. Her decision before it will hold again. If she has changed her "
            "mind, record her new decision instead."
        ),
        message=_("The entry is withdrawn."),
        back=reverse("patient-record", args=[entry.patient_id]),
        entry_template="doctor/consent_entry.html",
        context={"patient": entry.patient, "consent": entry},
        template="doctor/withdraw.html",
    )
