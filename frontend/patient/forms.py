"""What she types in. A doctor who takes a reading over the phone, or corrects one, has the same boxes."""

from datetime import datetime, timedelta
from typing import Any
from uuid import uuid4

from django import forms
from django.db.models import QuerySet
from django.utils import formats, timezone
from django.utils.translation import gettext_lazy as _

from backend.care.models.observations import (
    ONLY_IN_PREGNANCY,
    READING_VALUES,
    Reading,
    Symptom,
    SymptomCheck,
    UrineProtein,
)
from backend.care.typed import DOUBTS, LONGEST_TYPED, Typed, doubt_about_time, read_typed
from backend.clinics.thresholds import Thresholds
from backend.patients.models import Patient
from frontend.forms import MomentField
from frontend.withdrawing import ReasonField, WithdrawalForm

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


class SentOnceForm(forms.Form):
    sender_key = forms.UUIDField(widget=forms.HiddenInput, required=False, initial=uuid4)
    waited_s = WaitedField(required=False)

    def sending(self) -> dict[str, Any]:
        return {
            "sender_key": self.cleaned_data.get("sender_key"),
            "taken_at": self.cleaned_data.get("waited_s", timezone.now()),
        }


def _number(label: Any, **options: Any) -> forms.CharField:
    """Text, since a number box would drop ``120/80`` or ``37,5`` without a word."""
    widget = forms.TextInput({"inputmode": "decimal", "autocomplete": "off"})
    return forms.CharField(label=label, required=False, widget=widget, max_length=LONGEST_TYPED, **options)


class _ValuesForm(forms.Form):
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
        refused = set(self.errors)
        self.typed = read_typed(self.cleaned_data | dict.fromkeys(refused, "?"))
        doubts = {name: DOUBTS[doubt] for name, doubt in self.typed.doubts.items()} | self._other_doubts()
        if doubts and self.typed.can_be_confirmed:
            self.fields["is_confirmed"].widget = forms.CheckboxInput()
            if self.cleaned_data.get("is_confirmed"):
                doubts = {}
        for name, doubt in doubts.items():
            if name not in refused:
                self.add_error(name, doubt)
        if not self.errors and not self.typed.values and self.cleaned_data["urine_protein"] is None:
            raise forms.ValidationError(_("Type at least one measurement."))

    def _other_doubts(self) -> dict[str, Any]:
        return {}

    def _values(self) -> dict[str, Any]:
        return self.typed.values | {"urine_protein": self.cleaned_data["urine_protein"]}


class ReadingForm(_ValuesForm, SentOnceForm):
    """Her own. Once it is valid: ``record_reading(actor, patient, **form.reading())``."""

    revision = forms.IntegerField(widget=forms.HiddenInput, required=False, min_value=0, max_value=10**6)

    def sending(self) -> dict[str, Any]:
        # A phone whose clock was reset has timed the wait wrongly, and she cannot be asked.
        sending = super().sending()
        is_time_queried = bool(doubt_about_time(sending["taken_at"]))
        return sending | {
            "revision": self.cleaned_data.get("revision"),
            "is_time_queried": is_time_queried,
        }

    def reading(self) -> dict[str, Any]:
        return self.sending() | self._values()

    def as_queried(self, limits: Thresholds) -> dict[str, Any]:
        """Return what to record although the form is not valid. It is empty unless that may be an emergency."""
        kept = self.typed.believable_emergency(limits)
        return kept and self.sending() | kept | {"urine_protein": self.cleaned_data.get("urine_protein")}


class DatedReadingForm(_ValuesForm):
    """For a reading that may have been measured earlier."""

    taken_at = MomentField(
        label=_("When it was measured"), required=False, help_text=_("Leave it empty if it was just now.")
    )
    field_order = [*READING_VALUES, "taken_at"]

    def _other_doubts(self) -> dict[str, Any]:
        taken_at = self.cleaned_data.get("taken_at")
        doubt = taken_at and doubt_about_time(taken_at)
        return {"taken_at": doubt} if doubt else {}

    def measured(self) -> dict[str, Any]:
        return self._values() | {"taken_at": self.cleaned_data["taken_at"]}


class ReadingCorrectionForm(DatedReadingForm):
    reason = ReasonField(initial=_("Typing mistake"))

    def __init__(self, data: Any, stored: Reading) -> None:
        super().__init__(data, initial=stored.as_typed | {"taken_at": stored.taken_at})
        self.stored = stored
        self.fields["taken_at"].help_text = ""

    def clean_taken_at(self) -> datetime:
        """The box shows no seconds, which order the readings of one sitting."""
        typed, stored = self.cleaned_data["taken_at"], self.stored.taken_at
        return stored if typed is None or timedelta() <= stored - typed < timedelta(minutes=1) else typed

    def _other_doubts(self) -> dict[str, Any]:
        is_settled = (
            self.cleaned_data.get("taken_at") == self.stored.taken_at and not self.stored.is_time_queried
        )
        return {} if is_settled else super()._other_doubts()


def warning_signs(*, is_expecting: bool) -> list[Symptom]:
    return [symptom for symptom in Symptom if is_expecting or symptom not in ONLY_IN_PREGNANCY]


class SymptomForm(SentOnceForm):
    """It takes every sign, whichever were offered: one ticked before a birth may arrive after it."""

    symptoms = forms.TypedMultipleChoiceField(choices=Symptom.choices, coerce=Symptom, required=False)


class SymptomCorrectionForm(forms.Form):
    symptoms = forms.TypedMultipleChoiceField(
        label=_("Warning signs"), coerce=Symptom, required=False, widget=forms.CheckboxSelectMultiple
    )
    reason = ReasonField()

    def __init__(self, data: Any, stored: SymptomCheck, *, is_expecting: bool) -> None:
        super().__init__(data, initial={"symptoms": stored.symptoms})
        self.stored = stored
        offered = {*warning_signs(is_expecting=is_expecting), *stored.symptoms}
        self.fields["symptoms"].choices = [(sign.value, sign.label) for sign in Symptom if sign in offered]  # type: ignore[attr-defined]


class _PatientField(forms.ModelChoiceField):
    def label_from_instance(self, obj: Any) -> str:
        return f"{obj.name}, {formats.date_format(obj.born_on, 'j M Y')}"


class MoveForm(WithdrawalForm):
    field_order = ["patient"]

    def __init__(self, data: Any, *, patients: QuerySet[Patient]) -> None:
        super().__init__(data)
        self.fields["patient"] = _PatientField(patients, label=_("Whose it is"))
        self.order_fields(self.field_order)
