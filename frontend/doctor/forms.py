"""The forms of a patient's record. Each field is named as its action's argument."""

from datetime import date, timedelta
from typing import Any

from django import forms
from django.conf import settings
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.clinical.enrolment import usual_every_days, validate_born_on
from backend.clinical.pregnancy import MOST_BIRTHS
from backend.clinics.models import Clinic, Team
from backend.pathways.frequency import Every
from backend.pathways.table import PathwayCode
from backend.patients.models import DatedBy, Fetuses, PregnancyState
from frontend.alerts.forms import ThresholdsForm
from frontend.editing import DayField, PhoneField, QueriedForm, VersionedForm
from frontend.history import RecordEditForm
from frontend.pathways.forms import HAS_BEEN_SEEN
from processing.gestation import MAX_GESTATION_DAYS, TERM_DAYS, parse_gestation

USUAL = 0


def _text(label: Any, **options: Any) -> forms.CharField:
    return forms.CharField(
        label=label, required=False, max_length=2000, widget=forms.Textarea({"rows": 2}), **options
    )


def _every(label: Any) -> forms.TypedChoiceField:
    choices = [
        (USUAL, _("As her pathways ask; daily if she has none")),
        *Every.choices,
        ("", _("Not scheduled")),
    ]
    return forms.TypedChoiceField(label=label, choices=choices, coerce=int, empty_value=None, required=False)


def _reason(help_text: Any) -> forms.CharField:
    return forms.CharField(label=_("Reason"), required=False, max_length=500, help_text=help_text)


class SearchForm(forms.Form):
    words = forms.CharField(required=False, max_length=100)
    show = forms.ChoiceField(
        label=_("Show"),
        required=False,
        choices=[
            ("", _("All my patients")),
            ("expecting", _("Pregnant")),
            ("admitted", _("In hospital")),
            ("ended", _("After a birth or a loss")),
            ("no_account", _("Without an account")),
            ("discharged", _("Discharged")),
        ],
    )


class _Details(forms.Form):
    name = forms.CharField(
        label=_("Full name"), max_length=200, widget=forms.TextInput({"autocomplete": "off"})
    )
    born_on = DayField(label=_("Date of birth"), validators=[validate_born_on])
    phone = PhoneField(label=_("Phone"), required=False, max_length=40)
    address = forms.CharField(
        label=_("Address"), required=False, max_length=300, widget=forms.TextInput({"autocomplete": "off"})
    )
    medicines = _text(
        _("Medicines"),
        help_text=_("Those that are not prescribed here. They are listed with her prescriptions."),
    )

    def clean_name(self) -> str:
        return " ".join(self.cleaned_data["name"].split())


class AllergyFields(forms.Form):
    """With both empty, she has not been asked."""

    allergies = forms.CharField(
        label=_("Allergies, and her reaction to each"),
        required=False,
        max_length=500,
        widget=forms.TextInput({"autocomplete": "off"}),
    )
    has_no_allergies = forms.BooleanField(label=_("No known allergies"), required=False)


class DetailsForm(RecordEditForm, VersionedForm, _Details):
    pass


class PregnancyForm(QueriedForm):
    """Cleans the three ways to date a pregnancy into ``due_date`` and ``dated_by``."""

    due_date = DayField(label=_("Due date"), required=False)
    last_period = DayField(label=_("First day of her last period"), required=False)
    gestation = forms.CharField(
        label=_("Gestation today"), required=False, max_length=40, help_text=_("Weeks+days, such as 32+4")
    )
    fetuses = forms.TypedChoiceField(
        label=_("Babies"),
        choices=Fetuses.choices,
        coerce=int,
        help_text=_("Twins get no automatic fetal verdict."),
    )
    parity = forms.IntegerField(
        label=_("Parity"),
        required=False,
        min_value=0,
        max_value=MOST_BIRTHS,
        help_text=_("Her earlier births, from 24 weeks. Twins count once."),
    )
    risk_factors = _text(_("Risk factors"))

    def __init__(self, data: Any, *, today: date, **options: Any) -> None:
        super().__init__(data, **options)
        self.today = today

    def clean_last_period(self) -> date | None:
        day = self.cleaned_data["last_period"]
        if day and not 0 <= (self.today - day).days <= MAX_GESTATION_DAYS:
            raise forms.ValidationError(_("Her last period lies within the last 45 weeks."))
        return day

    def clean_gestation(self) -> int | None:
        try:
            return parse_gestation(text) if (text := self.cleaned_data["gestation"]) else None
        except ValueError:
            raise forms.ValidationError(_("Write up to 45 weeks and 0 to 6 days, such as 32+4.")) from None

    def clean(self) -> None:
        data, given = self.cleaned_data, {}
        if self.errors.keys() & set(DatedBy.values):
            return
        if (days := data.pop("gestation")) is not None:
            given[DatedBy.GESTATION] = self.today + timedelta(days=TERM_DAYS - days)
        if last_period := data.pop("last_period"):
            given[DatedBy.LAST_PERIOD] = last_period + timedelta(days=TERM_DAYS)
        # The stored date, left as it is, yields to another way of dating.
        if data["due_date"] and (not given or "due_date" in self.changed_data):
            given[DatedBy.DUE_DATE] = data["due_date"]
        if len(set(given.values())) == 1:
            data["dated_by"], data["due_date"] = given.popitem()
        elif given:
            self.add_error("due_date", _("These give different due dates. Keep only the one that you trust."))
        else:
            self.add_error("due_date", _("Give her due date, her last period or her gestation today."))


class ChangePregnancyForm(VersionedForm, PregnancyForm):
    reason = _reason(_("Needed if the due date or the number of babies changes."))


class StateForm(QueriedForm, VersionedForm):
    state = forms.TypedChoiceField(
        label=_("Pregnancy state"),
        coerce=PregnancyState,
        widget=forms.RadioSelect,
        help_text=_(
            "Her own schedule of blood pressure goes on. "
            "After the hypertension pathway, the postnatal one starts by itself."
        ),
        choices=[
            (PregnancyState.ONGOING, _("Ongoing: she is monitored at home")),
            (PregnancyState.ADMITTED, _("Admitted: nothing is asked of her until she is home again")),
            (
                PregnancyState.DELIVERED,
                _("Gave birth: recordings and antenatal pathways stop"),
            ),
            (
                PregnancyState.LOSS,
                _("Loss: antenatal pathways, all reminders and messages about the baby stop"),
            ),
        ],
    )
    ended_on = DayField(
        label=_("Day of the birth or the loss"), required=False, help_text=_("Today, if left empty.")
    )
    reason = _reason(_("Needed to correct a birth or a loss that was entered by mistake."))


class _Schedule(forms.Form):
    pathways = forms.MultipleChoiceField(
        label=_("Pathways"),
        choices=PathwayCode.choices,
        required=False,
        widget=forms.CheckboxSelectMultiple,
        help_text=_(
            "Each sets her schedule, limits, advice and flowsheet. The postnatal one waits for the birth."
        ),
    )
    has_been_seen = forms.BooleanField(label=HAS_BEEN_SEEN, required=False)
    recording_every_days = _every(_("Recordings"))
    pressure_every_days = _every(_("Blood pressure"))

    def clean_recording_every_days(self) -> int | None:
        return self._or_usual(self.cleaned_data["recording_every_days"])

    def clean_pressure_every_days(self) -> int | None:
        return self._or_usual(self.cleaned_data["pressure_every_days"])

    def _or_usual(self, days: int | None) -> int | None:
        return usual_every_days(self.cleaned_data.get("pathways", ())) if days == USUAL else days


class _CareTeam(forms.Form):
    teams = forms.ModelMultipleChoiceField(
        Team.objects.none(),
        label=_("Teams"),
        widget=forms.CheckboxSelectMultiple,
        required=False,
        help_text=_("Their members see her record, and whoever is on duty for them gets her alerts."),
    )
    care_team = forms.ModelMultipleChoiceField(
        User.objects.none(),
        label=_("Named midwives and doctors"),
        widget=forms.CheckboxSelectMultiple,
        required=False,
    )

    def __init__(self, data: Any, *, clinic: Clinic, **options: Any) -> None:
        super().__init__(data, **options)
        fields: dict[str, Any] = self.fields
        fields["care_team"].queryset = clinic.clinicians()
        fields["teams"].queryset = clinic.teams.open() | clinic.teams.filter(
            pk__in=self.initial.get("teams", [])
        )
        if not fields["teams"].queryset.exists():
            del fields["teams"]
            fields["care_team"].required = True
            fields["care_team"].error_messages["required"] = _("Name at least one midwife or doctor.")


class CareTeamForm(RecordEditForm, _CareTeam, VersionedForm):
    def __init__(self, data: Any, *, clinic: Clinic, has_own_work: bool, **options: Any) -> None:
        super().__init__(data, clinic=clinic, **options)
        if has_own_work:
            self.fields["successor"] = forms.ModelChoiceField(
                clinic.clinicians(),
                label=_("Who takes over"),
                required=False,
                empty_label=_("You, or else someone of the new care team"),
                help_text=_("Gets the open work of anyone whom you take off the team."),
            )
            self.order_fields(["teams", "care_team", "successor"])


class PatientThresholdsForm(RecordEditForm, ThresholdsForm, QueriedForm):
    pass


class DetachForm(RecordEditForm, VersionedForm):
    pass


class InviteForm(forms.Form):
    email = forms.EmailField(
        label=_("Her e-mail"), max_length=254, widget=forms.EmailInput({"autocomplete": "off"})
    )
    language = forms.ChoiceField(label=_("Her language"), choices=lambda: settings.LANGUAGES)


class EnrolmentForm(AllergyFields, _CareTeam, PregnancyForm, _Details, _Schedule, InviteForm):
    # Names the patients that she was warned of, so that a tick does not cover others after she retypes.
    warned_of = forms.CharField(required=False, widget=forms.HiddenInput)
    has_consented = forms.BooleanField(label=_("She has agreed to home monitoring"), required=False)
    is_another_woman = forms.BooleanField(label=_("I have checked: this is another woman"), required=False)

    def __init__(self, data: Any, *, clinic: Clinic, **options: Any) -> None:
        super().__init__(data, clinic=clinic, today=timezone.localdate(timezone=clinic.zone), **options)
        self.fields["email"].required = False
        self.fields["email"].help_text = _(
            "She gets an invitation to this address. You can also invite her later."
        )
