"""Who holds a unit, and when. Doctors lend and take back, since engineers may not know the patient."""

from datetime import datetime

from django.db import transaction
from django.db.models import Q
from django.db.models.functions import Coalesce
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.clinics.models import Clinic
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for
from devices.firmware.models import RecallItem
from devices.registry.history import note
from devices.registry.models.hardware import Purpose
from devices.registry.models.units import EventKind, Loan, Stage, Unit, UnitQuerySet
from devices.registry.provenance import link_upload


def holder_at(unit: Unit, when: datetime) -> Patient | None:
    loan = Loan.objects.filter(unit=unit).running_at(when).select_related("patient__clinic").first()
    return loan.patient if loan else None


def lendable(clinic: Clinic) -> UnitQuerySet:
    recalled = RecallItem.objects.filter(closed_at=None).values("unit")
    fit = Unit.objects.filter(
        clinic=clinic, stage=Stage.STOCK, quarantined_at=None, model__is_bench_only=False
    )
    return fit.exclude(model__purpose=Purpose.CONCENTRATOR).exclude(pk__in=recalled)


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
def lend(doctor: User, patient: Patient, unit: Unit, *, starts_at: datetime | None = None) -> Loan:
    """``starts_at`` is for a unit that was handed over earlier."""
    unit, patient, now = unit.lock(), lock_for(doctor, Action.LEND_UNIT, patient), timezone.now()
    if unit.clinic_id != patient.clinic_id:
        raise RefusedError(_("The unit belongs to another clinic."))
    if not lendable(unit.clinic).contains(unit):
        raise ConflictError(_why_not(unit) % {"serial": unit.serial})
    starts_at = starts_at or now
    if starts_at > now:
        raise RefusedError(_("That time is in the future."))
    if unit.loans.filter(Q(ends_at=None) | Q(ends_at__gt=starts_at)).exists():
        raise ConflictError(_("An earlier loan of this unit ended after that time. Loans cannot overlap."))
    loan = Loan.objects.create(unit=unit, patient=patient, starts_at=starts_at, lent_by=doctor)
    unit.stage = Stage.LENT
    unit.save_next_version()
    uploads = patient.recordings.filter(is_streamed=False).alias(
        made_at=Coalesce("captured_at", "created_at")
    )
    for recording in uploads.filter(made_at__gte=starts_at):
        link_upload(recording)
    note(None, [unit], EventKind.LENT)
    log.record(doctor, "loan.begun", loan, unit=unit.pk)
    return loan


@transaction.atomic
def take_back(doctor: User, loan: Loan, *, ends_at: datetime | None = None) -> None:
    """What the unit recorded before ``ends_at`` is still hers, however late it arrives."""
    unit, patient, now = loan.unit.lock(), lock_for(doctor, Action.LEND_UNIT, loan.patient), timezone.now()
    loan = Loan.objects.get(pk=loan.pk)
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
