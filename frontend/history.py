"""Asking why something is changed. components/history.html shows the answer beside the old and the new values."""

from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from frontend.withdrawing import ReasonField


class ReasonedForm(forms.Form):
    """Name it first among a form's bases, and its field comes last."""

    reason_help = _("It is kept with your name and the old values.")

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.fields["reason"] = ReasonField(
            label=_("Reason for the change"),
            required=False,
            widget=forms.TextInput({"autocomplete": "off"}),
            help_text=self.reason_help,
        )


class RecordEditForm(ReasonedForm):
    reason_help = _(
        "It is kept with your name and the old values. The patient can read it in the copy of her record."
    )
