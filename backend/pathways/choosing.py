"""A clinician puts a patient on a pathway, ends it or withdraws it."""

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.pathways.current import needs_postnatal_pressure
from backend.pathways.models import DAY, PatientPathway
from backend.pathways.scheduling import add_schedules, set_schedule
from backend.pathways.table import PATHWAYS, PathwayCode, pathway_in
from backend.patients.models import Patient, Pregnancy
from backend.patients.permissions import Action, lock_for


@transaction.atomic
def start_pathway(
    actor: User,
    patient: Patient,
    *,
    code: str,
    detail: str = "",
    has_been_seen: bool = False,
    stops_own_schedule: bool = False,
) -> PatientPathway:
    """The postnatal pathway can be chosen before the birth, and then waits for it."""
    patient = lock_for(actor, Action.CHOOSE_PATHWAY, patient)
    pregnancy = _fitting_pregnancy(patient, code, has_been_seen=has_been_seen)
    pathway, today = pathway_in(patient.clinic, code), patient.today
    hers = patient.pathways.create(
        pregnancy=pregnancy, code=code, detail=detail, started_by=actor, limits=dict(pathway.limits)
    )
    ending: dict[str, object] = {}
    if days := pathway.lasts_days:
        born_on = pregnancy.ended_on
        # Chosen when those days have passed, it would ask for nothing. It then counts from today.
        is_from_birth = pathway.is_postnatal and (born_on is None or today <= born_on + days * DAY)
        ending = {"until_postnatal_day": days} if is_from_birth else {"ends_on": today + (days - 1) * DAY}
    add_schedules(patient, pathway.frequencies, pathway=hers, **ending)
    patient.save_next_version()
    log.record(actor, "pathway.started", hers)
    if stops_own_schedule:
        set_schedule(actor, patient, seen_version=patient.version, frequencies={})
    return hers


def _fitting_pregnancy(patient: Patient, code: str, *, has_been_seen: bool) -> Pregnancy:
    """Return her latest, or refuse if the pathway does not fit it."""
    if code not in PATHWAYS:
        raise RefusedError(_("There is no such pathway."))
    if (pregnancy := patient.latest_pregnancy) is None:
        raise RefusedError(_("The patient has no pregnancy on record."))
    if patient.is_discharged:
        raise ConflictError(_("She is discharged. Take her back into care first."))
    if pregnancy.ended_on and not PATHWAYS[code].is_postnatal:
        raise ConflictError(_("Her pregnancy has ended, so only the postnatal pathway can be chosen."))
    if patient.pathways.open().filter(code=code).exists():
        raise ConflictError(_("She is on this pathway already."))
    # With one baby on record, a trace of either twin would get a verdict.
    if code == PathwayCode.TWINS and not pregnancy.is_multiple:
        raise RefusedError(_("Her pregnancy is entered as a singleton. Correct the number of babies first."))
    if code == PathwayCode.REDUCED_MOVEMENTS and not has_been_seen:
        raise RefusedError(
            _(
                "A recording at home does not stand in for being seen. Have her reduced movements assessed in "
                "the maternity unit first, and then confirm that here."
            )
        )
    return pregnancy


@transaction.atomic
def end_pathway(actor: User, hers: PatientPathway, *, reason: str) -> None:
    patient = lock_for(actor, Action.CHOOSE_PATHWAY, hers.patient)
    if not patient.pathways.open().contains(hers):
        raise ConflictError(_("She is no longer on this pathway."))
    _end(actor, patient, hers, require_reason(reason))
    patient.save_next_version()


def follow_hypertension(actor: User, patient: Patient) -> None:
    """Her pregnancy has just ended. Pressure peaks in the days after, so asking for it must not wait for anyone."""
    hers = Patient.objects.get(pk=patient.pk)  # The caller's copy may have her pregnancy as it was.
    if needs_postnatal_pressure(hers):
        start_pathway(actor, patient, code=PathwayCode.POSTNATAL_PRESSURE)


def end_earlier_pathways(actor: User, patient: Patient) -> None:
    """For a new pregnancy. The caller holds her lock."""
    for hers in patient.pathways.open():
        _end(actor, patient, hers, _("A new pregnancy was entered."))


def _end(actor: User, patient: Patient, hers: PatientPathway, reason: str) -> None:
    hers.ended_at, hers.ended_by, hers.ended_reason = timezone.now(), actor, reason
    hers.save(update_fields=["ended_at", "ended_by", "ended_reason"])
    hers.schedules.filter(stopped_on=None).update(stopped_on=patient.today)
    log.record(actor, "pathway.ended", hers)


@transaction.atomic
def withdraw_pathway(actor: User, hers: PatientPathway, *, reason: str) -> None:
    """It was entered in error, so nothing that it asked for counts as missed."""
    patient = lock_for(actor, Action.CHOOSE_PATHWAY, hers.patient)
    hers.withdraw(actor, reason)
    hers.schedules.filter(stopped_on=None).update(stopped_on=patient.today)
    patient.save_next_version()
    log.record(actor, "pathway.withdrawn", hers)
