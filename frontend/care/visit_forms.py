from typing import Any

from django import forms
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.care.models.plans import VisitState
from backend.care.visits import MAX_LENGTH_MIN, MIN_LENGTH_MIN, VisitPlan
from backend.clinics.models import Clinic
from frontend.editing import QueriedForm, VersionedForm
from frontend.forms import MomentField, MoneyField
from frontend.withdrawing import ReasonField


class NotesForm(VersionedForm):
    """What can still be changed once a visit is over."""

    notes = forms.CharField(
        label=_("Notes"),
        max_length=4000,
        required=False,
        widget=forms.Textarea({"rows": 3}),
        help_text=_("The patient can read this."),
    )
    price = MoneyField(required=False, min_value=0, max_digits=10, decimal_places=2)

    def __init__(self, data: Any, *, currency: str, initial: dict[str, Any]) -> None:
        super().__init__(data, initial={"seen_version": 0} | initial)
        self.fields["price"].label = _("Price, %(currency)s") % {"currency": currency}


class VisitForm(QueriedForm, NotesForm):
    starts_at = MomentField(label=_("Time"))
    length_min = forms.IntegerField(
        label=_("Length, minutes"), initial=30, min_value=MIN_LENGTH_MIN, max_value=MAX_LENGTH_MIN
    )
    doctor = forms.ModelChoiceField(User.objects.none(), label=_("Midwife or doctor"))
    service = forms.CharField(label=_("Service"), max_length=200)
    meeting_url = forms.URLField(
        label=_("Meeting link"), max_length=500, required=False, assume_scheme="https"
    )
    field_order = ["starts_at", "length_min", "doctor", "service", "meeting_url", "notes", "price"]

    def __init__(self, data: Any, clinic: Clinic, *, currency: str, initial: dict[str, Any]) -> None:
        super().__init__(data, currency=currency, initial=initial)
        fields: dict[str, Any] = self.fields
        fields["doctor"].queryset = clinic.clinicians()
        fields["starts_at"].help_text = _("In the clinic's time zone, %(zone)s.") % {"zone": clinic.time_zone}

    @property
    def plan(self) -> VisitPlan:
        return VisitPlan(**{name: self.cleaned_data[name] for name in self.field_order})


class OutcomeForm(forms.Form):
    outcome = forms.TypedChoiceField(choices=VisitState.choices, coerce=VisitState)
    seen_version = forms.IntegerField()
    reason = ReasonField(required=False)
