"""Who holds a unit, and when. Doctors lend and take back, since engineers may not know the patient."""

from datetime import datetime, timedelta

from django.db import transaction
from django.db.models.functions import Coalesce
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.subjects import UnitUnfit
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, query_unlikely
from backend.clinical.timeline import Source, Topic
from backend.clinics.models import Clinic
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for
from backend.recordings.models import Recording
from backend.recordings.source import WRONG_LOAN, flag, settle_whose
from devices.firmware.models import RecallItem
from devices.firmware.recalls import return_to_review
from devices.ingest import refiling
from devices.ingest.dating import CLOCK_LEEWAY
from devices.registry.history import note
from devices.registry.holders import holder_at, tell_care_teams
from devices.registry.models.hardware import Purpose
from devices.registry.models.units import EventKind, Loan, Stage, Unit, UnitQuerySet
from devices.registry.provenance import link_upload
from processing.messages import Message

# Our own choice. An older start is more likely a wrong month or year.
LATEST_USUAL_ENTRY = timedelta(days=30)


def lendable(clinic: Clinic) -> UnitQuerySet:
    recalled = RecallItem.objects.filter(closed_at=None).values("unit")
    fit = Unit.objects.filter(
        clinic=clinic, stage=Stage.STOCK, quarantined_at=None, model__is_bench_only=False
    )
    return fit.exclude(model__purpose=Purpose.CONCENTRATOR).exclude(pk__in=recalled)


def timeline_sources(patient: Patient) -> dict[str, Source]:
    loans = patient.loans.select_related("unit", "lent_by", "withdrawn_by")
    return {
        "loan": Source(Topic.RECORD, loans, "starts_at"),
        "withdrawn_loan": Source(Topic.RECORD, loans, "withdrawn_at"),
    }


def serials_held(patient: Patient) -> list[str]:
    return list(
        Loan.objects.open()
        .filter(patient=patient)
        .order_by("starts_at")
        .values_list("unit__serial", flat=True)
    )


def _why_not(unit: Unit) -> str:
    if unit.model.is_bench_only:
        return _("%(serial)s is for the bench only, and must never be connected to a patient.")
    if unit.model.purpose == Purpose.CONCENTRATOR:
        return _("%(serial)s is a concentrator. Lend the units behind it.")
    if unit.stage == Stage.RETIRED:
        return _("%(serial)s is retired.")
    if unit.recall_items.filter(closed_at=None).exists():
        return _("%(serial)s is recalled.")
    if unit.quarantined_at:
        return _("%(serial)s is in quarantine.")
    if unit.stage == Stage.LENT:
        return _("%(serial)s is on loan already.")
    return _("%(serial)s has not been cleaned and tested since its last loan.")


@transaction.atomic
def lend(
    doctor: User, patient: Patient, unit: Unit, *, starts_at: datetime | None = None, confirmed: bool = False
) -> Loan:
    """``starts_at`` is for a unit that was handed over earlier. What it has sent since then becomes hers."""
    unfiled = refiling.lock_unfiled(unit)
    unit, patient = unit.lock(), lock_for(doctor, Action.LEND_UNIT, patient)
    loan = Loan(unit=unit, patient=patient, starts_at=starts_at or timezone.now(), lent_by=doctor)
    _check_clinic(loan)
    if patient.is_discharged:
        raise ConflictError(
            _("The patient is discharged. Take her back into care before you lend her a unit.")
        )
    if not lendable(unit.clinic).contains(unit):
        raise ConflictError(_why_not(unit) % {"serial": unit.serial})
    _check_times(loan)
    _query_start(loan, confirmed=confirmed)
    loan.save()
    unit.stage = Stage.LENT
    unit.save_next_version()
    _link_uploads(loan)
    _settle_doubts(loan)
    refiling.pick_up(doctor, unfiled, patient)
    note(None, [unit], EventKind.LENT)
    log.record(doctor, "loan.begun", loan, unit=unit.pk)
    return loan


def _check_clinic(loan: Loan) -> None:
    if loan.unit.clinic_id != loan.patient.clinic_id:
        raise RefusedError(_("The unit belongs to another clinic."))


def _check_times(loan: Loan) -> None:
    if loan.starts_at > timezone.now():
        raise RefusedError(_("That time is in the future."))
    if loan.ends_at and not loan.starts_at <= loan.ends_at <= timezone.now():
        raise RefusedError(_("The time of return must lie between the loan's start and now."))
    others = Loan.objects.counted().filter(unit=loan.unit).exclude(ends_at__lte=loan.starts_at)
    if (others.filter(starts_at__lt=loan.ends_at) if loan.ends_at else others).exists():
        raise ConflictError(_("The unit was on another loan during that time. Loans cannot overlap."))


def _query_start(loan: Loan, *, confirmed: bool) -> None:
    doubt = _("That is more than %(days)d days ago. All that the unit has sent since will be filed as hers.")
    is_old = timezone.now() - loan.starts_at > LATEST_USUAL_ENTRY
    query_unlikely([doubt % {"days": LATEST_USUAL_ENTRY.days}] if is_old else [], confirmed=confirmed)


def _link_uploads(loan: Loan) -> None:
    uploads = loan.patient.recordings.filter(is_streamed=False).alias(
        made_at=Coalesce("captured_at", "created_at")
    )
    for recording in uploads.filter(
        made_at__range=(loan.starts_at, loan.ends_at or timezone.now() + CLOCK_LEEWAY)
    ):
        link_upload(recording)


def _settle_doubts(loan: Loan) -> None:
    """An earlier loan of hers may have been corrected or withdrawn by mistake."""
    doubted = loan.patient.recordings.filter(
        stream__unit=loan.unit, source_flags__cause__startswith=WRONG_LOAN
    )
    for recording in doubted.distinct():
        if holder_at(loan.unit, recording.taken_at) == loan.patient:
            settle_whose(
                recording, Message("A loan that was entered later shows that this recording is hers.")
            )


@transaction.atomic
def take_back(doctor: User, loan: Loan, *, ends_at: datetime | None = None) -> None:
    """What the unit recorded before ``ends_at`` is still hers, however late it arrives."""
    unit, patient, now = loan.unit.lock(), lock_for(doctor, Action.LEND_UNIT, loan.patient), timezone.now()
    loan = _still_counted(loan)
    if loan.ends_at:
        raise ConflictError(_("This unit has been taken back already."))
    ends_at = ends_at or now
    if not loan.starts_at <= ends_at <= now:
        raise RefusedError(_("The time of return must lie between the loan's start and now."))
    if patient.recordings.filter(is_streamed=True, provenances__unit=unit, captured_at__gte=ends_at).exists():
        raise RefusedError(
            _("The unit made one of her recordings after that time. If that one is not hers, move it first.")
        )
    loan.ends_at, loan.taken_back_by = ends_at, doctor
    loan.save()
    unit.stage = Stage.RETURNED
    unit.save_next_version()
    note(None, [unit], EventKind.RETURNED)
    log.record(doctor, "loan.ended", loan, unit=unit.pk)


def _still_counted(loan: Loan) -> Loan:
    loan = Loan.objects.get(pk=loan.pk)
    if loan.is_withdrawn:
        raise ConflictError(_("This loan has been corrected or withdrawn meanwhile."))
    return loan


@transaction.atomic
def withdraw_loan(doctor: User, loan: Loan, reason: str) -> None:
    """For a unit that she never had. If the loan was running, the unit is in stock again."""
    unfiled = refiling.lock_unfiled(loan.unit)
    unit, patient = loan.unit.lock(), lock_for(doctor, Action.LEND_UNIT, loan.patient)
    loan = _still_counted(loan)
    loan.withdraw(doctor, reason)
    if loan.ends_at is None:
        unit.stage = Stage.STOCK
        unit.save_next_version()
    refiling.let_go(unfiled, patient)
    _doubt_what_was_filed(loan)
    note(None, [unit], EventKind.LOAN_CORRECTED)
    log.record(doctor, "loan.withdrawn", loan, unit=unit.pk)


@transaction.atomic
def correct_loan(
    doctor: User,
    loan: Loan,
    *,
    patient: Patient,
    starts_at: datetime,
    ends_at: datetime | None,
    reason: str,
    seen_ended: bool,
    confirmed: bool = False,
) -> Loan:
    """Replace a loan with the true one. Without ``ends_at``, she has the unit still."""
    unfiled, unit = refiling.lock_unfiled(loan.unit), loan.unit.lock()
    for each in sorted({loan.patient, patient}, key=lambda each: each.pk):
        lock_for(doctor, Action.LEND_UNIT, each)
    old = _still_counted(loan)
    if old.ends_at and not seen_ended:
        raise ConflictError(_("This unit has been taken back already."))
    if (patient, starts_at, ends_at) == (old.patient, old.starts_at, old.ends_at):
        raise RefusedError(_("Nothing was changed."))
    if ends_at is None and unit.stage == Stage.RETIRED:
        raise ConflictError(_("This unit is retired."))
    old.withdraw(doctor, reason)
    new = Loan(unit=unit, patient=patient, starts_at=starts_at, ends_at=ends_at, lent_by=doctor, replaces=old)
    new.taken_back_by = (old.taken_back_by or doctor) if ends_at else None
    _check_clinic(new)
    _check_times(new)
    if starts_at < old.starts_at:
        _query_start(new, confirmed=confirmed)
    new.save()
    if (ends_at is None) != (old.ends_at is None):
        unit.stage = Stage.RETURNED if ends_at else Stage.LENT
        unit.save_next_version()
    refiling.let_go(unfiled, old.patient)
    _doubt_what_was_filed(old)
    _link_uploads(new)
    _settle_doubts(new)
    refiling.pick_up(doctor, unfiled, patient)
    if ends_at is None and (old.ends_at or patient != old.patient):
        _warn_if_unfit(unit)
    note(None, [unit], EventKind.LOAN_CORRECTED)
    log.record(doctor, "loan.corrected", old, unit=unit.pk, replaced_by=new.pk)
    return new


def _warn_if_unfit(unit: Unit) -> None:
    """The alerts of a recall or a quarantine went to whoever was thought to hold the unit then."""
    if unit.quarantined_at or unit.model.is_bench_only or unit.recall_items.filter(closed_at=None).exists():
        reason = Message(
            "Unit %(serial)s is recalled, in quarantine or for the bench only. Lend her another, and take it back.",
            serial=unit.serial,
        )
        tell_care_teams([unit], UnitUnfit, lambda _unit: reason)


def _doubt_what_was_filed(loan: Loan) -> None:
    """Nothing is moved by itself: a move retracts reports, so a doctor must see each recording first."""
    _link_uploads(loan)
    recordings = refiling.misfiled_under(loan).recordings
    doubt = Message(
        "This may be another patient's recording: the loan under which it was filed has been corrected or withdrawn."
    )
    for recording in recordings:
        flag(recording, f"{WRONG_LOAN}{loan.pk}", doubt)
    signed = Recording.objects.filter(
        pk__in=[each.pk for each in recordings], awaits_review=False, is_receiving=False
    )
    return_to_review(loan.patient.clinic, signed)
