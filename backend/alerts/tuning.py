"""A clinic's own thresholds and levels, and a doctor's approval of them."""

from collections.abc import Mapping

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import User
from backend.audit import log
from backend.clinics.models import Clinic
from backend.patients.permissions import Action, require


def _lock_as_seen(clinic: Clinic, seen_version: int) -> Clinic:
    clinic = clinic.lock()
    clinic.require_version(seen_version)
    return clinic


@transaction.atomic
def set_rules(
    admin: User,
    clinic: Clinic,
    *,
    seen_version: int,
    thresholds: Mapping[str, float],
    levels: Mapping[str, int],
) -> None:
    """Take only what differs from the defaults. A change holds at once, and awaits approval anew."""
    require(admin, Action.SET_RULES, clinic)
    clinic = _lock_as_seen(clinic, seen_version)
    if (clinic.thresholds, clinic.rule_levels) != (thresholds, levels):
        clinic.thresholds, clinic.rule_levels = dict(thresholds), dict(levels)
        clinic.rules_approved_by = clinic.rules_approved_at = None
        clinic.save_next_version()
        log.record(admin, "rules.changed", clinic, thresholds=clinic.thresholds, levels=clinic.rule_levels)


@transaction.atomic
def approve_rules(doctor: User, clinic: Clinic, *, seen_version: int) -> None:
    require(doctor, Action.APPROVE_RULES, clinic)
    clinic = _lock_as_seen(clinic, seen_version)
    clinic.rules_approved_by, clinic.rules_approved_at = doctor, timezone.now()
    clinic.save()
    log.record(doctor, "rules.approved", clinic)
