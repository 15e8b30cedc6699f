from dataclasses import asdict
from typing import Any

from django import forms
from django.utils.formats import number_format
from django.utils.translation import gettext_lazy as _

from backend.alerts.models import Level, Outcome
from backend.alerts.rules import RULES
from backend.clinics.models import Clinic
from backend.clinics.thresholds import THRESHOLD_FIELDS, Thresholds, out_of_order
from backend.patients.models import Patient
from frontend.editing import (
    QueriedForm,
    VersionedForm,
)
from frontend.forms import NumberField
from frontend.withdrawing import ReasonField


class ThresholdsForm(VersionedForm):
    """An empty box means the inherited value."""

    def __init__(self, data: Any, inherited: Thresholds, owner: Clinic | Patient) -> None:
        empty = dict.fromkeys(threshold.name for threshold in THRESHOLD_FIELDS)
        stored = {name: f"{value:g}" for name, value in owner.thresholds.items()}
        super().__init__(data, initial=empty | stored | {"seen_version": owner.version})
        self._inherited = inherited
        for threshold in THRESHOLD_FIELDS:
            limits = threshold.metadata
            self.fields[threshold.name] = field = NumberField(
                label=limits["label"], min_value=limits["lowest"], max_value=limits["highest"], required=False
            )
            field.widget.attrs["placeholder"] = number_format(f"{asdict(inherited)[threshold.name]:g}")

    def overrides(self) -> dict[str, float]:
        typed = {threshold.name: self.cleaned_data.get(threshold.name) for threshold in THRESHOLD_FIELDS}
        return {name: value for name, value in typed.items() if value is not None}

    def clean(self) -> None:
        typed = self.overrides()
        for lower, upper, said in out_of_order(asdict(self._inherited) | typed):
            self.add_error(lower if lower in typed else upper, said)


class RulesForm(ThresholdsForm, QueriedForm):
    def __init__(self, data: Any, clinic: Clinic) -> None:
        super().__init__(data, Thresholds(), clinic)
        for code, rule in RULES.items():
            # An emergency may be made an hour's matter, but never left for the end of the day.
            choices = [(level, label) for level, label in Level.choices if level <= rule.default_level + 1]
            choices = choices if rule.may_be_immediate else choices[1:]
            self.fields[f"level-{code}"] = forms.TypedChoiceField(
                label=rule.title, choices=choices, coerce=int
            )
            self.initial[f"level-{code}"] = rule.level_in(clinic)

    def threshold_fields(self) -> list[forms.BoundField]:
        return [self[threshold.name] for threshold in THRESHOLD_FIELDS]

    def level_fields(self) -> list[forms.BoundField]:
        return [self[f"level-{code}"] for code in RULES]

    def levels(self) -> dict[str, int]:
        chosen = {code: self.cleaned_data[f"level-{code}"] for code in RULES}
        return {code: level for code, level in chosen.items() if level != RULES[code].default_level}


class CloseForm(VersionedForm):
    outcome = forms.ChoiceField(
        label=_("Outcome"),
        choices=[choice for choice in Outcome.choices if choice[0] != Outcome.MISFILED],
        widget=forms.RadioSelect,
    )
    text = forms.CharField(
        label=_("What was done"), max_length=2000, required=False, widget=forms.Textarea({"rows": 3})
    )


class ReopenForm(VersionedForm):
    text = ReasonField()


class HandOverForm(VersionedForm):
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
        self.fields["colleague"].queryset = clinic.clinicians()  # type: ignore[attr-defined]
