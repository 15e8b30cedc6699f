"""Writes down, once, what made a recording."""

from collections.abc import Sequence
from dataclasses import asdict
from datetime import datetime

from backend.recordings.models import Recording
from devices.protocol.messages import Firmware
from devices.protocol.opening import Opening
from devices.registry.contact import firmware_set
from devices.registry.models import Provenance, Unit


def stamp(
    recording: Recording,
    unit: Unit,
    *,
    captured_at: datetime | None,
    profile: Opening,
    reported_firmware: Sequence[Firmware],
) -> None:
    """Call this in the transaction that saves a unit's new recording."""
    firmware = firmware_set(reported_firmware)
    recording.source = {"serial": unit.serial, "leads": [asdict(lead) for lead in profile.leads]}
    recording.save(update_fields=["source"])
    hashes = " ".join(image["sha256"] for image in firmware.values())
    Provenance.objects.create(recording=recording, unit=unit, firmware_sha256s=hashes)
