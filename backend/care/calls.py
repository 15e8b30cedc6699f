"""The call log. A call that is left open closes only by the next call or by a doctor's decision."""

from datetime import datetime, timedelta
from uuid import UUID

from django.db import transaction
from django.utils import timezone, translation
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, query_unlikely
from backend.base.models import require_reason
from backend.care.models.contacts import CALL_ENDINGS, Call, CallEvent, CallOutcome
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for

# Where the caller names no time. Our own choice: both are short, since a late reminder is the worse error.
DUE_AFTER = {CallOutcome.NO_ANSWER: timedelta(minutes=30), CallOutcome.TOLD_TO_ATTEND: timedelta(hours=2)}
# A slip in the day is queried, and one in the month or the year refused: neither may put the chase off.
LIKELY_DUE, LATEST_DUE = timedelta(hours=24), timedelta(days=7)


@transaction.atomic
def log_call(
    doctor: User,
    patient: Patient,
    outcome: CallOutcome,
    text: str = "",
    *,
    due_at: datetime | None = None,
    confirmed: bool = False,
) -> Call:
    """``due_at`` is when to try again, or by when she is expected. The call ends any wait for a retry."""
    patient, now = lock_for(doctor, Action.LOG_CALL, patient), timezone.now()
    call = Call(patient=patient, caller=doctor, outcome=outcome, text=text)
    if outcome in DUE_AFTER:
        call.due_at = due_at or now + DUE_AFTER[outcome]
        if not now < call.due_at <= now + LATEST_DUE:
            raise RefusedError(_("The time must be in the future, and within a week."))
        if call.due_at > now + LIKELY_DUE:
            doubt = _("The time is more than 24 hours away. The call will not show as overdue until then.")
            query_unlikely([doubt], confirmed=confirmed)
    elif due_at:
        raise RefusedError(_("A time goes only with “No answer” or “Told to attend”."))
    else:
        call.closed_at, call.closed_by = now, doctor
    waiting = list(patient.calls.filter(outcome=CallOutcome.NO_ANSWER, closed_at=None))
    call.save()
    for earlier in waiting:
        earlier.next_call = call
        _close(doctor, earlier)
    if call.closed_at is None:
        _keep_in_reach(doctor, call)
    log.record(doctor, "call.logged", call, outcome=outcome)
    return call


def expect_arrival(doctor: User, patient: Patient, report_id: UUID) -> None:
    """A report told her to come in. Keep that on the worklist until she has. Call this under her lock."""
    outcome = CallOutcome.TOLD_TO_ATTEND
    due_at = timezone.now() + DUE_AFTER[outcome]
    call = patient.calls.filter(outcome=outcome, closed_at=None).order_by("created_at").last()
    if call is None:
        with translation.override(patient.clinic.language):
            text = _("The patient was told in a signed report. Nobody has spoken with her about it.")
        call = patient.calls.create(caller=doctor, outcome=outcome, text=text, due_at=due_at)
        grant_cover(patient, [doctor], call.pk, by=doctor)
    # "Now" must not wait for the day that an earlier call had named.
    patient.calls.filter(pk=call.pk, due_at__gt=due_at).update(due_at=due_at)
    call.changes.create(kind=CallEvent.SUMMONED, changed_by=doctor, report_id=report_id)


@transaction.atomic
def record_arrival(doctor: User, call: Call) -> None:
    """She has come in, which settles this call and any earlier one that told her to."""
    patient = _lock(doctor, Action.LOG_CALL, call)
    if call.outcome != CallOutcome.TOLD_TO_ATTEND:
        raise RefusedError(_("This call did not tell the patient to attend."))
    _require_open(call)
    for told in patient.calls.filter(outcome=call.outcome, closed_at=None, created_at__lte=call.created_at):
        _end(doctor, told, CallEvent.ARRIVED)
    log.record(doctor, "call.arrived", call)


@transaction.atomic
def close_call(doctor: User, call: Call, *, ending: CallEvent, reason: str) -> None:
    """Stop expecting her, or trying to reach her. Her alerts stay as they are."""
    _lock(doctor, Action.CLOSE_ALERT, call)
    _require_open(call)
    if ending not in CALL_ENDINGS:
        raise RefusedError(_("Say how it ended."))
    _end(doctor, call, ending, require_reason(reason))
    log.record(doctor, "call.closed", call, ending=ending)


@transaction.atomic
def reopen_call(doctor: User, call: Call, *, reason: str) -> None:
    """Take back an arrival, or another ending, that was recorded by mistake. The old deadline holds."""
    _lock(doctor, Action.LOG_CALL, call)
    if not call.closed_as or call.is_withdrawn:
        raise ConflictError(_("This call cannot be opened again."))
    _reopen(doctor, call, require_reason(reason))


@transaction.atomic
def withdraw_call(doctor: User, call: Call, *, reason: str) -> None:
    """It was logged in error, so a wait for a retry that it ended goes on."""
    _lock(doctor, Action.CLOSE_ALERT, call)
    call.withdraw(doctor, reason)
    if call.closed_at is None:
        if call.changes.filter(kind=CallEvent.SUMMONED).exists():
            raise RefusedError(
                _(
                    "A signed report told the patient to come in. Close this call instead, and say how it ended."
                )
            )
        _close(doctor, call)
    for earlier in call.retries.filter(withdrawn_at=None):
        later = call.patient.calls.filter(created_at__gt=call.created_at, withdrawn_at=None)
        # One that a report opened is no call that anyone made.
        if made := later.exclude(changes__kind=CallEvent.SUMMONED).order_by("created_at").first():
            earlier.next_call = made
            earlier.save()
        else:
            # Not the doctor's reason, which may name another woman: this goes into her export.
            with translation.override(call.patient.clinic.language):
                _reopen(doctor, earlier, _("The call that closed this one was withdrawn."))
    log.record(doctor, "call.withdrawn", call)


def _lock(doctor: User, action: Action, call: Call) -> Patient:
    patient = lock_for(doctor, action, call.patient)
    call.refresh_from_db()
    return patient


def _require_open(call: Call) -> None:
    if call.closed_at:
        raise ConflictError(_("This call has been closed already."))


def _end(doctor: User, call: Call, ending: CallEvent, reason: str = "") -> None:
    call.closed_as = ending
    _close(doctor, call)
    call.changes.create(kind=ending, changed_by=doctor, reason=reason)


def _close(doctor: User, call: Call) -> None:
    call.closed_at, call.closed_by = timezone.now(), doctor
    call.save()
    end_cover(call.pk)


def _reopen(doctor: User, call: Call, reason: str) -> None:
    call.closed_at, call.closed_by, call.closed_as, call.next_call = None, None, "", None
    call.save()
    call.changes.create(kind=CallEvent.REOPENED, changed_by=doctor, reason=reason)
    _keep_in_reach(doctor, call)
    log.record(doctor, "call.reopened", call)


def _keep_in_reach(doctor: User, call: Call) -> None:
    if not call.patient.care_team.contains(doctor):
        grant_cover(call.patient, [doctor], call.pk, by=doctor)
