"""Unit keys after a restore: one that was revoked since the backup works again, and one issued since is unknown."""

from datetime import timedelta

from django.db import transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.subjects import UnitUnfit
from backend.base.errors import ConflictError
from backend.identity.models import RestoreCheck
from backend.patients.permissions import Action, require
from devices.registry.history import note
from devices.registry.holders import tell_care_teams
from devices.registry.keys import take_key_away, units_under
from devices.registry.models.units import EventKind, Unit, UnitEvent
from devices.registry.serials import sort_key
from processing.messages import Message

# Long enough for a unit that is used once a week, with a holiday.
WATCHED_FOR = timedelta(days=30)
KEY_EVENTS = (EventKind.KEY_UNKNOWN, EventKind.KEY_ISSUED, EventKind.KEY_REVOKED)


def recent_restores() -> list[RestoreCheck]:
    """The newest of each clinic."""
    recent = RestoreCheck.objects.filter(created_at__gt=timezone.now() - WATCHED_FOR).order_by("created_at")
    return list({check.clinic_id: check for check in recent}.values())


def note_unknown_key(checks: list[RestoreCheck], serial: str, *, is_on_a_bus: bool) -> None:
    """A caller with an unknown key gave this serial. That proves nothing, so it only warns, once for each restore."""
    by_clinic = {check.clinic_id: check for check in checks}
    for named in Unit.objects.filter(clinic__in=by_clinic, serial_key=sort_key(serial)):
        unit = named.concentrator if is_on_a_bus and named.concentrator else named
        if _is_unaccounted_for(unit, by_clinic[unit.clinic_id]):
            _warn(unit, by_clinic[unit.clinic_id])


def _is_unaccounted_for(unit: Unit, check: RestoreCheck) -> bool:
    has_called = unit.last_contact_at is not None and unit.last_contact_at > check.created_at
    return (
        not has_called
        and not unit.events.filter(kind__in=KEY_EVENTS, created_at__gt=check.created_at).exists()
    )


@transaction.atomic
def _warn(unit: Unit, check: RestoreCheck) -> None:
    if _is_unaccounted_for(unit := unit.lock(), check):
        tell_care_teams(
            units_under(unit),
            UnitUnfit,
            lambda each: Message(
                "Unit %(serial)s cannot send: the server was restored from a backup, and does not know its key. "
                "Its recordings and readings wait on it. Phone the patient, and have an engineer issue a new key.",
                serial=each.serial,
            ),
        )
        note(None, [unit], EventKind.KEY_UNKNOWN)


def cut_off_units(check: RestoreCheck) -> QuerySet[Unit]:
    """Those that have called with an unknown key, and have been issued none since."""
    events = UnitEvent.objects.filter(unit=OuterRef("pk"), created_at__gt=check.created_at)
    units = Unit.objects.filter(Exists(events.filter(kind=EventKind.KEY_UNKNOWN)), clinic=check.clinic)
    return units.exclude(Exists(events.filter(kind=EventKind.KEY_ISSUED))).order_by("serial_key")


@transaction.atomic
def revoke_key_again(admin: User, unit: Unit) -> None:
    """Keys are otherwise an engineer's, but the check must not wait for one."""
    require(admin, Action.MANAGE_STAFF, unit.clinic)
    if not unit.clinic.restore_checks.filter(checked_at=None).exists():
        raise ConflictError(_("The check is finished. Ask an engineer to revoke the key."))
    take_key_away(admin, unit)
