"""What can be done to one unit or to many, and what each action asks first."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.base.errors import query_unlikely
from devices.firmware.amending import cancel_assignment
from devices.firmware.models import Assignment, Release, ReleaseState, Signature
from devices.firmware.releases import assign_release
from devices.registry import keys, servicing
from devices.registry.models.hardware import Profile
from devices.registry.models.units import Stage, Unit
from frontend.editing import DayField, QueriedForm
from frontend.engineer.pages import ClinicForm
from frontend.forms import NumberField

_TRUSTED_LATER = Signature.objects.filter(
    release=OuterRef("pk"), withdrawn_at=None, signing_key__revoked_at=None
)


class NoteForm(ClinicForm):
    text = forms.CharField(label=_("Note"), max_length=500, required=False)


class ReasonForm(ClinicForm):
    text = forms.CharField(label=_("Reason"), max_length=500)


class RequestForm(ClinicForm):
    text = forms.CharField(label=_("What you need"), max_length=500, widget=forms.Textarea({"rows": 3}))


class ReleaseField(forms.ModelChoiceField):
    def label_from_instance(self, release: Any) -> str:
        return f"{release} · {', '.join(map(str, release.hardware.all()))}"


class AssignForm(ClinicForm):
    release = ReleaseField(
        Release.objects.filter(state=ReleaseState.APPROVED)
        .filter(Q(signing_key__revoked_at=None) | Exists(_TRUSTED_LATER))
        .prefetch_related("hardware"),
        label=_("Approved release"),
    )


class UnassignForm(ReasonForm):
    field_order = ["release"]

    release = ReleaseField(
        Release.objects.filter(
            Exists(Assignment.objects.filter(release=OuterRef("pk"), ended_at=None))
        ).prefetch_related("hardware"),
        label=_("Firmware release"),
    )


class ProfileForm(ClinicForm):
    profile = forms.ModelChoiceField(Profile.objects.filter(withdrawn_at=None), label=_("Profile"))


class CalibrationForm(ClinicForm, QueriedForm):
    done_on = DayField(label=_("Calibrated on"), initial=timezone.localdate)
    due_on = DayField(label=_("Next calibration"))
    gain_error_percent = NumberField(label=_("Gain error, percent"), required=False)
    offset_uv = NumberField(label=_("Offset, µV"), required=False)
    noise_uv = NumberField(label=_("Noise, µV RMS"), required=False, min_value=0)
    rate_error_ppm = NumberField(label=_("Rate error, ppm"), required=False)


@dataclass(frozen=True)
class Action:
    label: Any
    form: type[ClinicForm]
    run: Callable[..., str | None]
    """Takes the engineer, a unit and the form's values. Only issuing a key returns something."""
    is_offered: Callable[[Unit], Any] = lambda unit: True
    """Whether a unit's own page has a button for it. The action itself decides whether it may be done."""
    explanation: Any = ""
    is_grave: bool = False
    query: Callable[[Any], None] = lambda form: None
    """Takes the valid form, and raises UnlikelyError before any unit is touched."""


def _query_calibration(form: CalibrationForm) -> None:
    doubts = servicing.doubts_about_calibration(form.cleaned_data["done_on"], form.cleaned_data["due_on"])
    query_unlikely(doubts, confirmed=form.is_confirmed)


def _can_be_tested(unit: Unit) -> bool:
    return unit.stage in (Stage.CLEANED, Stage.STOCK)


ACTIONS = {
    "clean": Action(
        _("Mark as cleaned"), NoteForm, servicing.mark_cleaned, lambda u: u.stage == Stage.RETURNED
    ),
    "pass": Action(
        _("Record a passed test"),
        NoteForm,
        servicing.pass_test,
        _can_be_tested,
        _("The units go into stock."),
    ),
    "fail": Action(
        _("Record a failed test"),
        ReasonForm,
        servicing.fail_test,
        _can_be_tested,
        _("The units go into quarantine."),
    ),
    "send-back": Action(
        _("Send back to be cleaned"),
        ReasonForm,
        servicing.send_back,
        _can_be_tested,
        _(
            "For a cleaning or a test that was recorded in error. The units cannot be lent until both are done."
        ),
    ),
    "calibrate": Action(
        _("Record a calibration"), CalibrationForm, servicing.calibrate, query=_query_calibration
    ),
    "firmware": Action(
        _("Assign firmware"),
        AssignForm,
        assign_release,
        explanation=_("Each unit is offered the release when it next asks for an update."),
    ),
    "cancel-firmware": Action(
        _("Cancel assigned firmware"),
        UnassignForm,
        cancel_assignment,
        lambda unit: unit.assignments.filter(ended_at=None).exists(),
        _("The units are no longer offered the release. One that has installed it goes on running it."),
    ),
    "profile": Action(_("Set the profile"), ProfileForm, servicing.set_profile),
    "issue-key": Action(
        _("Issue a key"),
        ClinicForm,
        keys.issue_key,
        lambda unit: not unit.key_sha256,
        _("Keys are shown once, on the next page. A unit that has a key keeps it."),
    ),
    "revoke-key": Action(
        _("Revoke the key"),
        ClinicForm,
        keys.revoke_key,
        lambda unit: unit.key_sha256,
        _("Nothing more can be sent with it. The care team of each patient who is cut off gets an alert."),
        is_grave=True,
    ),
    "reach": Action(
        _("Reach the holder"),
        RequestForm,
        servicing.ask_for_holder,
        lambda unit: unit.stage == Stage.LENT,
        _("Her care team gets an alert with your words and your name."),
    ),
    "quarantine": Action(
        _("Put in quarantine"),
        ReasonForm,
        servicing.quarantine,
        lambda unit: not unit.quarantined_at,
        _(
            "A unit in quarantine cannot be lent. One that is with a patient goes on sending: its recordings are "
            "flagged, and her care team gets an alert with your reason."
        ),
        is_grave=True,
    ),
    "lift": Action(
        _("Lift the quarantine"), ReasonForm, servicing.lift_quarantine, lambda u: u.quarantined_at
    ),
    "retire": Action(
        _("Retire"),
        ReasonForm,
        servicing.retire,
        lambda unit: unit.stage != Stage.LENT,
        _("This cannot be undone, and revokes the key. Let each unit send what it still holds first."),
        is_grave=True,
    ),
}
