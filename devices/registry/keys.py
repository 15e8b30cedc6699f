"""A unit's key: shown once, stored hashed, and good only for the calls that name this authentication."""

from typing import Any

from django.db import models, transaction
from django.utils.translation import gettext as _
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import TokenAuthentication
from rest_framework.exceptions import AuthenticationFailed

from backend.accounts.models import User, hash_secret, new_secret
from backend.base import rows
from backend.base.errors import ConflictError
from backend.patients.permissions import Action, require
from devices.registry.history import note
from devices.registry.holders import warn_of_silence
from devices.registry.models.units import EventKind, Unit, UnitQuerySet


class UnitCaller:
    """Stands where a request has its user. It is nobody, so no scope can be asked about it."""

    is_authenticated = True


class UnitKeyAuthentication(TokenAuthentication):
    """``request.auth`` is the Unit. A quarantined or recalled unit is let in: its data must not be lost."""

    keyword = "Bearer"

    def authenticate_credentials(self, key: str) -> tuple[UnitCaller, Unit]:
        units = rows.select(Unit, "key_sha256 = %(key_sha256)s", key_sha256=hash_secret(key))
        if not units:
            raise AuthenticationFailed(_("The unit's key is unknown or revoked."))
        return UnitCaller(), units[0]


class UnitKeyScheme(OpenApiAuthenticationExtension):
    target_class = UnitKeyAuthentication
    name = "unitKey"
    priority = 1

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


def units_under(unit: Unit) -> UnitQuerySet:
    """Return the units that this one's key speaks for: itself, and those behind it."""
    return Unit.objects.filter(models.Q(pk=unit.pk) | models.Q(concentrator=unit))


@transaction.atomic
def issue_key(engineer: User | None, unit: Unit) -> str:
    """Return the key, which cannot be had again. It never replaces one: a second click must not cut a unit off."""
    require(engineer, Action.MANAGE_FLEET, unit.clinic)
    unit = unit.lock_in_service()
    if unit.key_sha256:
        raise ConflictError(_("This unit has a key already. Revoke it first."))
    key = f"duocor_unit_{new_secret()}"
    unit.key_sha256 = hash_secret(key)
    unit.save_next_version()
    note(engineer, [unit], EventKind.KEY_ISSUED)
    return key


@transaction.atomic
def revoke_key(engineer: User | None, unit: Unit) -> None:
    require(engineer, Action.MANAGE_FLEET, unit.clinic)
    take_key_away(engineer, unit)


def take_key_away(actor: User | None, unit: Unit) -> None:
    """Within an action, which has asked whether the actor may."""
    unit = unit.lock()
    if not unit.key_sha256:
        raise ConflictError(_("This unit has no key."))
    unit.key_sha256 = None
    unit.save_next_version()
    warn_of_silence(units_under(unit))
    note(actor, [unit], EventKind.KEY_REVOKED)
