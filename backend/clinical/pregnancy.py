"""A pregnancy is entered, dated anew, and ends. Each change is kept with who made it and why.

A page passes ``confirmed=False`` to have unlikely dates queried. A program is not asked.
"""

from datetime import date, timedelta
from types import EllipsisType
from typing import Any

from django.db import transaction
from django.db.models import Q
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, query_unlikely
from backend.clinical.discharge import end_discharge, restore_discharge
from backend.endings.models import birth_of
from backend.pathways.choosing import end_earlier_pathways, follow_hypertension
from backend.patients.history import keep_edit, snapshot
from backend.patients.models import ChangeKind, DatedBy, Fetuses, Patient, Pregnancy, PregnancyState
from backend.patients.permissions import Action, lock_for
from backend.recordings.models import Analysis, Recording
from backend.recordings.requests import queue_analysis
from backend.reports.summaries import withhold_summaries
from processing.gestation import MAX_GESTATION_DAYS, gestation_days_on

ENDED = (PregnancyState.DELIVERED, PregnancyState.LOSS)
# Gestation is counted from two weeks before conception, so it may begin that long before the last one ended.
CONCEPTION_AFTER = timedelta(days=14)
# Our own choices, each wide enough for all but rare cases.
LIKELY_GESTATION_DAYS = range(4 * 7, 43 * 7)
LIKELY_REDATING = timedelta(weeks=3)
EARLIEST_LIKELY_BIRTH_DAYS = 22 * 7
LIKELY_DELAY = timedelta(weeks=4)
MOST_BIRTHS = 25


@transaction.atomic
def start_pregnancy(
    doctor: User,
    patient: Patient,
    *,
    due_date: date,
    dated_by: DatedBy = DatedBy.DUE_DATE,
    fetuses: int = Fetuses.ONE,
    risk_factors: str = "",
    parity: int | None = None,
    confirmed: bool = True,
) -> Pregnancy:
    patient = lock_for(doctor, Action.CHANGE_PREGNANCY, patient)
    if patient.is_expecting:
        raise ConflictError(_("The patient already has an ongoing pregnancy."))
    pregnancy = Pregnancy(
        patient=patient, due_date=due_date, fetuses=fetuses, risk_factors=risk_factors, parity=parity
    )
    _require_possible(pregnancy)
    query_unlikely(_doubts_of_dating(pregnancy, due_date), confirmed=confirmed)
    end_earlier_pathways(doctor, patient)
    pregnancy.save()
    _note(doctor, pregnancy, ChangeKind.ENTERED, dated_by=dated_by)
    if patient.is_discharged:
        end_discharge(doctor, patient, next_pregnancy=pregnancy)
    patient.scheduled_from = patient.today
    patient.save_next_version()
    _analyse_unreviewed_again(pregnancy)
    log.record(doctor, "pregnancy.started", pregnancy)
    return pregnancy


@transaction.atomic
def change_pregnancy(
    doctor: User,
    patient: Patient,
    *,
    seen_version: int,
    due_date: date | None = None,
    dated_by: DatedBy = DatedBy.DUE_DATE,
    fetuses: int | None = None,
    risk_factors: str | None = None,
    parity: int | EllipsisType | None = ...,
    reason: str = "",
    confirmed: bool = True,
) -> int:
    """What is not given stays. Return how many recordings are being analysed again."""
    patient = lock_for(doctor, Action.CHANGE_PREGNANCY, patient, seen_version)
    pregnancy, before = _latest(patient), snapshot(patient)
    previous_due_date, previous_fetuses = pregnancy.due_date, pregnancy.fetuses
    pregnancy.due_date, pregnancy.fetuses = due_date or previous_due_date, fetuses or previous_fetuses
    is_redated, is_recounted = pregnancy.due_date != previous_due_date, pregnancy.fetuses != previous_fetuses
    if (is_redated or is_recounted) and not reason:
        raise RefusedError(_("Say why the due date or the number of babies changes."))
    if is_redated:
        _require_possible(pregnancy)
        query_unlikely(_doubts_of_dating(pregnancy, previous_due_date), confirmed=confirmed)
        _note(
            doctor,
            pregnancy,
            ChangeKind.DUE_DATE,
            reason=reason,
            dated_by=dated_by,
            previous_due_date=previous_due_date,
        )
    if is_recounted:
        _note(doctor, pregnancy, ChangeKind.FETUSES, reason=reason)
        withhold_summaries(Analysis.objects.filter(recording__pregnancy=pregnancy))
    if risk_factors is not None:
        pregnancy.risk_factors = risk_factors
    if parity is not ...:
        pregnancy.parity = parity
    pregnancy.save()
    patient.save_next_version()
    queued = _analyse_unreviewed_again(pregnancy) if is_redated or is_recounted else 0
    fields = [
        name for name, has_changed in (("due_date", is_redated), ("fetuses", is_recounted)) if has_changed
    ]
    fields += keep_edit(patient, before, by=doctor, reason=reason)
    log.record(doctor, "pregnancy.changed", pregnancy, fields=fields)
    return queued


@transaction.atomic
def set_pregnancy_state(
    doctor: User,
    patient: Patient,
    *,
    seen_version: int,
    state: PregnancyState,
    ended_on: date | None = None,
    reason: str = "",
    confirmed: bool = True,
) -> None:
    """Any state can follow any other, so that a mistake can be undone. A birth or a loss is today's unless dated."""
    patient = lock_for(doctor, Action.CHANGE_PREGNANCY, patient, seen_version)
    pregnancy = _latest(patient)
    if birth_of(pregnancy):
        raise ConflictError(_("The birth is on record. Correct or withdraw it instead."))
    previous, ended_on = pregnancy.state, (ended_on or patient.today) if state in ENDED else None
    if (state, ended_on) == (previous, pregnancy.ended_on):
        raise RefusedError(_("The pregnancy is in this state already."))
    if previous in ENDED and not reason:
        raise RefusedError(_("Say why the end of the pregnancy is being corrected."))
    if ended_on and not pregnancy.first_day <= ended_on <= patient.today:
        raise RefusedError(_("The day of a birth or a loss lies between the pregnancy's start and today."))
    query_unlikely(_doubts_of_ending(pregnancy, state, ended_on), confirmed=confirmed)
    enter_state(doctor, patient, pregnancy, state, ended_on, reason)
    log.record(doctor, "pregnancy.state_changed", pregnancy)


def enter_state(
    doctor: User,
    patient: Patient,
    pregnancy: Pregnancy,
    state: PregnancyState,
    ended_on: date | None,
    reason: str,
) -> None:
    """A step of an action that has asked for permission, and holds the patient's lock."""
    previous = pregnancy.state
    if (state, ended_on) != (previous, pregnancy.ended_on):
        pregnancy.state, pregnancy.ended_on = state, ended_on
        pregnancy.save()
        _note(doctor, pregnancy, ChangeKind.STATE, reason=reason, previous_state=previous)
    if state == PregnancyState.ONGOING or previous == PregnancyState.ADMITTED:
        patient.scheduled_from = patient.today  # What was not asked of her meanwhile was not missed.
    patient.save_next_version()
    if state in ENDED and previous not in ENDED:
        follow_hypertension(doctor, patient)
    if previous in ENDED and state not in ENDED:
        _analyse_unreviewed_again(pregnancy)  # The rules about the baby were not run meanwhile.


@transaction.atomic
def withdraw_pregnancy(doctor: User, patient: Patient, *, seen_version: int, reason: str) -> None:
    """Her latest pregnancy was entered in error. Her record is again as it was before, and keeps its recordings."""
    patient = lock_for(doctor, Action.CHANGE_PREGNANCY, patient, seen_version)
    pregnancy = _latest(patient)
    if birth := birth_of(pregnancy):
        birth.withdraw(doctor, reason)
    pregnancy.withdraw(doctor, reason)
    restore_discharge(doctor, patient, pregnancy)
    _note(doctor, pregnancy, ChangeKind.WITHDRAWN, reason=pregnancy.withdrawn_reason)
    # They depend on the number of babies.
    withhold_summaries(Analysis.objects.filter(recording__pregnancy=pregnancy))
    for recording in patient.recordings.filter(pregnancy=pregnancy).select_related("analysis"):
        _refile(recording, patient.pregnancy_on(_day_of(recording)))
    patient.save_next_version()
    log.record(doctor, "pregnancy.withdrawn", pregnancy)


def _doubts_of_dating(pregnancy: Pregnancy, previous_due_date: date) -> list[str]:
    doubts, days = [], pregnancy.gestation_days_on(pregnancy.ended_on or pregnancy.patient.today)
    if days not in LIKELY_GESTATION_DAYS:
        doubts.append(
            _("This gives a gestation of %(weeks)d+%(days)d weeks.") % {"weeks": days // 7, "days": days % 7}
        )
    if abs(pregnancy.due_date - previous_due_date) > LIKELY_REDATING:
        doubts.append(_("The due date moves by more than three weeks."))
    return doubts


def _doubts_of_ending(pregnancy: Pregnancy, state: PregnancyState, ended_on: date | None) -> list[str]:
    if ended_on is None:
        return []
    doubts = []
    if (
        state == PregnancyState.DELIVERED
        and pregnancy.gestation_days_on(ended_on) < EARLIEST_LIKELY_BIRTH_DAYS
    ):
        doubts.append(_("This would be a birth before 22 weeks."))
    if pregnancy.patient.today - ended_on > LIKELY_DELAY:
        doubts.append(_("The day is more than four weeks ago."))
    return doubts


def _latest(patient: Patient) -> Pregnancy:
    if (pregnancy := patient.latest_pregnancy) is None:
        raise RefusedError(_("The patient has no pregnancy on record."))
    return pregnancy


def _require_possible(pregnancy: Pregnancy) -> None:
    patient = pregnancy.patient
    days = gestation_days_on(pregnancy.ended_on or patient.today, due_date=pregnancy.due_date)
    if not 0 <= days <= MAX_GESTATION_DAYS:
        raise RefusedError(_("This due date gives a gestation outside 0 to 45 weeks. Check the year."))
    earlier = patient.pregnancies.exclude(pk=pregnancy.pk)
    if earlier.filter(ended_on__gt=pregnancy.first_day + CONCEPTION_AFTER).exists():
        raise RefusedError(
            _(
                "With this due date it would have begun before her last pregnancy ended. "
                "If that one has not ended, correct its state instead."
            )
        )


def _note(doctor: User, pregnancy: Pregnancy, kind: ChangeKind, **fields: Any) -> None:
    pregnancy.changes.create(
        kind=kind,
        changed_by=doctor,
        due_date=pregnancy.due_date,
        fetuses=pregnancy.fetuses,
        state=pregnancy.state,
        ended_on=pregnancy.ended_on,
        **fields,
    )


def _analyse_unreviewed_again(pregnancy: Pregnancy) -> int:
    unreviewed = pregnancy.patient.recordings.filter(
        Q(pregnancy=pregnancy) | Q(pregnancy=None), awaits_review=True
    )
    return sum(
        _refile(recording, pregnancy)
        for recording in unreviewed.select_related("analysis")
        if recording.pregnancy_id or pregnancy.runs_on(_day_of(recording))
    )


def _refile(recording: Recording, pregnancy: Pregnancy | None) -> bool:
    """Return whether it is being analysed again. Signed reports keep the analyses that they were signed on."""
    recording.pregnancy = pregnancy
    recording.save(update_fields=["pregnancy"])
    if recording.awaits_review and (last := recording.analysis):
        queue_analysis(recording, roles=last.roles, rate_hz=last.rate_hz)
        return True
    return False


def _day_of(recording: Recording) -> date:
    return recording.taken_at.astimezone(recording.patient.clinic.zone).date()
