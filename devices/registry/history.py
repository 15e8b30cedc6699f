"""A unit's history, which is only ever added to."""

from collections.abc import Sequence

from backend.accounts.models import User
from backend.audit import log
from devices.registry.models.units import EventKind, Unit, UnitEvent


def note(engineer: User | None, units: Sequence[Unit], kind: EventKind, text: str = "") -> None:
    """Write the event for each of a clinic's units, and one audit entry. As with the audit log, call this last."""
    events = [UnitEvent(unit=unit, kind=kind, engineer=engineer, text=text[:1000]) for unit in units]
    UnitEvent.objects.bulk_create(events)
    if len(units) == 1:
        log.record(engineer, f"unit.{kind}", units[0])
    elif units:
        log.record(engineer, f"unit.{kind}", units[0].clinic, units=[unit.pk for unit in units])
