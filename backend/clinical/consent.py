"""Her consent to home monitoring. Once she takes it back, nothing more is asked of her."""

from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.care.models.consent import Consent
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for


def latest_decision(patient: Patient) -> Consent | None:
    return Consent.objects.filter(patient=patient).counted().order_by("decided_on", "created_at").last()


@transaction.atomic
def record_consent(
    actor: User,
    patient: Patient,
    *,
    is_given: bool,
    decided_on: date | None = None,
    taken_by: User | None = None,
    note: str = "",
    seen_version: int | None = None,
) -> Consent:
    """She told the actor today, unless these say otherwise."""
    patient = lock_for(actor, Action.RECORD_CONSENT, patient, seen_version)
    decided_on, last = decided_on or patient.today, latest_decision(patient)
    if not patient.born_on < decided_on <= patient.today:
        raise RefusedError(_("Check the date. It cannot be in the future, or before she was born."))
    if last and decided_on < last.decided_on:
        raise RefusedError(_("A later decision is on record. If that is wrong, withdraw its entry first."))
    if patient.has_consented is False and not is_given:
        raise ConflictError(_("It is on record already that she has taken back her consent."))
    if taken_by and not patient.clinic.clinicians().contains(taken_by):
        raise RefusedError(_("Consent is taken by a midwife or doctor of her clinic."))
    consent = Consent.objects.create(
        patient=patient,
        is_given=is_given,
        decided_on=decided_on,
        taken_by=taken_by or actor,
        entered_by=actor,
        note=note,
    )
    _follow_latest_decision(patient)
    log.record(actor, "consent.entered", consent)
    return consent


@transaction.atomic
def withdraw_consent_entry(actor: User, consent: Consent, *, reason: str) -> None:
    """For an entry made in error. The decision before it holds again."""
    patient = lock_for(actor, Action.RECORD_CONSENT, consent.patient)
    consent.withdraw(actor, reason)
    _follow_latest_decision(patient)
    log.record(actor, "consent.withdrawn", consent)


def _follow_latest_decision(patient: Patient) -> None:
    had_stopped, last = patient.has_consented is False, latest_decision(patient)
    patient.has_consented = last.is_given if last else None
    if had_stopped and patient.has_consented is not False:
        # The days on which nothing was asked of her were not missed.
        patient.scheduled_from = max(patient.scheduled_from, patient.today)
    patient.save_next_version()
