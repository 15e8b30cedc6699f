"""What an engineer does with a unit: clean, test, calibrate, quarantine, retire."""

from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.subjects import HolderWanted, UnitUnfit
from backend.base.errors import ConflictError, RefusedError
from backend.patients.permissions import Action, require
from devices.firmware.models import Outcome
from devices.registry.history import note
from devices.registry.holders import tell_care_teams
from devices.registry.models.hardware import Profile
from devices.registry.models.units import Calibration, EventKind, Stage, Unit
from devices.registry.registering import described
from processing.messages import Message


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
    """``measured`` are fields of Calibration. To correct one, enter it again with the same day."""
    unit = _lock(engineer, unit)
    calibration = Calibration(unit=unit, entered_by=engineer, **measured)
    check_calibration(calibration)
    calibration.save()
    unit.calibration_due_on = unit.calibrations.values_list("due_on", flat=True)[0]
    unit.save_next_version()
    note(engineer, [unit], EventKind.CALIBRATED, f"{calibration.done_on}")
