"""The call log."""

from datetime import datetime, timedelta
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone, translation
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.care.models.contacts import Call, CallOutcome
from backend.care.repeats import row_id
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for

# Where the caller names no time. Our own choice: both are short, since a late reminder is the worse error.
DUE_AFTER = {CallOutcome.NO_ANSWER: timedelta(minutes=30), CallOutcome.TOLD_TO_ATTEND: timedelta(hours=2)}
# A slip in the month or the year must not put the chase off.
LATEST_DUE = timedelta(days=7)


@transaction.atomic
def log_call(
    doctor: User,
    patient: Patient,
    outcome: CallOutcome,
    text: str = "",
    *,
    due_at: datetime | None = None,
    form_key: UUID | None = None,
) -> Call:
    """``due_at`` is when to try again, or by when she is expected. The call ends any wait for a retry."""
    patient, now = lock_for(doctor, Action.LOG_CALL, patient), timezone.now()
    pk = row_id(form_key, patient.pk, doctor.pk, outcome, text, due_at)
    if logged := Call.objects.filter(pk=pk).first():
        return logged
    call = Call(pk=pk, patient=patient, caller=doctor, outcome=outcome, text=text)
    if outcome in DUE_AFTER:
        call.due_at = due_at or now + DUE_AFTER[outcome]
        if not now < call.due_at <= now + LATEST_DUE:
            raise RefusedError(_("The time must be in the future, and within a week."))
    elif due_at:
        raise RefusedError(_("A time goes only with “No answer” or “Told to attend”."))
    else:
        call.closed_at, call.closed_by = now, doctor
    _close(doctor, patient.calls.filter(outcome=CallOutcome.NO_ANSWER))
    call.save()
    if call.closed_at is None and not patient.care_team.contains(doctor):
        grant_cover(patient, [doctor], call.pk, by=doctor)
    log.record(doctor, "call.logged", call, outcome=outcome)
    return call


def expect_her(doctor: User, patient: Patient) -> None:
    """A report told her to come in. Keep that on the worklist until she has. Call this under her lock."""
    outcome = CallOutcome.TOLD_TO_ATTEND
    if not patient.calls.filter(outcome=outcome, closed_at=None).exists():
        with translation.override(patient.clinic.language):
            text = _("The patient was told in a signed report. Nobody has spoken with her about it.")
        call = patient.calls.create(
            caller=doctor, outcome=outcome, text=text, due_at=timezone.now() + DUE_AFTER[outcome]
        )
        grant_cover(patient, [doctor], call.pk, by=doctor)


@transaction.atomic
def record_arrival(doctor: User, call: Call) -> None:
    """She has come in, which settles this call and any earlier one that told her to."""
    patient = lock_for(doctor, Action.LOG_CALL, call.patient)
    call.refresh_from_db()
    if call.outcome != CallOutcome.TOLD_TO_ATTEND:
        raise RefusedError(_("This call did not tell the patient to attend."))
    if call.closed_at:
        raise ConflictError(_("The patient's arrival has been recorded already."))
    _close(doctor, patient.calls.filter(outcome=CallOutcome.TOLD_TO_ATTEND, created_at__lte=call.created_at))
    log.record(doctor, "call.arrived", call)


def _close(doctor: User, calls: QuerySet[Call]) -> None:
    still_open = calls.filter(closed_at=None)
    for pk in still_open.values_list("pk", flat=True):
        end_cover(pk)
    still_open.update(closed_at=timezone.now(), closed_by=doctor)
