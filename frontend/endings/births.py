"""The page on which a birth is entered or corrected."""

from dataclasses import asdict, fields
from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from backend.accounts.authentication import user_of
from backend.clinical import births
from backend.clinical.births import HEAVIEST_G, LIGHTEST_G, MOST_BABIES, BabyFacts
from backend.endings.models import BabyOutcome, Birth, BirthMode, birth_of
from backend.patients.permissions import Action, require
from frontend.care.corrections import SeenWithdrawalForm
from frontend.doctor.views import read_patient
from frontend.editing import QueriedForm, VersionedForm, arguments_of, done, edit, posted
from frontend.forms import MomentField, NumberField
from frontend.withdrawing import ReasonField, withdraw

NUMBERS = range(1, MOST_BABIES + 1)
BABY_FIELDS = [field.name for field in fields(BabyFacts)]


class _GramsField(NumberField):
    def __init__(self) -> None:
        in_grams = _("Give the weight in whole grams, such as 3250.")
        errors = dict.fromkeys(("invalid", "min_value", "max_value"), in_grams)
        super().__init__(
            label=_("Weight, g"),
            required=False,
            min_value=LIGHTEST_G,
            max_value=HEAVIEST_G,
            error_messages=errors,
        )

    def clean(self, value: Any) -> int | None:
        grams = super().clean(value)
        if grams is not None and grams % 1:
            raise forms.ValidationError(self.error_messages["invalid"])
        return None if grams is None else int(grams)


def _baby_fields(*, is_required: bool) -> dict[str, forms.Field]:
    """Nothing is chosen beforehand: a stillbirth must never be saved as a live birth by default."""
    return {
        "outcome": forms.TypedChoiceField(
            label=_("Outcome"),
            choices=[("", _("Choose") if is_required else _("No such baby")), *BabyOutcome.choices],
            coerce=BabyOutcome,
            empty_value=None,
            required=is_required,
        ),
        "weight_g": _GramsField(),
        "centile": NumberField(label=_("Birthweight centile"), required=False, min_value=0, max_value=100),
        "neonatal_admission": forms.TypedChoiceField(
            label=_("Admitted to the neonatal unit"),
            choices=[("", _("Not known")), ("False", _("No")), ("True", _("Yes"))],
            coerce=lambda chosen: chosen == "True",
            empty_value=None,
            required=False,
        ),
    }


class BirthForm(QueriedForm, VersionedForm):
    """Cleans the fields of each baby into ``babies``."""

    born_at = MomentField(label=_("Day and time of the birth"))
    mode = forms.TypedChoiceField(
        label=_("Mode of birth"), choices=[("", _("Choose")), *BirthMode.choices], coerce=BirthMode
    )

    def __init__(self, data: Any, *, seen_version: int, birth: Birth | None, is_multiple: bool) -> None:
        super().__init__(data, initial={"seen_version": seen_version} | _stored(birth))
        self._expected = 2 if is_multiple else 1
        if is_multiple:
            self.fields["born_at"].help_text = _("Of the first baby.")
        for number in NUMBERS:
            for name, field in _baby_fields(is_required=number == 1).items():
                self.fields[f"{name}_{number}"] = field
        # It is there whenever the form is sent, in case a colleague has entered the birth meanwhile.
        if birth or self.is_bound:
            widget = forms.TextInput({"autocomplete": "off"})
            self.fields["reason"] = ReasonField(
                label=_("Reason for the change"), required=False, widget=widget
            )

    def babies(self) -> list[dict[str, Any]]:
        rows = [[self[f"{name}_{number}"] for name in BABY_FIELDS] for number in NUMBERS]
        return [
            {"fields": row, "is_shown": number <= self._expected or any(each.value() for each in row)}
            for number, row in zip(NUMBERS, rows, strict=True)
        ]

    def clean(self) -> None:
        babies = []
        for number in NUMBERS:
            facts = {name: self.cleaned_data.pop(f"{name}_{number}", None) for name in BABY_FIELDS}
            if facts["outcome"]:
                babies.append(BabyFacts(**facts))
            elif number > 1 and any(value is not None for value in facts.values()):
                self.add_error(f"outcome_{number}", _("Choose this baby's outcome."))
        self.cleaned_data["babies"] = babies


def _stored(birth: Birth | None) -> dict[str, Any]:
    if birth is None:
        return {}
    return {"born_at": birth.born_at, "mode": birth.mode} | {
        f"{name}_{baby.number}": str(value) if isinstance(value, bool) else value
        for baby in birth.babies.all()
        for name, value in asdict(BabyFacts.of(baby)).items()
    }


def birth(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, patient = user_of(request), read_patient(request, pk)
    if (pregnancy := patient.latest_pregnancy) is None:
        return redirect("patient-new-pregnancy", pk)
    stored = birth_of(pregnancy)
    form = BirthForm(
        posted(request), seen_version=patient.version, birth=stored, is_multiple=pregnancy.is_multiple
    )
    if not form.is_bound:
        require(user, Action.CHANGE_PREGNANCY, patient)

    def save() -> HttpResponse:
        births.record_birth(user, patient, **arguments_of(form))
        return done(request, _("The birth is saved."), "patient", pk)

    earlier = pregnancy.births.exclude(withdrawn_at=None).select_related("entered_by", "withdrawn_by")
    context = {
        "patient": patient,
        "pregnancy": pregnancy,
        "birth": stored,
        "earlier": earlier.prefetch_related("babies").order_by("-created_at"),
    }
    return edit(request, form, save, "endings/birth_form.html", context)


def withdraw_birth(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, patient = user_of(request), read_patient(request, pk)
    stored = birth_of(patient.latest_pregnancy)
    if request.method != "POST":
        require(user, Action.CHANGE_PREGNANCY, patient)
        if stored is None:
            return redirect("patient-record", pk)
    return withdraw(
        request,
        partial(births.withdraw_birth, user, patient),
        form_class=partial(SeenWithdrawalForm, initial={"seen_version": patient.version}),
        title=_("Withdraw the birth"),
        explanation=_(
            "Use this only for a birth that was entered in error. The pregnancy will stand as it did before. "
            "If it was ongoing, recordings are asked for again and her pages speak of the baby."
        ),
        message=_("The birth is withdrawn."),
        back=reverse("patient-record", args=[pk]),
        entry_template="endings/birth.html",
        context={"patient": patient, "birth": stored},
        template="doctor/withdraw.html",
    )
