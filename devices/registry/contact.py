"""What a unit says of itself whenever it calls."""

from collections.abc import Sequence
from typing import Any

from django.db import transaction
from django.utils import timezone

from backend.base import rows
from devices.firmware.recalls import join_recalls
from devices.registry.models import FirmwareReport, Unit
from processing.protocol.messages import Firmware

FirmwareSet = dict[str, dict[str, str]]
"""For each slot, its ``version`` and ``sha256``."""


def firmware_set(images: Sequence[Firmware]) -> FirmwareSet:
    return {
        image.slot.casefold(): {"version": image.version, "sha256": image.sha256.hex()} for image in images
    }


@transaction.atomic(savepoint=False)
def note_contact(
    unit: Unit,
    *,
    battery_percent: int | None = None,
    clock_offset_s: float | None = None,
    signal_loss: float | None = None,
    reported_firmware: Sequence[Firmware] | None = None,
) -> None:
    """None leaves a value as it was. ``signal_loss`` is a share from 0 to 1. Call this without a patient's lock."""
    now = timezone.now()
    heard: dict[str, Any] = {
        "battery_percent": battery_percent if battery_percent in range(101) else None,
        "clock_offset_s": clock_offset_s,
        "signal_loss": signal_loss,
    }
    firmware = firmware_set(reported_firmware or ())
    is_changed = bool(firmware) and unit.lock().reported_firmware != firmware
    if firmware:
        heard |= {"reported_firmware": firmware, "firmware_reported_at": now}
    known = {name: value for name, value in heard.items() if value is not None}
    rows.update(Unit(pk=unit.pk, last_contact_at=now, **known), ["last_contact_at", *known])
    if is_changed:
        FirmwareReport.objects.create(unit=unit, firmware=firmware, created_at=now)
        join_recalls(unit.clinic, [unit.lock()])
