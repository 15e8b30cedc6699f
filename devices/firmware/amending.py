"""What can change about a release once it is added. Its image never does."""

from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.patients.permissions import Action, require
from devices.firmware.models import Release, ReleaseAmendment, ReleaseState, Signature
from devices.firmware.releases import check_place, read_image, signer_of
from devices.firmware.signatures import read_signature
from devices.registry.history import described, note
from devices.registry.models import HardwareModel, Unit
from devices.registry.models.units import EventKind

LISTS = ("hardware", "companions")


def _lock(engineer: User, release: Release) -> Release:
    require(engineer, Action.MANAGE_FIRMWARE, release.clinic)
    release.clinic.lock()
    release = Release.objects.select_for_update(no_key=True).get(pk=release.pk)
    if release.state == ReleaseState.RECALLED:
        raise ConflictError(_("This release is recalled, so it cannot be changed."))
    return release


def _amend(engineer: User, release: Release, text: str, reason: str) -> None:
    ReleaseAmendment.objects.create(
        release=release, engineer=engineer, text=text, reason=require_reason(reason)
    )


@transaction.atomic
def amend_release(engineer: User, release: Release, *, reason: str, seen_version: int, **fields: Any) -> None:
    """``fields`` are any that a person typed when adding it. ``seen_version`` is the number of its amendments."""
    require(engineer, Action.MANAGE_FIRMWARE, release.clinic)
    release.clinic.lock()
    units = release.clinic.units.locked()  # Before the release, as an assignment locks them.
    release = _lock(engineer, release)
    if release.amendments.count() != seen_version:
        raise ConflictError(_("Someone else has changed this meanwhile. Read what is new, then try again."))
    old = {name: getattr(release, name) for name in fields} | {
        name: set(getattr(release, name).all()) for name in LISTS
    }
    new: dict[str, Any] = old | fields | {name: set(fields[name]) for name in LISTS if name in fields}
    if "slot" in new:
        new["slot"] = new["slot"].casefold()
    changes = {name: value for name, value in new.items() if value != old[name]}
    if not changes:
        raise RefusedError(_("Nothing was changed."))
    _amend(engineer, release, described(release, changes), reason)
    for name, value in changes.items():
        if name in LISTS:
            getattr(release, name).set(value)
        else:
            setattr(release, name, value)
    check_place(release, list(new["hardware"]), list(new["companions"]))
    release.save(update_fields=[name for name in changes if name not in LISTS] or ["state"])
    unfit = [unit for unit in units if "slot" in changes or unit.model not in new["hardware"]]
    wrong = release.assignments.filter(ended_at=None, unit__in=unfit)
    losing = list(Unit.objects.filter(pk__in=wrong.values("unit")))
    wrong.update(ended_at=timezone.now())
    note(engineer, losing, EventKind.UNASSIGNED, f"{release}: {reason}")
    log.record(engineer, "release.amended", release, fields=sorted(changes))


@transaction.atomic
def add_signature(
    engineer: User, release: Release, *, signature: bytes, reason: str, model: HardwareModel | None = None
) -> Signature:
    """For when the maker's key changes. With ``model``, it is only for that hardware, whose units have that key."""
    release = _lock(engineer, release)
    signature = read_signature(signature)
    key = signer_of(release.clinic, signature, read_image(release))
    if model and not release.hardware.contains(model):
        raise RefusedError(_("%(release)s is not for %(model)s.") % {"release": release, "model": model})
    if any((each.signing_key, each.model) == (key, model) for each in release.trusted_signatures()):
        raise ConflictError(_("The release has this signature already."))
    added = release.later_signatures.create(signing_key=key, signature_hex=signature.hex(), model=model)
    _amend(engineer, release, _("Signature added: %(signature)s") % {"signature": added}, reason)
    log.record(engineer, "release.signed", release)
    return added


@transaction.atomic
def withdraw_signature(engineer: User, signature: Signature, reason: str) -> None:
    release = _lock(engineer, signature.release)
    signature.withdraw(engineer, reason)
    _amend(engineer, release, _("Signature withdrawn: %(signature)s") % {"signature": signature}, reason)
    log.record(engineer, "release.signature_withdrawn", release)


@transaction.atomic
def withdraw_approval(engineer: User, release: Release, reason: str) -> None:
    """It is under test again, and is sent to no unit. Units that already run it are for a recall to reach."""
    release = _lock(engineer, release)
    if release.approved_by is None or release.approved_at is None:
        raise ConflictError(_("This release is not approved."))
    approval = {
        "name": release.approved_by.name,
        "time": f"{timezone.localtime(release.approved_at):%Y-%m-%d %H:%M}",
    }
    _amend(engineer, release, _("Approval withdrawn. It was given by %(name)s, %(time)s.") % approval, reason)
    release.state, release.approved_by, release.approved_at = ReleaseState.TEST, None, None
    release.save(update_fields=["state", "approved_by", "approved_at"])
    log.record(engineer, "release.approval_withdrawn", release)


@transaction.atomic
def cancel_assignment(engineer: User, unit: Unit, release: Release, text: str) -> None:
    """The unit is no longer offered it, and keeps whatever it runs."""
    require(engineer, Action.MANAGE_FIRMWARE, unit.clinic)
    unit = unit.lock_in_service()
    if not unit.assignments.filter(release=release, ended_at=None).update(ended_at=timezone.now()):
        raise ConflictError(_("%(release)s is not assigned to this unit.") % {"release": release})
    note(engineer, [unit], EventKind.UNASSIGNED, f"{release}: {require_reason(text)}")
