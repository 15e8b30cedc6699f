"""The report as a reviewer fills it in, and as its draft is saved."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from backend.reports.assessment import GRADED, STRUCTURE
from backend.reports.models import MOST_INDICATION, Grade, NextStep, Report

# A hidden field of this name holds what a part of the structure was filled in with.
FILLED = "filled_%s"


class WordsField(forms.CharField):
    """A browser counts a line break as one character against the limit, and then sends two."""

    def to_python(self, value: Any) -> str | None:
        return super().to_python(value and value.replace("\r\n", "\n"))


def _words(label: Any, max_length: int, rows: int, **options: Any) -> WordsField:
    return WordsField(label=label, max_length=max_length, widget=forms.Textarea({"rows": rows}), **options)


class ReportForm(forms.Form):
    """It has the structure only where the page has a fetal trace to grade."""

    findings = _words(_("Clinical findings"), 8000, 3, required=False)
    message = _words(_("Message to her, in plain words"), 4000, 3)
    # Nothing is chosen beforehand: "carry on" must be a decision.
    next_step = forms.ChoiceField(
        label=_("What she should do"), choices=NextStep.choices, widget=forms.RadioSelect
    )
    carry_on_reason = _words(_("Why may she carry on all the same?"), 1000, 2, required=False)

    def __init__(self, data: Any = None, *, initial: dict[str, str] | None = None) -> None:
        super().__init__(data, initial=initial)
        if "classification" not in (self.data or self.initial):
            return
        self.fields["indication"] = _words(_("Indication"), MOST_INDICATION, 2, required=False)
        for name in GRADED:
            label = Report._meta.get_field(name).verbose_name  # type: ignore[union-attr]
            self.fields[name] = forms.ChoiceField(label=label, choices=Grade.choices)
        self.fields["plan"] = _words(_("Plan"), 1000, 2)
        for name in STRUCTURE:
            self.fields[FILLED % name] = WordsField(max_length=1000, required=False, widget=forms.HiddenInput)

    def refilled(self, filled: dict[str, str]) -> "ReportForm":
        """Return a refused form with her words kept, and the boxes that she left alone filled in afresh."""
        data: dict[str, Any] = {name: self.data.get(name) for name in self.base_fields}
        for name, value in filled.items():
            sent = self.data.get(name, "")
            data |= {name: value if sent == self.data.get(FILLED % name, "") else sent, FILLED % name: value}
        return ReportForm(data)

    def clean(self) -> dict[str, Any]:
        values = dict(self.cleaned_data)
        filled = {name: values.pop(FILLED % name, None) for name in STRUCTURE}
        structure = {name: values.pop(name) for name in STRUCTURE if name in values}
        return values | {"structure": self._kept(structure, filled)}

    def _kept(self, structure: dict[str, str], filled: dict[str, str | None]) -> dict[str, str]:
        return structure


class DraftForm(ReportForm):
    def __init__(self, data: Any) -> None:
        super().__init__(data)
        for field in self.fields.values():
            field.required = False
            if isinstance(field, WordsField):
                field.strip = False

    def _kept(self, structure: dict[str, str], filled: dict[str, str | None]) -> dict[str, str]:
        """What she left as it was filled in is no choice of hers, and must not outlive a new analysis."""
        return {name: value for name, value in structure.items() if value != filled[name]}
