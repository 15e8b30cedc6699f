"""Tasks: something to do for a patient, with an owner and a time. Only a person closes one."""

from datetime import datetime, timedelta

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError, query_unlikely
from backend.base.models import require_reason
from backend.care.models.staff_work import Task, TaskEvent
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff
from backend.patients.cover import end_cover, grant_cover
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for

# A shift, so that whoever is on duty sees a task before it is late.
ON_THE_WORKLIST_BEFORE = timedelta(hours=12)
# A slip in the month or the year must not put a task out of sight.
LIKELY_DUE, LATEST_DUE = timedelta(days=28), timedelta(days=330)
# "Now" is past by the time that it has been typed.
STILL_NOW = timedelta(hours=1)


@transaction.atomic
def add_task(
    actor: User, patient: Patient, *, text: str, owner: User, due_at: datetime, confirmed: bool = False
) -> Task:
    patient = lock_for(actor, Action.MANAGE_TASK, patient)
    if not text.strip():
        raise RefusedError(_("Say what is to be done."))
    _check_owner(patient, owner)
    _check_time(due_at, confirmed)
    task = patient.tasks.create(text=text.strip(), owner=owner, due_at=due_at, created_by=actor)
    _give_to_owner(actor, task)
    log.record(actor, "task.added", task)
    return task


@transaction.atomic
def change_task(
    actor: User,
    task: Task,
    *,
    seen_version: int,
    owner: User,
    due_at: datetime,
    reason: str = "",
    confirmed: bool = False,
) -> None:
    """Give it to a colleague, or another time. Its words stay: other words are another task."""
    _lock_open(actor, task, seen_version)
    _check_owner(task.patient, owner)
    # A form shows no seconds.
    if due_at != task.due_at.replace(second=0, microsecond=0) and due_at != task.due_at:
        _check_time(due_at, confirmed)
        _change(actor, task, owner, due_at, reason)
    elif owner != task.owner:
        _change(actor, task, owner, task.due_at, reason)


def hand_over_task(actor: User, task: Task, successor: User) -> None:
    """A step of an action that has asked for permission, and holds the patient's lock."""
    _change(actor, task, successor, task.due_at, "")


@transaction.atomic
def close_task(
    actor: User, task: Task, *, ending: TaskEvent, reason: str = "", seen_version: int | None = None
) -> None:
    _lock_open(actor, task, seen_version)
    if ending not in (TaskEvent.DONE, TaskEvent.CANCELLED):
        raise RefusedError(_("Say how it ended."))
    reason = require_reason(reason) if ending == TaskEvent.CANCELLED else reason.strip()
    _close(task, ending)
    task.changes.create(kind=ending, changed_by=actor, reason=reason)
    log.record(actor, "task.done" if ending == TaskEvent.DONE else "task.cancelled", task)


@transaction.atomic
def reopen_task(actor: User, task: Task, *, reason: str) -> None:
    """The old time holds. If its owner has left, it goes to whoever opens it."""
    patient = lock_for(actor, Action.MANAGE_TASK, task.patient)
    task.refresh_from_db()
    if task.closed_at is None or task.is_withdrawn:
        raise ConflictError(_("This task cannot be opened again."))
    has_left = not patient.clinic.clinicians().contains(task.owner)
    task.changes.create(
        kind=TaskEvent.REOPENED,
        changed_by=actor,
        reason=require_reason(reason),
        previous_owner=task.owner if has_left else None,
    )
    task.closed_at, task.closed_as, task.owner = None, "", actor if has_left else task.owner
    task.save_next_version()
    _give_to_owner(actor, task)
    log.record(actor, "task.reopened", task)


@transaction.atomic
def withdraw_task(actor: User, task: Task, *, reason: str) -> None:
    """It was entered in error, as for the wrong patient."""
    lock_for(actor, Action.MANAGE_TASK, task.patient)
    task.refresh_from_db()
    task.withdraw(actor, reason)
    if task.closed_at is None:
        _close(task, TaskEvent.CANCELLED)
    log.record(actor, "task.withdrawn", task)


def _lock_open(actor: User, task: Task, seen_version: int | None) -> None:
    lock_for(actor, Action.MANAGE_TASK, task.patient)
    task.refresh_from_db()
    if task.closed_at:
        raise ConflictError(_("This task has been closed meanwhile."))
    if seen_version is not None:
        task.require_version(seen_version)


def _check_owner(patient: Patient, owner: User) -> None:
    if not patient.clinic.clinicians().contains(owner):
        raise RefusedError(_("A task can be given only to a midwife or doctor of this clinic."))


def _check_time(due_at: datetime, confirmed: bool) -> None:
    ahead = due_at - timezone.now()
    if not -LIKELY_DUE <= ahead <= LATEST_DUE:
        raise RefusedError(_("That time is too far from today. Check the month and the year."))
    if ahead < -STILL_NOW:
        query_unlikely([_("That time has passed, so the task will be overdue at once.")], confirmed=confirmed)
    if ahead > LIKELY_DUE:
        doubt = _("That is more than four weeks away. The task will not be on the worklist until then.")
        query_unlikely([doubt], confirmed=confirmed)


def _change(actor: User, task: Task, owner: User, due_at: datetime, reason: str) -> None:
    has_new_owner = owner != task.owner
    task.changes.create(
        kind=TaskEvent.CHANGED,
        changed_by=actor,
        reason=reason.strip(),
        previous_owner=task.owner if has_new_owner else None,
        previous_due_at=task.due_at if due_at != task.due_at else None,
    )
    task.owner, task.due_at = owner, due_at
    task.save_next_version()
    if has_new_owner:
        end_cover(task.pk)
        _give_to_owner(actor, task)
    log.record(actor, "task.changed", task)


def _give_to_owner(actor: User, task: Task) -> None:
    """Her record stays open to the owner, whose shift or place in the team may end first."""
    patient = task.patient
    grant_cover(patient, [task.owner], task.pk, by=actor)
    if task.owner != actor:
        notify_staff(patient.clinic, [task.owner], Notice.WORK, f"/patients/{patient.pk}/notes/")


def _close(task: Task, ending: TaskEvent) -> None:
    task.closed_at, task.closed_as = timezone.now(), ending
    task.save_next_version()
    end_cover(task.pk)
