"""A reading or a symptom check comes in. It commits together with its alerts and their notifications."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from uuid import UUID

from django.db import transaction
from django.utils import timezone

from backend.accounts.models import User
from backend.alerts.checks.readings import SAME_SITTING
from backend.alerts.withdrawals import on_entry, on_withdrawal
from backend.audit import log
from backend.care.models.observations import Change, Reading, Symptom, SymptomCheck
from backend.care.typed import may_be_mend
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for


def not_after_now(moment: datetime | None) -> datetime:
    """A phone's wrong clock is no reason to refuse what may be an emergency."""
    return min(moment or timezone.now(), timezone.now())


@transaction.atomic
def record_reading(
    actor: User | None,
    patient: Patient,
    *,
    sender_key: UUID | None = None,
    revision: int | None = None,
    taken_at: datetime | None = None,
    is_time_queried: bool = False,
    queried: Mapping[str, float | None] | None = None,
    **values: float | None,
) -> Reading:
    """``values`` are Reading's, and a unit's have no actor. The same key and values again are the same reading.

    Other values under the key of a queried reading replace it, unless they may be a second measurement. A sender
    whose requests may overtake each other counts them in ``revision``.
    """
    patient = lock_for(actor, Action.RECORD_OBSERVATION, patient)
    reading = Reading(
        patient=patient,
        entered_by=actor,
        sender_key=sender_key,
        taken_at=not_after_now(taken_at),
        is_time_queried=is_time_queried,
        queried=queried,
        **values,
    )
    under_key = Reading.with_withdrawn.filter(patient=patient, sender_key=sender_key)
    earlier = list(under_key.order_by("-revision", "-created_at")) if sender_key else []
    for known in earlier:
        if (known.values, known.queried) == (reading.values, queried) and known.revision >= (revision or 0):
            return known
    last = earlier[0] if earlier else None
    is_late = last is not None and revision is not None and revision < last.revision
    if last and is_late and _is_mended_by(reading, last):
        # A slip that is mended already need wake nobody.
        reading.revision = revision or 0
        reading.strike_out(actor, Change.CORRECTED, replaced_by=last)
    else:
        reading.revision = max(revision or 0, last.revision + 1 if last else 0)
        is_mend = last and not is_late and not last.is_withdrawn and _is_mended_by(last, reading)
        _save(actor, reading, last if is_mend else None)
    log.record(actor, "reading.corrected" if reading.origin else "reading.entered", reading)
    return reading


def _is_mended_by(typo: Reading, reading: Reading) -> bool:
    """Otherwise the sender typed another reading into the same form."""
    return (
        typo.is_queried
        and abs(reading.taken_at - typo.taken_at) < SAME_SITTING
        and may_be_mend(typo.values, typo.doubted, reading.values, typo.patient.limits)
    )


def _save(actor: User | None, reading: Reading, typo: Reading | None) -> None:
    if typo is None:
        reading.save()
        on_entry(reading)
        return
    reading.origin, reading.taken_at = Change.CORRECTED, typo.taken_at
    reading.save()
    typo.strike_out(actor, Change.CORRECTED, replaced_by=reading)
    on_withdrawal(typo, reading)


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
    under_key = SymptomCheck.with_withdrawn.filter(patient=patient, sender_key=sender_key)
    if sender_key and (known := under_key.first()):
        if known.symptoms == list(symptoms):
            return known
        sender_key = None
    check = SymptomCheck.objects.create(
        patient=patient,
        entered_by=actor,
        symptoms=list(symptoms),
        sender_key=sender_key,
        taken_at=not_after_now(taken_at),
    )
    on_entry(check)
    log.record(actor, "symptoms.entered", check)
    return check
