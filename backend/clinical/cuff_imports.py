"""Imports a cuff app's history into her readings, and withdraws such an import as a whole."""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.checks.readings import is_high, urgent_pressure, vital_signs
from backend.alerts.withdrawals import firings_of, on_entry, on_withdrawal
from backend.audit import log
from backend.base.errors import RefusedError
from backend.care.critical import is_emergency
from backend.care.cuff_history import plan_import
from backend.care.models.observations import IMPORTS_MATTER_FOR, Change, CuffImport, Reading
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for
from processing.formats.cuff_export import CuffLine
from processing.messages import Message

MOST_JUDGED = 20
"""Each rule's alert is open long before so many, and the others are in her trend."""


@transaction.atomic
def import_readings(
    actor: User, patient: Patient, lines: Sequence[CuffLine], *, zone: ZoneInfo, day_first: bool | None
) -> CuffImport:
    """``lines`` are hers alone. Those that are refused, or in her record already, are left out."""
    patient = lock_for(actor, Action.IMPORT_READINGS, patient)
    readings = plan_import(patient, lines, zone, day_first).readings
    if not readings:
        raise RefusedError(_("There is no new reading to import."))
    batch = CuffImport.objects.create(
        patient=patient, imported_by=actor, time_zone=zone.key, reading_count=len(readings)
    )
    for reading in readings:
        reading.cuff_import, reading.entered_by, reading.created_at = batch, actor, batch.created_at
    Reading.objects.bulk_create(readings, batch_size=500)
    for reading in _to_judge(readings):
        on_entry(reading)
        measured = f"{reading.taken_at.astimezone(patient.clinic.zone):%Y-%m-%d %H:%M}"
        note = Message(
            "Imported from a cuff's app. By the cuff's clock it was measured at %(time)s.", time=measured
        )
        if not reading.is_time_queried:
            firings_of(reading).update(review_note=note.to_json())
    log.record(actor, "readings.imported", batch, count=len(readings))
    return batch


def _to_judge(newest_first: Sequence[Reading]) -> list[Reading]:
    """Return those that a rule may fire on. Emergencies come first, so that a crowd of others cannot bury one."""
    limits, since = newest_first[0].patient.limits, timezone.now() - IMPORTS_MATTER_FOR
    recent = [reading for reading in newest_first if reading.taken_at > since]
    emergencies = [reading for reading in recent if is_emergency(reading.values, limits)]
    emergencies.sort(key=lambda reading: bool(urgent_pressure(reading)))  # Those are the mildest.
    others = [
        r for r in recent if not r.is_history and r not in emergencies and (is_high(r) or vital_signs(r))
    ]
    return emergencies[:MOST_JUDGED] + others[:MOST_JUDGED]


def action_to_withdraw(actor: User, batch: CuffImport) -> Action:
    return Action.RECORD_OBSERVATION if batch.imported_by_id == actor.pk else Action.CORRECT_OBSERVATION


@transaction.atomic
def withdraw_import(actor: User, batch: CuffImport, *, reason: str) -> None:
    """Its corrections go with it. An alert stays open, as for any reading that is withdrawn."""
    lock_for(actor, action_to_withdraw(actor, batch), batch.patient)
    batch.withdraw(actor, reason)
    counted = Reading.objects.filter(cuff_import=batch)
    judged = counted.filter(taken_at__gt=batch.created_at - IMPORTS_MATTER_FOR).order_by("-taken_at")
    concerned = {
        *counted.filter(firings__isnull=False).values_list("pk", flat=True),
        *judged.values_list("pk", flat=True)[:MOST_JUDGED],
    }
    counted.update(
        withdrawn_at=batch.withdrawn_at,
        withdrawn_by=actor,
        withdrawn_reason=batch.withdrawn_reason,
        withdrawal=Change.WITHDRAWN,
    )
    for reading in Reading.with_withdrawn.filter(pk__in=concerned).order_by("taken_at"):
        on_withdrawal(reading, None)
    log.record(actor, "readings.import_withdrawn", batch)
