"""A unit's history, which is only ever added to."""

from collections.abc import Iterable

from backend.accounts.models import User
from backend.audit import log
from devices.registry.models.units import EventKind, Unit, UnitEvent


def note(engineer: User | None, units: Iterable[Unit], kind: EventKind, text: str = "") -> None:
    """Write the event and its audit entry for each unit. As with the audit log, call this last."""
    units = list(units)
    UnitEvent.objects.bulk_create(
        UnitEvent(unit=unit, kind=kind, engineer=engineer, text=text) for unit in units
    )
    for unit in units:
        log.record(engineer, f"unit.{kind}", unit)
