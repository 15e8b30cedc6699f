"""A patient's care ends, or begins again.

Nothing is asked of a discharged woman, and she is promised nothing. Whatever still arrives is kept, and raises its
alerts as before: the discharge may be a mistake, or the reading older than it.
"""

from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backend.accounts.models import User
from backend.alerts.checks.readings import is_high
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, query_unlikely
from backend.base.models import require_reason
from backend.base.storage import delete_folder
from backend.clinical.discharge_letter import letter_of
from backend.clinical.letter_files import folder_of, store_letter
from backend.clinical.open_matters import open_matters
from backend.endings.models import Discharge, DischargeGround, discharge_of
from backend.notifications.models import Notice
from backend.notifications.notify import notify_patient
from backend.patients.models import Patient, Pregnancy
from backend.patients.permissions import Action, lock_for, require

# Blood pressure peaks on days 3 to 6 after a birth (NHS Greater Glasgow and Clyde, guideline 322).
LAST_DAY_OF_THE_PEAK = 6
# Our own choice: an older pressure says little about today.
RECENT = timedelta(days=14)


def discharge_patient(
    clinician: User,
    patient: Patient,
    *,
    seen_version: int,
    ground: DischargeGround,
    follow_up: str = "",
    carer: str = "",
    carer_phone: str = "",
    confirmed: bool = True,
    discharged_at: datetime | None = None,
) -> Discharge:
    """The letter is made first and under no lock, so a discharge exists with its letter or not at all.

    Only the demo's history gives ``discharged_at``; the audit log keeps the true time.
    """
    discharge = Discharge(
        patient=Patient.objects.get(pk=patient.pk),
        ground=ground,
        follow_up=follow_up.strip(),
        carer=carer.strip(),
        carer_phone=carer_phone,
        discharged_by=clinician,
        created_at=discharged_at or timezone.now(),
    )
    require(clinician, Action.DISCHARGE, discharge.patient)
    _require_ready(discharge, seen_version, confirmed=confirmed)
    discharge.letter = letter_of(discharge)
    try:
        store_letter(discharge)
        _register(clinician, discharge, seen_version, confirmed=confirmed)
    except RefusedError:
        delete_folder(folder_of(discharge))
        raise
    return discharge


def _require_ready(discharge: Discharge, seen_version: int, *, confirmed: bool) -> None:
    patient = discharge.patient
    if patient.is_discharged:
        raise ConflictError(_("The patient has been discharged already."))
    patient.require_version(seen_version)
    if discharge.ground == DischargeGround.OTHER and not discharge.follow_up:
        raise RefusedError(_("Give the reason under “What happens next”."))
    matters = open_matters(patient)
    if matters.bar_discharge:
        raise ConflictError(
            _(
                "She has open alerts, recordings, calls, messages or referrals. Close them before the discharge."
            )
        )
    doubts = _clinical_doubts(patient) if discharge.ground == DischargeGround.COMPLETE else []
    if count := len(matters.visits):
        text = ngettext("%(count)d visit stays planned.", "%(count)d visits stay planned.", count)
        doubts.append(text % {"count": count})
    if count := len(matters.tasks):
        text = ngettext("%(count)d task stays open.", "%(count)d tasks stay open.", count)
        doubts.append(text % {"count": count})
    query_unlikely(doubts, confirmed=confirmed)


def _clinical_doubts(patient: Patient) -> list[str]:
    doubts = [_("She is still pregnant.")] if patient.is_expecting else []
    recent = patient.readings.filter(systolic_mmhg__isnull=False, taken_at__gt=timezone.now() - RECENT)
    last = recent.order_by("taken_at").last()
    if last and is_high(last):
        doubts.append(_("Her last blood pressure was high: %(pressure)s.") % {"pressure": last.pressure})
    day = patient.postnatal_day
    if last and day is not None and day <= LAST_DAY_OF_THE_PEAK:
        doubts.append(
            _("This is postnatal day %(day)d, and blood pressure peaks on days 3 to 6.") % {"day": day}
        )
    return doubts


@transaction.atomic
def _register(clinician: User, discharge: Discharge, seen_version: int, *, confirmed: bool) -> None:
    patient = discharge.patient = lock_for(clinician, Action.DISCHARGE, discharge.patient)
    _require_ready(discharge, seen_version, confirmed=confirmed)
    discharge.save()
    patient.discharged_at = discharge.created_at
    patient.save_next_version()
    if discharge.ground != DischargeGround.DIED:
        notify_patient(patient, Notice.NEWS, stopped_by_loss=False)
    log.record(clinician, "patient.discharged", discharge, pdf_sha256=discharge.letter_sha256)


@transaction.atomic
def withdraw_discharge(clinician: User, patient: Patient, *, seen_version: int, reason: str) -> None:
    """It was entered in error, and its letter no longer stands."""
    patient = lock_for(clinician, Action.RESUME_CARE, patient, seen_version)
    discharge = _in_force(patient)
    discharge.withdraw(clinician, reason)
    _take_back(patient)
    log.record(clinician, "discharge.withdrawn", discharge)


@transaction.atomic
def resume_care(clinician: User, patient: Patient, *, seen_version: int, reason: str) -> None:
    """The discharge was right, and she needs monitoring again."""
    patient = lock_for(clinician, Action.RESUME_CARE, patient, seen_version)
    end_discharge(clinician, patient, reason=require_reason(reason))


def end_discharge(
    clinician: User, patient: Patient, *, reason: str = "", next_pregnancy: Pregnancy | None = None
) -> None:
    """A step of an action that has asked for permission, and holds the patient's lock."""
    discharge = _in_force(patient)
    discharge.ended_at, discharge.ended_by = timezone.now(), clinician
    discharge.ended_reason, discharge.next_pregnancy = reason, next_pregnancy
    discharge.save(update_fields=["ended_at", "ended_by", "ended_reason", "next_pregnancy"])
    _take_back(patient)
    log.record(clinician, "patient.care_resumed", discharge)


def restore_discharge(clinician: User, patient: Patient, withdrawn: Pregnancy) -> None:
    """A step of withdrawing a pregnancy: if that alone brought her back into care, she is discharged as before."""
    last = patient.discharges.filter(withdrawn_at=None).order_by("created_at").last()
    if last and last.next_pregnancy_id == withdrawn.pk:
        patient.discharges.filter(pk=last.pk).update(ended_at=None, ended_by=None, next_pregnancy=None)
        patient.discharged_at = last.created_at
        log.record(clinician, "discharge.restored", last)


def _in_force(patient: Patient) -> Discharge:
    if (discharge := discharge_of(patient)) is None:
        raise ConflictError(_("The patient is not discharged."))
    return discharge


def _take_back(patient: Patient) -> None:
    patient.discharged_at = None
    # What was not asked of her meanwhile was not missed.
    patient.scheduled_from = max(patient.scheduled_from, patient.today)
    patient.save_next_version()
    notify_patient(patient, Notice.NEWS, stopped_by_loss=False)
