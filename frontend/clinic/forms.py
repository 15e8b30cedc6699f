"""The administrator's forms."""

from functools import cache
from typing import Any
from zoneinfo import available_timezones

from django import forms
from django.conf import settings
from django.core.validators import RegexValidator
from django.db.models import QuerySet
from django.utils.dates import WEEKDAYS
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.wording import translate
from backend.clinics.models import STAFF_ROLES, Clinic, GlucoseUnit, MemberRole, PaperSpeed
from backend.notifications.webhook import why_url_is_refused
from frontend.editing import PhoneField, VersionedForm
from frontend.history import ReasonedForm

# A recording that waits longer is no longer monitoring.
LONGEST_REVIEW_H = 72


@cache
def time_zones() -> list[tuple[str, str]]:
    return [
        (name, name.replace("_", " ")) for name in sorted(available_timezones() - {"localtime", "Factory"})
    ]


def _role_field() -> forms.TypedChoiceField:
    return forms.TypedChoiceField(
        label=_("Role"), choices=[(role.value, role.label) for role in STAFF_ROLES], coerce=MemberRole
    )


def time_field(label: Any) -> forms.TimeField:
    return forms.TimeField(label=label, widget=forms.TimeInput({"type": "time"}, format="%H:%M"))


class StaffInvitationForm(forms.Form):
    name = forms.CharField(
        label=_("Full name"), max_length=200, help_text=_("As patients and colleagues will see it.")
    )
    email = forms.EmailField(label=_("E-mail"), max_length=254)
    role = _role_field()
    language = forms.ChoiceField(label=_("Language"), choices=lambda: settings.LANGUAGES)


class NameForm(ReasonedForm):
    seen_name = forms.CharField(widget=forms.HiddenInput, strip=False)
    name = forms.CharField(
        label=_("Full name"), max_length=200, help_text=_("As patients and colleagues will see it.")
    )

    def clean_name(self) -> str:
        return " ".join(self.cleaned_data["name"].split())


class RoleForm(ReasonedForm):
    role = _role_field()


class EndRoleForm(ReasonedForm):
    successor = forms.ModelChoiceField(
        User.objects.none(), label=_("Who takes over"), required=False, empty_label=_("Nobody")
    )

    def __init__(self, data: Any, successors: QuerySet[User]) -> None:
        super().__init__(data)
        self.fields["successor"].queryset = successors  # type: ignore[attr-defined]


class ClinicForm(ReasonedForm, VersionedForm):
    name = forms.CharField(label=_("Name of the clinic"), max_length=200)
    phone = PhoneField(
        label=_("Phone of the maternity unit"),
        max_length=40,
        help_text=_("Patients are told to call it in an emergency, so it must answer day and night."),
    )
    address = forms.CharField(
        label=_("Address of the maternity unit"),
        max_length=300,
        required=False,
        help_text=_("A patient who is told to come in is shown it. Name the entrance that is open at night."),
    )
    language = forms.ChoiceField(
        label=_("Language"),
        choices=lambda: settings.LANGUAGES,
        help_text=_(
            "For reports as PDF, pages to the on-call contact, and mail to people who have chosen none."
        ),
    )
    currency = forms.CharField(
        label=_("Currency"),
        validators=[
            RegexValidator(r"\A[A-Za-z]{3}\Z", _("Give a code of three letters, such as EUR or UAH."))
        ],
    )
    paper_cm_per_min = forms.TypedChoiceField(label=_("Paper speed"), choices=PaperSpeed.choices, coerce=int)
    glucose_unit = forms.ChoiceField(
        label=_("Unit of glucose"),
        choices=GlucoseUnit.choices,
        help_text=_(
            "The one that your patients' meters show. Stored values keep the unit that they were typed in."
        ),
    )

    time_zone = forms.ChoiceField(label=_("Time zone"), choices=time_zones)
    open_weekdays = forms.TypedMultipleChoiceField(
        label=_("Open on"),
        choices=list(WEEKDAYS.items()),
        coerce=int,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": _("Choose at least one day.")},
    )
    opens_at = time_field(_("Opens at"))
    closes_at = time_field(_("Closes at"))
    review_within_h = forms.IntegerField(
        label=_("Review deadline, in opening hours"),
        min_value=1,
        max_value=LONGEST_REVIEW_H,
        help_text=_("A patient is told by when her recording will be reviewed."),
    )

    needs_second_reader = forms.BooleanField(
        label=_("Every trace needs a second, independent reader"),
        required=False,
        help_text=_("If the two readers give different classes, a doctor decides."),
    )
    needs_countersignature = forms.BooleanField(
        label=_("A doctor countersigns a trace that a midwife finds abnormal"),
        required=False,
        help_text=_("Also one that the program finds abnormal, whatever the midwife finds."),
    )
    has_research_tools = forms.BooleanField(
        label=_("Show the research tools"),
        required=False,
        help_text=_("The signal lab and the averaged fetal beat. No alert or report depends on them."),
    )

    on_call_email = forms.EmailField(label=_("On-call e-mail"), required=False, max_length=254)
    webhook_url = forms.URLField(
        label=_("Paging webhook"),
        required=False,
        max_length=500,
        assume_scheme="https",
        help_text=_("The address of your SMS or pager service. A page holds no health data."),
    )
    on_call_phone = PhoneField(
        label=_("On-call phone or pager number"),
        required=False,
        max_length=40,
        help_text=_("It is passed to the webhook. Duocor itself phones nobody."),
    )

    def __init__(self, data: Any, clinic: Clinic) -> None:
        stored = {name: getattr(clinic, name) for name in self.base_fields.keys() - VersionedForm.base_fields}
        super().__init__(data, initial=stored | {"seen_version": clinic.version})

    def clean_currency(self) -> str:
        return self.cleaned_data["currency"].upper()

    def clean_webhook_url(self) -> str:
        url = self.cleaned_data["webhook_url"]
        # An outage of the pager service must not keep her from changing other settings.
        if url and url != self.initial["webhook_url"] and (objection := why_url_is_refused(url)):
            raise forms.ValidationError(translate(objection))
        return url
