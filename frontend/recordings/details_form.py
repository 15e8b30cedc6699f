"""Asks what a file does not say: each channel's role and unit, the rate, and when it was made."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from django import forms
from django.utils import formats, timezone
from django.utils.translation import gettext_lazy as _

from backend.recordings.answers import SLOWEST_RATE_HZ, UNITS
from backend.recordings.channels import KnownChannel, channels_of, roles_known_since
from backend.recordings.glimpses import glimpses_of
from backend.recordings.layouts import remembered_for
from backend.recordings.models import Recording
from frontend.charts.glimpse import glimpse
from frontend.charts.theme import Figure
from frontend.editing import QueriedForm
from frontend.figures import translated
from frontend.forms import MomentField, NumberField
from processing.limits import MAX_RATE_HZ
from processing.signals import Role

ROLE_CHOICES = [
    ("", _("Not known")),
    (Role.ABDOMINAL, _("Abdominal ECG")),
    (Role.CHEST, _("The mother's own ECG")),
    (Role.SCALP, _("Fetal scalp ECG")),
    (Role.FHR, _("Fetal heart rate from a monitor")),
    (Role.MHR, _("The mother's heart rate from a monitor")),
    (Role.TOCO, _("Tocogram")),
    (Role.EHG, _("Electrohysterogram")),
    (Role.MOVEMENT, _("The mother's button for the baby's movements")),
    (Role.PPG, _("Pulse wave (PPG)")),
    (Role.SCG, _("Seismocardiogram")),
    (Role.ARTERIAL, _("Arterial pressure")),
    (Role.IGNORE, _("Ignore")),
]
# A file's time that is older than this is more likely a clock that was never set.
OFFERED_WITHIN = timedelta(days=14)


@dataclass(frozen=True)
class ChannelRow:
    channel: KnownChannel
    role: forms.BoundField
    unit: forms.BoundField
    figure: Figure | None


class DetailsForm(QueriedForm):
    """Make and show it in the clinic's time zone."""

    def __init__(self, recording: Recording, data: Any) -> None:
        super().__init__(data)
        self._recording, self._channels = recording, channels_of(recording)
        self.remembered = remembered_for(recording)
        offered = self.remembered if recording.analysis is None else None
        roles, units = (offered.roles, offered.units) if offered else (roles_known_since(recording), {})
        for index, channel in enumerate(self._channels):
            self.fields[f"role_{index}"] = forms.ChoiceField(
                label=_("Role"),
                choices=ROLE_CHOICES[1:] if channel.role else ROLE_CHOICES,
                initial=roles.get(channel.name, channel.role),
                required=False,
            )
            self.fields[f"unit_{index}"] = forms.ChoiceField(
                label=_("Unit of measure"),
                choices=[(unit, _unit_label(unit)) for unit in dict.fromkeys([channel.unit, *UNITS])],
                initial=units.get(channel.name, channel.unit),
                required=False,
            )
        if recording.needs_rate:
            last = recording.analysis or offered
            self.fields["rate_hz"] = NumberField(
                label=_("Sampling rate, Hz"),
                help_text=_("From the recorder's manual. A wrong rate gives a wrong heart rate."),
                min_value=SLOWEST_RATE_HZ,
                max_value=MAX_RATE_HZ,
                initial=last and last.rate_hz and f"{last.rate_hz:.15g}",
                required=recording.analysis is None,
            )
        if not recording.is_streamed:
            self.fields["captured_at"] = _moment_field(recording)
        if recording.layout:
            self.fields["remember"] = forms.BooleanField(
                label=_("Remember this for the clinic's files that are laid out like this one"),
                help_text=_(
                    "If such a file does not state its rate and name its channels, a midwife or doctor still confirms "
                    "the first one of each patient, and each one whose mains hum does not bear the rate out."
                ),
                initial=self.remembered is not None,
                required=False,
            )

    def rows(self) -> Iterator[ChannelRow]:
        glimpses = glimpses_of(self._recording)
        for index, channel in enumerate(self._channels):
            figure = translated(glimpse(*glimpses[index], channel.rate_hz)) if glimpses else None
            yield ChannelRow(channel, self[f"role_{index}"], self[f"unit_{index}"], figure)

    def details(self) -> dict[str, Any]:
        """Return the arguments of ``give_details``."""
        data, roles, units = self.cleaned_data, {}, {}
        for index, channel in enumerate(self._channels):
            if role := data[f"role_{index}"]:
                roles[channel.name] = role
            if data[f"unit_{index}"] not in ("", channel.unit):
                units[channel.name] = data[f"unit_{index}"]
        given, stored = data.get("captured_at"), self._recording.captured_at
        if stored and given == stored.replace(second=0, microsecond=0):  # The box shows no seconds.
            given = stored if self._recording.other_captured_at else None
        return {
            "roles": roles,
            "units": units,
            "rate_hz": data.get("rate_hz"),
            "captured_at": given,
            # The plain button for trying again sends no fields, and says nothing of remembering.
            "remember": data.get("remember") if "role_0" in self.data else None,
        }


def _unit_label(unit: str) -> Any:
    return {"": _("Not known"), "uV": "µV"}.get(unit, unit)


def _moment_field(recording: Recording) -> MomentField:
    initial: datetime | None = recording.captured_at
    help_text: Any = _("By the clinic's clock.")
    if own := recording.recorder_started_at:
        help_text = _(
            "By the clinic's clock. The file says %(time)s, but a recorder's clock may be wrong."
        ) % {"time": formats.date_format(own, "j M Y, H:i")}
        received = timezone.make_naive(recording.created_at)
        if initial is None and received - OFFERED_WITHIN < own <= received:
            initial = own
    return MomentField(label=_("When it was recorded"), help_text=help_text, initial=initial, required=False)
