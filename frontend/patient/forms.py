"""What she types in. A doctor who takes a reading over the phone uses the same form."""

from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from django import forms
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.care.models.observations import ONLY_IN_PREGNANCY, Symptom, UrineProtein
from backend.care.typed import DOUBTS, Typed, read_typed

LONGEST_WAIT_S = 365 * 86400


class WaitedField(forms.Field):
    """How long something waited on her phone. Its clock may be wrong, but it can time a wait."""

    widget = forms.HiddenInput

    def clean(self, value: Any) -> datetime:
        try:
            waited_s = min(max(int(value), 0), LONGEST_WAIT_S)
        except (TypeError, ValueError):
            waited_s = 0
        return timezone.now() - timedelta(seconds=waited_s)


class _SentOnceForm(forms.Form):
    sender_key = forms.UUIDField(widget=forms.HiddenInput, required=False, initial=uuid4)
    waited_s = WaitedField(required=False)

    def sending(self) -> dict[str, Any]:
        return {
            "sender_key": self.cleaned_data.get("sender_key"),
            "taken_at": self.cleaned_data["waited_s"],
        }


def _number(label: Any, **options: Any) -> forms.CharField:
    """Text, since a number box would drop ``120/80`` or ``37,5`` without a word."""
    widget = forms.TextInput({"inputmode": "decimal", "autocomplete": "off"})
    return forms.CharField(label=label, required=False, widget=widget, **options)


class ReadingForm(_SentOnceForm):
    """Once it is valid: ``record_reading(actor, patient, **form.reading())``."""

    systolic_mmhg = _number(_("Upper number (SYS)"))
    diastolic_mmhg = _number(_("Lower number (DIA)"))
    pulse_bpm = _number(_("Pulse, per minute"))
    temperature_c = _number(_("Temperature, °C"))
    spo2_percent = _number(_("Oxygen saturation (SpO₂)"))
    breaths_per_min = _number(_("Breaths per minute"))
    urine_protein = forms.TypedChoiceField(
        label=_("Urine protein"),
        choices=[("", _("Not tested")), *UrineProtein.choices],
        coerce=int,
        empty_value=None,
        required=False,
    )
    # It becomes a box to tick once there is something to confirm.
    is_confirmed = forms.BooleanField(
        label=_("I have checked: this is what was measured"), required=False, widget=forms.HiddenInput
    )
    typed: Typed

    def clean(self) -> None:
        self.typed = read_typed(self.cleaned_data)
        if self.typed.doubts and self.typed.can_be_confirmed:
            self.fields["is_confirmed"].widget = forms.CheckboxInput()
            if self.cleaned_data["is_confirmed"]:
                return
        for name, doubt in self.typed.doubts.items():
            self.add_error(name, DOUBTS[doubt])
        if not self.errors and not self.typed.values and self.cleaned_data["urine_protein"] is None:
            raise forms.ValidationError(_("Type at least one measurement."))

    def reading(self) -> dict[str, Any]:
        return self.sending() | self.typed.values | {"urine_protein": self.cleaned_data["urine_protein"]}


def warning_signs(*, is_expecting: bool) -> list[Symptom]:
    return [symptom for symptom in Symptom if is_expecting or symptom not in ONLY_IN_PREGNANCY]


class SymptomForm(_SentOnceForm):
    """It takes every sign, whichever were offered: one ticked before a birth may arrive after it."""

    symptoms = forms.TypedMultipleChoiceField(choices=Symptom.choices, coerce=Symptom, required=False)
