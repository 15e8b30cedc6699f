"""What each unit is expected to run, beside what it says that it runs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID

from django.db import models
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from devices.firmware.models import Assignment, Release, ReleaseState, Signature
from devices.registry.models import Unit


class SlotStatus(models.TextChoices):
    RECALLED = "recalled", pgettext_lazy("firmware", "Recalled")
    UNKNOWN = "unknown", _("Unknown image")
    TEST = "test", _("Under test")
    PENDING = "pending", _("Not as expected")
    UNREPORTED = "unreported", _("Never reported")
    APPROVED = "approved", pgettext_lazy("firmware", "Approved")


@dataclass(frozen=True)
class Slot:
    name: str
    expected: Release | None
    reported: dict[str, str] | None
    running: Release | None
    """The release that the reported SHA-256 is, if it is one for this hardware."""

    @property
    def status(self) -> SlotStatus:
        if self.reported is None:
            return SlotStatus.UNREPORTED
        if self.running is None:
            return SlotStatus.UNKNOWN
        if self.running.state == ReleaseState.APPROVED and self.expected not in (None, self.running):
            return SlotStatus.PENDING
        return SlotStatus(self.running.state)

    @property
    def version(self) -> str:
        """The registered version, where the hash tells it: a unit's own label may be wrong."""
        return self.running.version if self.running else self.reported["version"] if self.reported else ""


class ReleaseIndex:
    """A clinic's releases, read once."""

    def __init__(self, clinic_id: UUID) -> None:
        releases = Release.objects.filter(clinic=clinic_id).select_related("signing_key")
        self.by_id = {release.pk: release for release in releases}
        self._by_hash = {release.sha256: release for release in self.by_id.values()}
        pairs = Release.hardware.through.objects.filter(release__clinic=clinic_id)
        self._fits = set(pairs.values_list("release", "hardwaremodel"))

    def release_on(self, unit: Unit, sha256: str) -> Release | None:
        release = self._by_hash.get(sha256)
        # A recalled image is recalled on any hardware.
        if release and (release.state == ReleaseState.RECALLED or (release.pk, unit.model_id) in self._fits):
            return release
        return None


def slots_of(clinic_id: UUID, units: Sequence[Unit]) -> dict[UUID, list[Slot]]:
    """Return each unit's slots, in three queries however many units there are."""
    releases = ReleaseIndex(clinic_id)
    current = Assignment.objects.filter(unit__clinic=clinic_id, ended_at=None)
    if len(units) == 1:
        current = current.filter(unit=units[0])
    expected: dict[UUID, dict[str, Release | None]] = defaultdict(dict)
    for unit_id, slot, release_id in current.values_list("unit", "slot", "release"):
        expected[unit_id][slot] = releases.by_id.get(release_id)

    def slot_of(unit: Unit, name: str) -> Slot:
        reported = unit.reported_firmware.get(name)
        running = releases.release_on(unit, reported["sha256"]) if reported else None
        return Slot(name, expected[unit.pk].get(name), reported, running)

    return {
        unit.pk: [slot_of(unit, name) for name in sorted({*expected[unit.pk], *unit.reported_firmware})]
        for unit in units
    }


def updates_for(unit: Unit, public_hex: str = "") -> list[Signature]:
    """Return the signed releases that the unit should install, oldest first, so that a companion comes first."""
    slots = slots_of(unit.clinic_id, [unit])[unit.pk]
    due = [
        s.expected for s in slots if s.expected and s.expected != s.running and s.expected.can_be_installed
    ]
    due.sort(key=lambda release: release.created_at)
    return [signature for release in due if (signature := release.signature_for(unit.model, public_hex))]
