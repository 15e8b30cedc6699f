"""A reading or a symptom check comes in. It commits together with its alerts and their notifications."""

from collections.abc import Sequence
from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import User
from backend.alerts import triggers
from backend.audit import log
from backend.care.models.observations import Reading, Symptom, SymptomCheck
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for


def _not_after_now(moment: datetime | None) -> datetime:
    """A phone's wrong clock is no reason to refuse what may be an emergency."""
    return min(moment or timezone.now(), timezone.now())


@transaction.atomic
def record_reading(
    actor: User | None,
    patient: Patient,
    *,
    sender_key: UUID | None = None,
    taken_at: datetime | None = None,
    **values: float | None,
) -> Reading:
    """``values`` are Reading's, and a unit's have no actor. The same key and values again are the same reading."""
    patient = lock_for(actor, Action.RECORD_OBSERVATION, patient)
    if sender_key and (known := patient.readings.filter(sender_key=sender_key).first()):
        if all(getattr(known, name) == value for name, value in values.items()):
            return known
        sender_key = None  # She went back and typed another reading into the same form.
    reading = Reading.objects.create(
        patient=patient, entered_by=actor, sender_key=sender_key, taken_at=_not_after_now(taken_at), **values
    )
    triggers.on_reading(reading)
    log.record(actor, "reading.entered", reading)
    return reading


@transaction.atomic
def record_symptoms(
    actor: User,
    patient: Patient,
    symptoms: Sequence[Symptom],
    *,
    sender_key: UUID | None = None,
    taken_at: datetime | None = None,
) -> SymptomCheck:
    patient = lock_for(actor, Action.RECORD_OBSERVATION, patient)
    if sender_key and (known := patient.symptom_checks.filter(sender_key=sender_key).first()):
        if known.symptoms == list(symptoms):
            return known
        sender_key = None
    check = SymptomCheck.objects.create(
        patient=patient, symptoms=list(symptoms), sender_key=sender_key, taken_at=_not_after_now(taken_at)
    )
    triggers.on_symptom_check(check)
    log.record(actor, "symptoms.entered", check)
    return check
