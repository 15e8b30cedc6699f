"""What an engineer does with a unit: clean, test, calibrate, quarantine, retire."""

from datetime import date, timedelta
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.subjects import HolderWanted, UnitUnfit
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.patients.permissions import Action, require
from backend.recordings.source import flag
from devices.firmware.models import Outcome
from devices.registry.history import described, note
from devices.registry.holders import tell_care_teams
from devices.registry.models.hardware import Profile
from devices.registry.models.units import Calibration, EventKind, Provenance, Stage, Unit
from processing.messages import Message

# Our own choice: makers ask for a calibration every year or two.
LONGEST_USUAL_INTERVAL = timedelta(days=5 * 366)


def _lock(engineer: User, unit: Unit) -> Unit:
    require(engineer, Action.MANAGE_FLEET, unit.clinic)
    return unit.lock_in_service()


@transaction.atomic
def mark_cleaned(engineer: User, unit: Unit, text: str = "") -> None:
    unit = _lock(engineer, unit)
    if unit.stage != Stage.RETURNED:
        raise ConflictError(_("This unit is not waiting to be cleaned."))
    unit.stage = Stage.CLEANED
    unit.save_next_version()
    note(engineer, [unit], EventKind.CLEANED, text)


@transaction.atomic
def pass_test(engineer: User, unit: Unit, text: str = "") -> None:
    """It goes back into stock. A quarantine stays until it is lifted."""
    unit = _lock_for_test(engineer, unit)
    unit.stage = Stage.STOCK
    unit.save_next_version()
    note(engineer, [unit], EventKind.PASSED, text)


@transaction.atomic
def fail_test(engineer: User, unit: Unit, text: str) -> None:
    unit = _lock_for_test(engineer, unit)
    unit.stage = Stage.CLEANED
    unit.save_next_version()
    if unit.quarantined_at is None:
        quarantine(engineer, unit, text)
    note(engineer, [unit], EventKind.FAILED, text)


def _lock_for_test(engineer: User, unit: Unit) -> Unit:
    unit = _lock(engineer, unit)
    if unit.stage not in (Stage.CLEANED, Stage.STOCK):
        raise ConflictError(_("A unit is tested once it has been taken back and cleaned."))
    return unit


@transaction.atomic
def send_back(engineer: User, unit: Unit, text: str) -> None:
    """For a cleaning or a test that was recorded of the wrong unit. It cannot be lent until both are done."""
    unit = _lock_for_test(engineer, unit)
    unit.stage = Stage.RETURNED
    unit.save_next_version()
    note(engineer, [unit], EventKind.SENT_BACK, require_reason(text))


@transaction.atomic
def quarantine(engineer: User, unit: Unit, text: str) -> None:
    """It cannot be lent. A loan that is running goes on, as does its data, and her care team is told."""
    unit = _lock(engineer, unit)
    if unit.quarantined_at:
        raise ConflictError(_("This unit is in quarantine already."))
    unit.quarantined_at = timezone.now()
    unit.save_next_version()
    reason = Message(
        "Unit %(serial)s is in quarantine: “%(text)s”. What it sends is still analysed, and is flagged. "
        "Lend her another, and take this one back.",
        serial=unit.serial,
        text=text,
    )
    tell_care_teams([unit], UnitUnfit, lambda _unit: reason)
    note(engineer, [unit], EventKind.QUARANTINED, text)


@transaction.atomic
def lift_quarantine(engineer: User, unit: Unit, text: str) -> None:
    unit = _lock(engineer, unit)
    if unit.quarantined_at is None:
        raise ConflictError(_("This unit is not in quarantine."))
    unit.quarantined_at = None
    unit.save_next_version()
    note(engineer, [unit], EventKind.RELEASED, text)


@transaction.atomic
def ask_for_holder(engineer: User, unit: Unit, text: str) -> None:
    require(engineer, Action.MANAGE_FLEET, unit.clinic)
    unit = unit.lock()
    reason = Message(
        "About unit %(serial)s, %(name)s asks: %(text)s", serial=unit.serial, name=engineer.name, text=text
    )
    if not tell_care_teams([unit], HolderWanted, lambda _unit: reason):
        raise ConflictError(_("Nobody holds this unit."))
    note(engineer, [unit], EventKind.HOLDER_ASKED, text)


@transaction.atomic
def retire(engineer: User, unit: Unit, text: str) -> None:
    """For good. Its key goes, and its history and recordings stay."""
    unit = _lock(engineer, unit)
    if unit.stage == Stage.LENT:
        raise ConflictError(_("It is with a patient. Ask her care team to take it back first."))
    if unit.behind.exists():
        raise ConflictError(_("There are units behind this concentrator. Move them first."))
    unit.stage, unit.key_sha256, unit.concentrator, unit.bus_address = Stage.RETIRED, None, None, None
    unit.save_next_version()
    unit.recall_items.filter(closed_at=None).update(
        outcome=Outcome.RETIRED, note=text, closed_by=engineer, closed_at=timezone.now()
    )
    note(engineer, [unit], EventKind.RETIRED, text)


@transaction.atomic
def set_profile(engineer: User, unit: Unit, profile: Profile) -> None:
    unit = _lock(engineer, unit)
    if unit.profile_id != profile.pk:
        text, unit.profile = described(unit, {"profile": profile}), profile
        unit.save_next_version()
        note(engineer, [unit], EventKind.CHANGED, text)


def check_calibration(calibration: Calibration) -> None:
    if calibration.done_on > timezone.localdate(timezone=calibration.unit.clinic.zone):
        raise RefusedError(_("The day of calibration is in the future."))
    if calibration.due_on <= calibration.done_on:
        raise RefusedError(_("The next calibration must be due after this one."))


@transaction.atomic
def calibrate(engineer: User, unit: Unit, **measured: Any) -> None:
    """``measured`` are fields of Calibration."""
    unit = _lock(engineer, unit)
    calibration = Calibration(unit=unit, entered_by=engineer, **measured)
    check_calibration(calibration)
    calibration.save()
    _update_due_day(unit)
    note(engineer, [unit], EventKind.CALIBRATED, f"{calibration.done_on}")


def doubts_about_calibration(done_on: date, due_on: date) -> list[str]:
    is_long = due_on - done_on > LONGEST_USUAL_INTERVAL
    return [_("The next calibration is more than five years after this one.")] if is_long else []


def _update_due_day(unit: Unit) -> None:
    unit.calibration_due_on = (
        unit.calibrations.filter(withdrawn_at=None).values_list("due_on", flat=True).first()
    )
    unit.save_next_version()


@transaction.atomic
def withdraw_calibration(engineer: User, calibration: Calibration, reason: str) -> None:
    """Recordings that name it are flagged, unless another calibration covers their day."""
    unit = _lock(engineer, calibration.unit)
    calibration.withdraw(engineer, reason)
    _update_due_day(unit)
    others = list(unit.calibrations.filter(withdrawn_at=None))
    doubt = Message(
        "The unit's calibration of %(day)s was entered in error.", day=calibration.done_on.isoformat()
    )
    for link in Provenance.objects.filter(calibration=calibration).select_related("recording"):
        day = link.recording.taken_at.astimezone(unit.clinic.zone).date()
        if not any(other.done_on <= day <= other.due_on for other in others):
            flag(link.recording, f"calibration:{calibration.pk}", doubt)
    note(engineer, [unit], EventKind.UNCALIBRATED, f"{calibration.done_on}: {calibration.withdrawn_reason}")
