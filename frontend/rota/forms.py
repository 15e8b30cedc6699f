from typing import Any

from django import forms
from django.utils.dates import WEEKDAYS_ABBR
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.clinics.models import Clinic, Duty, Shift, Team
from frontend.clinic.forms import time_field
from frontend.editing import DayField, PhoneField, VersionedForm
from frontend.forms import MomentField
from frontend.withdrawing import ReasonField


class TeamForm(forms.Form):
    name = forms.CharField(label=_("Name of the team"), max_length=80)


class RenameTeamForm(VersionedForm, TeamForm):
    pass


class PlaceForm(forms.Form):
    user = forms.ModelChoiceField(
        User.objects.none(), label=_("Midwife or doctor"), empty_label=_("Choose a colleague")
    )

    def __init__(self, data: Any, clinic: Clinic, **options: Any) -> None:
        super().__init__(data, **options)
        self.fields["user"].queryset = clinic.clinicians()  # type: ignore[attr-defined]


class PagerForm(forms.Form):
    number = PhoneField(
        label=_("Pager number"),
        required=False,
        max_length=40,
        help_text=_("It is passed to the clinic's paging webhook. Patients never see it."),
    )


class _EntryForm(PlaceForm):
    team = forms.ModelChoiceField(
        Team.objects.none(), label=_("Answers for"), required=False, empty_label=_("Whole clinic")
    )
    duty = forms.TypedChoiceField(label=_("Kind of shift"), choices=Duty.choices, coerce=Duty)

    def __init__(self, data: Any, clinic: Clinic, **options: Any) -> None:
        super().__init__(data, clinic, **options)
        self.fields["team"].queryset = clinic.teams.open()  # type: ignore[attr-defined]


class WeekForm(_EntryForm):
    weekdays = forms.TypedMultipleChoiceField(
        label=_("Starts on"),
        choices=list(WEEKDAYS_ABBR.items()),
        coerce=int,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": _("Choose at least one day.")},
    )
    starts = time_field(_("Starts at"))
    ends = time_field(_("Ends at"))
    repeats = forms.BooleanField(label=_("Repeat every week"), required=False)
    last_day = DayField(label=_("Last day of repeating"), required=False)

    def clean(self) -> None:
        if self.cleaned_data.get("last_day") and not self.cleaned_data.get("repeats"):
            self.add_error("last_day", _("Tick “Repeat every week”, or leave this empty."))


class ShiftForm(_EntryForm):
    starts_at = MomentField(label=_("Starts at"))
    ends_at = MomentField(label=_("Ends at"), required=False)
    has_no_end = forms.BooleanField(label=_("Until further notice"), required=False)

    def clean(self) -> None:
        has_no_end = self.cleaned_data.pop("has_no_end", False)
        if "ends_at" in self.cleaned_data and has_no_end == bool(self.cleaned_data["ends_at"]):
            self.add_error("ends_at", _("Give an end, or else tick “Until further notice”."))


class SwapForm(forms.Form):
    NOBODY = "nobody"

    user = forms.ChoiceField(label=_("Give it to"))
    starts_at = MomentField(label=_("Starts at"), required=False)
    ends_at = MomentField(
        label=_("Ends at"), required=False, help_text=_("Change the times to give away only a part.")
    )
    reason = ReasonField(
        widget=forms.TextInput({"autocomplete": "off"}), help_text=_("Colleagues can read it.")
    )

    def __init__(self, data: Any, shift: Shift) -> None:
        super().__init__(data, initial={"starts_at": shift.starts_at, "ends_at": shift.ends_at})
        self._people = {str(user.pk): user for user in shift.clinic.clinicians() if user != shift.user}
        self.fields["user"].choices = [  # type: ignore[attr-defined]
            ("", _("Choose a colleague")),
            *((pk, user.name) for pk, user in self._people.items()),
            (self.NOBODY, _("Nobody: take it off the rota")),
        ]

    def clean_user(self) -> User | None:
        return self._people.get(self.cleaned_data["user"])
