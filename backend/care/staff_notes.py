"""Notes between the staff. The patient is not told of them, and does not see them in the portal."""

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import RefusedError
from backend.care.models.staff_work import StaffNote
from backend.patients.models import Patient
from backend.patients.permissions import Action, lock_for


@transaction.atomic
def write_staff_note(author: User, patient: Patient, *, text: str, is_plan: bool = False) -> StaffNote:
    patient = lock_for(author, Action.SET_PLAN if is_plan else Action.WRITE_STAFF_NOTE, patient)
    if not text.strip():
        raise RefusedError(_("The note is empty."))
    note = patient.staff_notes.create(author=author, text=text.strip(), is_plan=is_plan)
    log.record(author, "staff_note.written", note)
    return note


@transaction.atomic
def withdraw_staff_note(actor: User, note: StaffNote, *, reason: str) -> None:
    """If it was her plan, the one before it is her plan again."""
    lock_for(actor, action_to_withdraw(actor, note), note.patient)
    note.withdraw(actor, reason)
    log.record(actor, "staff_note.withdrawn", note)


def action_to_withdraw(actor: User, note: StaffNote) -> Action:
    """Whoever may write a note may take it back. A colleague's is for those who treat her."""
    return Action.WRITE_STAFF_NOTE if note.author_id == actor.pk else Action.SET_PLAN
