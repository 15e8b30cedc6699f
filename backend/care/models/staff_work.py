"""What the staff write for each other about a patient. She sees none of it in the portal."""

from typing import Self

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.accounts.models import User
from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel, Versioned, Withdrawable
from backend.patients.models import Patient, PatientDataQuerySet


class StaffNote(UuidModel, Withdrawable):
    """It is withdrawn and written anew, and never edited."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="staff_notes")
    author = models.ForeignKey(User, models.PROTECT, related_name="+")
    text = models.TextField(_("note"), max_length=2000)
    # The newest of these is her plan.
    is_plan = models.BooleanField(default=False)
    created_at = models.DateTimeField(default=timezone.now)

    objects = PatientDataQuerySet.as_manager()


class TaskEvent(models.TextChoices):
    DONE = "done", pgettext_lazy("task", "Done")
    CANCELLED = "cancelled", pgettext_lazy("task", "Cancelled")
    REOPENED = "reopened", pgettext_lazy("task", "Opened again")
    CHANGED = "changed", pgettext_lazy("task", "Owner or time changed")


class TaskQuerySet(PatientDataQuerySet):
    def open(self) -> Self:
        return self.filter(closed_at=None)


class Task(UuidModel, Versioned, Withdrawable):
    """One that is withdrawn, as entered in error, is also closed."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="tasks")
    text = models.CharField(_("task"), max_length=300)
    owner = models.ForeignKey(User, models.PROTECT, related_name="+")
    due_at = models.DateTimeField()
    created_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    closed_at = models.DateTimeField(null=True)
    # DONE or CANCELLED.
    closed_as = models.CharField(max_length=10, choices=TaskEvent, blank=True)

    objects = TaskQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["due_at"], condition=models.Q(closed_at=None), name="open_tasks")]


class TaskChange(UuidModel, Unchanging):
    """What became of a task: who, when and why. What did not change has no previous value."""

    task = models.ForeignKey(Task, models.PROTECT, related_name="changes")
    kind = models.CharField(max_length=10, choices=TaskEvent)
    changed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.TextField(blank=True)
    previous_owner = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    previous_due_at = models.DateTimeField(null=True)

    objects = UnchangingQuerySet.as_manager()

    class Meta:
        ordering = ["created_at"]
