"""A clinic's units at a glance, with what needs attention. It takes the same queries however many there are."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.clinics.models import Clinic
from devices.firmware.models import RecallItem
from devices.firmware.status import Slot, SlotStatus, slots_of
from devices.registry.models.units import Stage, Unit

# Our own choices. Most patients record at least every third day.
SILENT_AFTER = timedelta(days=3)
LOW_BATTERY_PERCENT = 20
LARGE_DRIFT_S = 60
HIGH_SIGNAL_LOSS = 0.2
CALIBRATION_NOTICE = timedelta(days=30)


class Concern(models.TextChoices):
    RECALLED = "recalled", pgettext_lazy("unit", "Recalled")
    QUARANTINED = "quarantined", _("In quarantine")
    SILENT = "silent", _("On loan and silent")
    FIRMWARE = "firmware", _("Check firmware")
    BATTERY = "battery", _("Low battery")
    DRIFT = "drift", _("Clock drift")
    LOSS = "loss", _("High signal loss")
    CALIBRATION = "calibration", _("Calibration due")
    WEAK_PROFILE = "weak_profile", _("Weak profile")
    NO_KEY = "no_key", _("No key")


@dataclass(frozen=True)
class FleetRow:
    unit: Unit
    slots: list[Slot]
    concerns: list[Concern]


def fleet_of(clinic: Clinic, *, only: Unit | None = None) -> list[FleetRow]:
    rows = clinic.units.filter(pk=only.pk) if only else clinic.units.all()
    units = sorted(rows.select_related("model", "profile", "concentrator"), key=lambda unit: unit.serial_key)
    slots = slots_of(clinic.pk, units)
    recalled = set(
        RecallItem.objects.filter(recall__clinic=clinic, closed_at=None).values_list("unit", flat=True)
    )
    now, today = timezone.now(), timezone.localdate(timezone=clinic.zone)
    return [
        FleetRow(unit, slots[unit.pk], _concerns(unit, slots[unit.pk], unit.pk in recalled, now, today))
        for unit in units
    ]


def _concerns(
    unit: Unit, slots: Sequence[Slot], is_recalled: bool, now: datetime, today: date
) -> list[Concern]:
    if unit.stage == Stage.RETIRED:
        return []
    heard_at, battery, due_on = unit.last_contact_at, unit.battery_percent, unit.calibration_due_on
    holds = {
        Concern.RECALLED: is_recalled,
        Concern.QUARANTINED: unit.quarantined_at,
        Concern.SILENT: unit.stage == Stage.LENT and (heard_at is None or now - heard_at > SILENT_AFTER),
        Concern.FIRMWARE: any(slot.status != SlotStatus.APPROVED for slot in slots),
        Concern.BATTERY: battery is not None and battery <= LOW_BATTERY_PERCENT,
        Concern.DRIFT: abs(unit.clock_offset_s or 0) > LARGE_DRIFT_S,
        Concern.LOSS: (unit.signal_loss or 0) > HIGH_SIGNAL_LOSS,
        Concern.CALIBRATION: due_on and due_on <= today + CALIBRATION_NOTICE,
        Concern.WEAK_PROFILE: unit.profile and unit.profile.weaknesses,
        Concern.NO_KEY: not (unit.key_sha256 or (unit.concentrator and unit.concentrator.key_sha256)),
    }
    return [concern for concern, does_hold in holds.items() if does_hold]
