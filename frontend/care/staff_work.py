"""A patient's staff notes and tasks."""

from functools import partial
from typing import Any
from uuid import UUID

from django import forms
from django.db.models import Prefetch
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.views.decorators.http import require_POST

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.care import staff_notes, tasks
from backend.care.models.staff_work import StaffNote, Task, TaskChange, TaskEvent
from backend.clinical.care_plans import care_plans
from backend.clinics.models import Clinic
from backend.patients.permissions import Action, allowed_actions, require
from frontend.care.pages import open_patient, page_of
from frontend.editing import QueriedForm, VersionedForm, arguments_of, done, edit, posted, press
from frontend.forms import MomentField
from frontend.withdrawing import ReasonField, withdraw

LAST_CLOSED_TASKS = 20


class StaffNoteForm(forms.Form):
    text = forms.CharField(label=_("Note"), max_length=2000, widget=forms.Textarea({"rows": 4}))
    is_plan = forms.BooleanField(
        label=_("This is her plan"), required=False, help_text=_("It replaces the plan on the board.")
    )


class _OwnerAndTimeForm(QueriedForm):
    owner: Any = forms.ModelChoiceField(label=_("Owner"), queryset=None, empty_label="")
    due_at = MomentField(label=_("Deadline"))

    def __init__(self, *args: Any, clinic: Clinic, **options: Any) -> None:
        super().__init__(*args, **options)
        self.fields["owner"].queryset = clinic.clinicians()  # type: ignore[attr-defined]


class TaskForm(_OwnerAndTimeForm):
    text = forms.CharField(label=_("What is to be done"), max_length=300)
    field_order = ["text"]


class TaskChangeForm(_OwnerAndTimeForm, VersionedForm):
    reason = ReasonField(required=False)


def patient_notes(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, patient = user_of(request), open_patient(request, pk, "staff_notes.read")
    is_task = request.POST.get("action") == "task"
    note_form = StaffNoteForm(None if is_task else posted(request), prefix="note")
    task_form = TaskForm(
        posted(request) if is_task else None, prefix="task", clinic=patient.clinic, initial={"owner": user}
    )
    if not note_form.is_bound and Action.SET_PLAN not in allowed_actions(user, patient):
        del note_form.fields["is_plan"]

    def save() -> HttpResponse:
        if is_task:
            tasks.add_task(user, patient, **arguments_of(task_form))
        else:
            staff_notes.write_staff_note(user, patient, **note_form.cleaned_data)
        message = _("The task is added.") if is_task else _("The note is saved.")
        return done(request, message, "patient-notes", patient.pk)

    changes = TaskChange.objects.select_related("changed_by", "previous_owner")
    hers = patient.tasks.select_related("owner", "created_by", "withdrawn_by")
    hers = hers.prefetch_related(Prefetch("changes", changes))
    notes = patient.staff_notes.select_related("author", "withdrawn_by").order_by("-created_at")
    context = {
        "patient": patient,
        "note_form": note_form,
        "task_form": task_form,
        "plan": care_plans([patient])[patient.pk],
        "open_tasks": hers.filter(closed_at=None).order_by("due_at"),
        "closed_tasks": hers.exclude(closed_at=None).order_by("-closed_at")[:LAST_CLOSED_TASKS],
        "page": page_of(request, notes),
        "now": timezone.now(),
    }
    return edit(request, task_form if is_task else note_form, save, "care/patient_notes.html", context)


def _open(request: HttpRequest, model: Any, pk: UUID) -> Any:
    user = user_of(request)
    row = log.read(user, model.objects.treated_by(user), pk, "staff_notes.read")
    timezone.activate(row.patient.clinic.zone)
    return row


def _with_a_reason(request: HttpRequest, row: Any, needs: Action, action: Any, **page: Any) -> HttpResponse:
    user = user_of(request)
    if request.method != "POST":  # A form that was sent is refused by its action, and keeps what was typed.
        require(user, needs, row.patient)
    return withdraw(
        request,
        partial(action, user, row),
        template="doctor/withdraw.html",
        entry_template=f"doctor/events/{'task' if isinstance(row, Task) else 'staff_note'}.html",
        context={"patient": row.patient, "row": row},
        back=reverse("patient-notes", args=[row.patient_id]),
        **page,
    )


def withdraw_note(request: HttpRequest, pk: UUID) -> HttpResponse:
    note = _open(request, StaffNote, pk)
    return _with_a_reason(
        request,
        note,
        staff_notes.action_to_withdraw(user_of(request), note),
        staff_notes.withdraw_staff_note,
        title=_("Withdraw the note"),
        explanation=_(
            "The note stays in her record, struck out. If it is her plan, the plan before it applies again."
        ),
        message=_("The note is withdrawn."),
    )


@require_POST
def task_done(request: HttpRequest, pk: UUID) -> HttpResponse:
    user = user_of(request)
    task = log.find(user, Task.objects.treated_by(user), pk)
    action = partial(tasks.close_task, user, task, ending=TaskEvent.DONE)
    return press(request, action, redirect("patient-notes", task.patient_id), _("The task is done."))


def change_task(request: HttpRequest, pk: UUID) -> HttpResponse:
    user, task = user_of(request), _open(request, Task, pk)
    if request.method != "POST":
        require(user, Action.MANAGE_TASK, task.patient)
    stored = {"owner": task.owner, "due_at": task.due_at, "seen_version": task.version}
    form = TaskChangeForm(posted(request), clinic=task.patient.clinic, initial=stored)

    def save() -> HttpResponse:
        tasks.change_task(user, task, **arguments_of(form))
        return done(request, _("The task is saved."), "patient-notes", task.patient_id)

    return edit(request, form, save, "care/task_change.html", {"patient": task.patient, "task": task})


def cancel_task(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _with_a_reason(
        request,
        _open(request, Task, pk),
        Action.MANAGE_TASK,
        partial(tasks.close_task, ending=TaskEvent.CANCELLED),
        title=_("Cancel the task"),
        explanation=_("The task leaves the worklist and the board without having been done."),
        message=_("The task is cancelled."),
    )


def reopen_task(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _with_a_reason(
        request,
        _open(request, Task, pk),
        Action.MANAGE_TASK,
        tasks.reopen_task,
        title=_("Open the task again"),
        explanation=_("The task goes back to its owner, with its old deadline."),
        message=_("The task is open again."),
    )


def withdraw_task(request: HttpRequest, pk: UUID) -> HttpResponse:
    return _with_a_reason(
        request,
        _open(request, Task, pk),
        Action.MANAGE_TASK,
        tasks.withdraw_task,
        title=_("Withdraw the task"),
        explanation=_("This is for a task that was entered in error. It stays in her record, struck out."),
        message=_("The task is withdrawn."),
    )
