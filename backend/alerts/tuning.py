"""A clinic's own thresholds and levels, and a doctor's approval of them."""

from collections.abc import Mapping
from dataclasses import asdict
from uuid import UUID

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.rules import RULES
from backend.audit import log
from backend.base.errors import query_unlikely
from backend.base.history import Snapshot
from backend.clinics.models import Clinic, ClinicEdit, ClinicPart
from backend.clinics.thresholds import Thresholds, check_thresholds, out_of_order
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.permissions import Action, require


def _lock_as_seen(clinic: Clinic, seen_version: int) -> Clinic:
    clinic = clinic.lock()
    clinic.require_version(seen_version)
    return clinic


def _snapshot(clinic: Clinic) -> Snapshot:
    """The values in force, since a later release may have other defaults."""
    return {
        **{f"thresholds.{name}": value for name, value in asdict(Thresholds(**clinic.thresholds)).items()},
        **{f"levels.{code}": rule.level_in(clinic) for code, rule in RULES.items()},
        "approved_by": clinic.rules_approved_by,
    }


def _keep_edit(actor: User, clinic: Clinic, before: Snapshot, reason: str = "") -> UUID | None:
    edit = ClinicEdit.keep(
        before, _snapshot(clinic), clinic=clinic, part=ClinicPart.RULES, edited_by=actor, reason=reason
    )
    return edit.pk if edit else None


@transaction.atomic
def set_rules(
    admin: User,
    clinic: Clinic,
    *,
    seen_version: int,
    thresholds: Mapping[str, float],
    levels: Mapping[str, int],
    reason: str = "",
    confirmed: bool = False,
) -> None:
    """Take only what differs from the defaults. A change holds at once, and awaits approval anew."""
    require(admin, Action.SET_RULES, clinic)
    clinic = _lock_as_seen(clinic, seen_version)
    check_thresholds(thresholds, inherited={})
    if (clinic.thresholds, clinic.rule_levels) != (thresholds, levels):
        before = _snapshot(clinic)
        _tell_of_overtaken_limits(clinic, thresholds, confirmed=confirmed)
        clinic.thresholds, clinic.rule_levels = dict(thresholds), dict(levels)
        clinic.rules_approved_by = clinic.rules_approved_at = None
        clinic.save_next_version()
        log.record(admin, "rules.changed", clinic, edit=_keep_edit(admin, clinic, before, reason))


def _tell_of_overtaken_limits(clinic: Clinic, thresholds: Mapping[str, float], *, confirmed: bool) -> None:
    """An administrator sees no patient, so is told only how many have a limit that would be out of order."""
    overtaken = [
        patient
        for patient in clinic.patients.exclude(thresholds={})
        if set(out_of_order({**thresholds, **patient.thresholds}))
        - set(out_of_order(clinic.thresholds | patient.thresholds))
    ]
    doubt = _(
        "Patients whose own limits would be out of order with these: %(count)d. For them, the limit that alerts "
        "sooner will hold, and their care teams will be told."
    )
    query_unlikely([doubt % {"count": len(overtaken)}] if overtaken else [], confirmed=confirmed)
    for patient in overtaken:
        notify_staff(
            clinic,
            patient.doctors() or patient.clinicians(),
            Notice.LIMITS_OVERTAKEN,
            f"/patients/{patient.pk}/thresholds/",
        )


@transaction.atomic
def approve_rules(doctor: User, clinic: Clinic, *, seen_version: int) -> None:
    require(doctor, Action.APPROVE_RULES, clinic)
    clinic = _lock_as_seen(clinic, seen_version)
    before = _snapshot(clinic)
    clinic.rules_approved_by, clinic.rules_approved_at = doctor, timezone.now()
    clinic.save()
    _keep_edit(doctor, clinic, before)
    log.record(doctor, "rules.approved", clinic)
