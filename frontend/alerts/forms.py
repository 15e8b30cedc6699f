from dataclasses import asdict, replace
from typing import Any

from django import forms
from django.utils.formats import number_format
from django.utils.translation import gettext_lazy as _

from backend.alerts.models import Level, Outcome
from backend.alerts.rules import RULES
from backend.clinics.models import Clinic, MemberRole
from backend.clinics.thresholds import THRESHOLD_FIELDS, Thresholds
from frontend.forms import NumberField

# The first of each pair may not be above the second.
ORDERED = (
    ("high_systolic_mmhg", "severe_systolic_mmhg"),
    ("high_diastolic_mmhg", "severe_diastolic_mmhg"),
    ("very_low_stv_ms", "low_stv_ms"),
)


class ThresholdsForm(forms.Form):
    """An empty box means the inherited value."""

    def __init__(self, data: Any, inherited: Thresholds, overrides: dict[str, float], **options: Any) -> None:
        super().__init__(data, initial={name: f"{value:g}" for name, value in overrides.items()}, **options)
        self._inherited = inherited
        for threshold in THRESHOLD_FIELDS:
            limits = threshold.metadata
            self.fields[threshold.name] = field = NumberField(
                label=limits["label"], min_value=limits["lowest"], max_value=limits["highest"], required=False
            )
            field.widget.attrs["placeholder"] = number_format(f"{asdict(inherited)[threshold.name]:g}")

    def overrides(self) -> dict[str, float]:
        return {name: value for name, value in self.cleaned_data.items() if value is not None}

    def clean(self) -> None:
        limits = asdict(replace(self._inherited, **self.overrides()))
        for milder, graver in ORDERED:
            if limits[milder] > limits[graver]:
                self.add_error(
                    milder, _("This may not be above “%(other)s”.") % {"other": self.fields[graver].label}
                )


class LevelsForm(forms.Form):
    def __init__(self, data: Any, clinic: Clinic) -> None:
        super().__init__(data, prefix="level")
        for rule in RULES.values():
            # An emergency may be made an hour's matter, but never left for the end of the day.
            choices = [(level, label) for level, label in Level.choices if level <= rule.default_level + 1]
            self.fields[rule.code] = forms.TypedChoiceField(
                label=rule.title, choices=choices, coerce=int, initial=rule.level_in(clinic)
            )

    def overrides(self) -> dict[str, int]:
        return {
            code: level for code, level in self.cleaned_data.items() if level != RULES[code].default_level
        }


class SeenForm(forms.Form):
    seen_version = forms.IntegerField(widget=forms.HiddenInput)


class CloseForm(SeenForm):
    outcome = forms.ChoiceField(
        label=_("Outcome"),
        choices=[choice for choice in Outcome.choices if choice[0] != Outcome.MISFILED],
        widget=forms.RadioSelect,
    )
    text = forms.CharField(
        label=_("What was done"), max_length=2000, required=False, widget=forms.Textarea({"rows": 3})
    )


class HandOverForm(SeenForm):
    colleague: forms.ModelChoiceField = forms.ModelChoiceField(
        label=_("Colleague"), queryset=None, empty_label=""
    )
    text = forms.CharField(
        label=_("What your colleague needs to know"),
        max_length=2000,
        required=False,
        widget=forms.Textarea({"rows": 2}),
    )

    def __init__(self, *args: Any, clinic: Clinic, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["colleague"].queryset = clinic.members(MemberRole.DOCTOR)  # type: ignore[attr-defined]
