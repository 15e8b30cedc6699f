"""A doctor says what a file does not: its channels' roles and units, its rate, and when it was made."""

import math
from collections.abc import Mapping
from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.errors import RefusedError
from backend.patients.permissions import Action, require
from backend.recordings.channels import channels_of
from backend.recordings.dating import check_capture_time, set_time
from backend.recordings.layouts import update_remembered_layout
from backend.recordings.models import Analysis, Recording
from backend.recordings.requests import analyse_again, lock
from backend.recordings.uploads import refusing
from processing import limits
from processing.formats.channels import check_role, named, role_named
from processing.formats.text import standard_unit
from processing.signals import Channel

UNITS = ("nV", "uV", "mV", "V", "mmHg", "bpm")
SLOWEST_RATE_HZ = 0.1


@transaction.atomic
def give_details(
    actor: User,
    recording: Recording,
    *,
    roles: Mapping[str, str] | None = None,
    rate_hz: float | None = None,
    units: Mapping[str, str] | None = None,
    captured_at: datetime | None = None,
    remember: bool | None = None,
    confirmed: bool = True,
) -> Analysis:
    """Queue an analysis with these details. What is not given stays as it was."""
    recording = lock(recording)
    require(actor, Action.ANALYSE_AGAIN, recording.patient)
    names = [channel.name for channel in channels_of(recording)]
    with refusing(past_limit=RefusedError):
        roles = {named(name, names): role_named(role).value for name, role in (roles or {}).items()}
        units = {named(name, names): _unit(unit) for name, unit in (units or {}).items()}
        if rate_hz is not None:
            _check_rate(recording, rate_hz)
        for known in channels_of(recording):
            role = role_named(roles.get(known.name) or known.role or "ignore")
            unit = units.get(known.name, known.unit)
            check_role(Channel(known.name, role, unit, rate_hz or known.rate_hz or math.inf))
    if captured_at and (captured_at != recording.captured_at or recording.other_captured_at):
        if recording.is_streamed:
            raise RefusedError(_("A unit's own recording is dated by the unit."))
        check_capture_time(recording.patient, captured_at, confirmed=confirmed)
        set_time(actor, recording, captured_at)
    analysis = analyse_again(actor, recording, roles=roles, rate_hz=rate_hz, units=units)
    update_remembered_layout(actor, analysis, remember=remember)
    return analysis


def _unit(text: str) -> str:
    if (unit := standard_unit(text)) not in UNITS:
        raise RefusedError(
            _("%(unit)s is not a known unit. The units are: %(units)s.")
            % {"unit": unit, "units": ", ".join(UNITS)}
        )
    return unit


def _check_rate(recording: Recording, rate_hz: float) -> None:
    if not rate_hz >= SLOWEST_RATE_HZ:
        raise RefusedError(_("The sampling rate must be at least 0.1 Hz."))
    limits.check_rate(rate_hz)
    for stored in recording.signals["channels"] if recording.signals else ():
        limits.check_duration(stored["samples"] / rate_hz)
