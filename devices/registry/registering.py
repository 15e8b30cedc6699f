"""Enters and changes hardware models, profiles and units."""

import re
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.patients.permissions import Action, require
from devices.firmware.recalls import flag_past_of, join_recalls, lock_fleet
from devices.registry.history import described, note, written
from devices.registry.holders import warn_of_silence
from devices.registry.models.hardware import Component, HardwareModel, Isolation, Profile, Purpose
from devices.registry.models.units import MAX_BEHIND_CONCENTRATOR, EventKind, Stage, Unit
from devices.registry.serials import sort_key
from processing.limits import MAX_CHANNELS
from processing.protocol.messages import Lead

# ASCII alone, so that a Cyrillic letter cannot pass for the Latin one that the unit sends.
SERIAL = re.compile(r"[A-Za-z0-9][A-Za-z0-9 ._/:#-]{0,63}")
MODEL_FIELDS = (
    "name",
    "revision",
    "maker",
    "purpose",
    "isolation",
    "is_bench_only",
    "links",
    "power",
    "notes",
)


@transaction.atomic
def save_model(
    engineer: User,
    model: HardwareModel,
    components: Sequence[Component],
    *,
    seen_version: int,
    reason: str = "",
) -> None:
    """``model`` is new or changed, and ``components`` are all of its components, unsaved."""
    require(engineer, Action.MANAGE_FLEET, model.clinic)
    others = HardwareModel.objects.filter(clinic=model.clinic.lock())
    if stored := others.filter(pk=model.pk).first():
        stored.require_version(seen_version)
        _check_change(stored, model, reason)
        _keep_old_values(engineer, stored, model, components, reason)
    label = str(model).casefold()
    if any(str(other).casefold() == label for other in others.exclude(pk=model.pk)):
        raise RefusedError(_("%(model)s is listed already.") % {"model": model})
    if not model.is_bench_only:
        if model.catalogue_code:
            raise RefusedError(_("Hardware from the catalogue is for the bench only."))
        if model.isolation == Isolation.NONE and model.purpose != Purpose.CONCENTRATOR:
            raise RefusedError(_("A unit for patients must state its patient isolation."))
    if len({component.slot.casefold() for component in components}) < len(components):
        raise RefusedError(_("A slot is given twice."))
    model.save_next_version()
    model.components.all().delete()
    for component in components:
        component.model = model
    Component.objects.bulk_create(components)
    log.record(engineer, "hardware.saved", model, is_bench_only=model.is_bench_only)


def _keep_old_values(
    engineer: User, stored: HardwareModel, model: HardwareModel, components: Sequence[Component], reason: str
) -> None:
    new = {name: getattr(model, name) for name in MODEL_FIELDS}
    texts = [
        described(stored, {name: value for name, value in new.items() if getattr(stored, name) != value})
    ]
    if (before := written(stored.components)) != (after := written(list(components))):
        texts.append(f"{_('Components')}: {before} → {after}")
    if text := "; ".join(filter(None, texts)):
        stored.amendments.create(engineer=engineer, text=text, reason=reason.strip())


def _check_change(stored: HardwareModel, model: HardwareModel, reason: str) -> None:
    units = stored.units.all().locked()
    if units and stored.purpose != model.purpose:
        raise RefusedError(
            _("It has units, so its purpose stays. Add another model, and correct each unit's.")
        )
    if units and str(stored) != str(model) and not reason.strip():
        raise RefusedError(
            _(
                "It has units. To correct its name or revision, give a reason. For new hardware, add another revision."
            )
        )
    if model.is_bench_only and any(unit.stage == Stage.LENT for unit in units):
        raise RefusedError(
            _("Some of its units are with patients. Recall them, so that their care teams are told.")
        )


@transaction.atomic
def add_profile(engineer: User, profile: Profile, leads: Sequence[Lead]) -> None:
    """A weak profile is taken, and is flagged wherever it is shown."""
    require(engineer, Action.MANAGE_FLEET, profile.clinic)
    if Profile.objects.filter(
        clinic=profile.clinic.lock(), withdrawn_at=None, name__iexact=profile.name
    ).exists():
        raise ConflictError(
            _("There is a profile of this name. Profiles never change: give this one another.")
        )
    if not 0 < len(leads) <= MAX_CHANNELS:
        raise RefusedError(_("A profile has from 1 to %(limit)d channels.") % {"limit": MAX_CHANNELS})
    if len({lead.name for lead in leads}) < len(leads):
        raise RefusedError(_("Two channels have the same name."))
    profile.channels = [asdict(lead) for lead in leads]
    profile.save()
    log.record(engineer, "profile.added", profile)


@transaction.atomic
def withdraw_profile(engineer: User, profile: Profile, reason: str) -> None:
    """Its name is free again, and its units are left with no profile. Recordings still point to it."""
    require(engineer, Action.MANAGE_FLEET, profile.clinic)
    profile.clinic.lock()
    units = profile.units.all().locked()
    profile.withdraw(engineer, reason)
    text = described(Unit(profile=profile), {"profile": None})
    for unit in units:
        unit.profile = None
        unit.save_next_version()
    note(engineer, units, EventKind.CHANGED, f"{text}. {profile.withdrawn_reason}")
    log.record(engineer, "profile.withdrawn", profile)


def check_unit(unit: Unit) -> None:
    """Refuse what is wrong with a unit whatever the rest of the fleet is."""
    if not SERIAL.fullmatch(unit.serial):
        raise RefusedError(
            _(
                "A serial has up to 64 Latin letters, digits and . _ / : # -, and begins with a letter or a digit."
            )
        )
    hub = unit.concentrator
    if (hub is None) != (unit.bus_address is None):
        raise RefusedError(_("Give both a concentrator and a bus address, or neither."))
    if hub is None:
        return
    if hub.model.purpose != Purpose.CONCENTRATOR or hub.stage == Stage.RETIRED:
        raise RefusedError(_("%(serial)s is not a concentrator in service.") % {"serial": hub.serial})
    if unit.model.purpose == Purpose.CONCENTRATOR:
        raise RefusedError(_("A concentrator cannot be behind another."))
    if unit.bus_address not in range(1, MAX_BEHIND_CONCENTRATOR + 1):
        raise RefusedError(
            _("A concentrator takes %(limit)d units, at addresses 1 to %(limit)d.")
            % {"limit": MAX_BEHIND_CONCENTRATOR}
        )


def address_taken(other: Unit) -> RefusedError:
    return RefusedError(_("%(serial)s has that address on this concentrator.") % {"serial": other.serial})


def _check_in_fleet(unit: Unit) -> None:
    check_unit(unit)
    others = Unit.objects.filter(clinic=unit.clinic).exclude(pk=unit.pk)
    if same := others.filter(serial_key=sort_key(unit.serial)).first():
        raise RefusedError(_("%(serial)s is registered already.") % {"serial": same.serial})
    if unit.concentrator and (
        there := others.filter(concentrator=unit.concentrator, bus_address=unit.bus_address)
    ):
        raise address_taken(there[0])


@transaction.atomic
def register_unit(engineer: User, unit: Unit) -> Unit:
    require(engineer, Action.MANAGE_FLEET, unit.clinic)
    unit.clinic.lock()
    _check_in_fleet(unit)
    unit.save(force_insert=True)
    note(engineer, [unit], EventKind.REGISTERED)
    join_recalls(unit.clinic, [unit])
    return unit


@transaction.atomic
def change_unit(engineer: User, unit: Unit, *, seen_version: int, reason: str = "", **fields: Any) -> None:
    require(engineer, Action.MANAGE_FLEET, unit.clinic)
    unit.clinic.lock()
    if reason:  # Its past recordings may be flagged.
        lock_fleet(unit.clinic)
    unit = unit.lock_in_service()
    unit.require_version(seen_version)
    changes = {name: value for name, value in fields.items() if getattr(unit, name) != value}
    if not changes:
        return
    has_a_past = (
        unit.last_contact_at or unit.loans.exists() or unit.behind.exists() or unit.assignments.exists()
    )
    is_other_unit = has_a_past and changes.keys() & {"serial", "model"}
    if is_other_unit:
        _check_identity(unit, changes.get("model", unit.model), reason)
    loses_its_way = unit.concentrator_id and "concentrator" in changes
    text = described(unit, changes)
    for name, value in changes.items():
        setattr(unit, name, value)
    _check_in_fleet(unit)
    unit.save_next_version()
    if is_other_unit:
        unit.assignments.filter(ended_at=None).exclude(release__hardware=unit.model).update(
            ended_at=timezone.now()
        )
        flag_past_of(unit)
    if loses_its_way:
        warn_of_silence([unit])
    join_recalls(unit.clinic, [unit])
    note(engineer, [unit], EventKind.CHANGED, f"{text}. {reason}" if reason else text, fields=sorted(changes))


def _check_identity(unit: Unit, model: HardwareModel, reason: str) -> None:
    if not reason.strip():
        raise RefusedError(_("This unit has been in use. To correct its serial or model, give a reason."))
    if unit.stage == Stage.LENT and (model.is_bench_only or model.purpose == Purpose.CONCENTRATOR):
        raise ConflictError(_("It is with a patient. Ask her care team to take it back first."))
    if model.purpose != Purpose.CONCENTRATOR and unit.behind.exists():
        raise ConflictError(_("There are units behind this concentrator. Move them first."))
