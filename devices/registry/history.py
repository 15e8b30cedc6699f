"""A unit's history, which is only ever added to."""

from collections.abc import Mapping, Sequence
from typing import Any

from django.db import models
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from devices.registry.models.units import EventKind, Unit, UnitEvent


def note(
    engineer: User | None, units: Sequence[Unit], kind: EventKind, text: str = "", **detail: Any
) -> None:
    """Write the event for each of a clinic's units, and one audit entry. As with the audit log, call this last."""
    events = [UnitEvent(unit=unit, kind=kind, engineer=engineer, text=text[:1000]) for unit in units]
    UnitEvent.objects.bulk_create(events)
    if len(units) == 1:
        log.record(engineer, f"unit.{kind}", units[0], **detail)
    elif units:
        log.record(engineer, f"unit.{kind}", units[0].clinic, units=[unit.pk for unit in units], **detail)


def described(row: models.Model, changes: Mapping[str, Any]) -> str:
    """Return each field's old and new value. Call this before the changes are made."""
    fields: dict[str, Any] = {name: row._meta.get_field(name) for name in changes}
    return "; ".join(
        f"{field.verbose_name}: {written(getattr(row, name), field)} → {written(changes[name], field)}"
        for name, field in fields.items()
    )


def written(value: Any, field: Any = None) -> str:
    if isinstance(value, models.Manager):
        value = list(value.all())
    if isinstance(value, list | set):
        value = ", ".join(sorted(map(str, value)))
    if isinstance(value, bool):
        return _("Yes") if value else _("No")
    return str(dict(field.flatchoices if field else ()).get(value, value) or "–")
