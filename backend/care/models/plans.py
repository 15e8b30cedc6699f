"""What a doctor has planned for her."""

from datetime import UTC, date, datetime, timedelta
from typing import Self

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel, Versioned, Withdrawable
from backend.patients.models import Patient, PatientDataQuerySet


class VisitState(models.TextChoices):
    PLANNED = "planned", _("Planned")
    HELD = "held", _("Took place")
    MISSED = "missed", _("Missed")
    CANCELLED = "cancelled", _("Cancelled")


class Visit(UuidModel, Versioned, Withdrawable):
    """One that is withdrawn, as entered in error, is also cancelled."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="visits")
    doctor = models.ForeignKey(User, models.PROTECT, related_name="+", verbose_name=_("doctor"))
    starts_at = models.DateTimeField(_("time"))
    length_min = models.PositiveSmallIntegerField(_("minutes"), default=30)
    service = models.CharField(_("service"), max_length=200)
    notes = models.TextField(_("notes"), max_length=4000, blank=True)
    price = models.DecimalField(_("price"), max_digits=10, decimal_places=2, null=True, blank=True)
    currency = models.CharField(max_length=3)
    meeting_url = models.URLField(_("meeting link"), max_length=500, blank=True)
    state = models.CharField(_("state"), max_length=10, choices=VisitState, default=VisitState.PLANNED)
    created_at = models.DateTimeField(default=timezone.now)
    # Set when it passes to a doctor who is busy then, or loses its link. It is on the worklist until it is saved again.
    needs_new_time = models.BooleanField(default=False)
    needs_new_link = models.BooleanField(default=False)
    rearrange_by = models.DateTimeField(null=True)

    objects = PatientDataQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["doctor", "starts_at"])]

    @property
    def ends_at(self) -> datetime:
        # In UTC, where a sum survives a clock change.
        return self.starts_at.astimezone(UTC) + timedelta(minutes=self.length_min)

    @property
    def is_planned(self) -> bool:
        return self.state == VisitState.PLANNED

    @property
    def awaits_outcome(self) -> bool:
        return self.is_planned and self.ends_at < timezone.now()


class VisitChange(UuidModel, Unchanging):
    """Who gave a visit another state, time or doctor, and why. What did not change has no previous value."""

    visit = models.ForeignKey(Visit, models.PROTECT, related_name="changes")
    changed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.TextField(blank=True)
    state = models.CharField(max_length=10, choices=VisitState)
    previous_state = models.CharField(max_length=10, choices=VisitState, blank=True)
    previous_starts_at = models.DateTimeField(null=True)
    previous_doctor = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    objects = UnchangingQuerySet.as_manager()

    class Meta:
        ordering = ["created_at"]


class PrescriptionKind(models.TextChoices):
    MEDICINE = "medicine", _("Medicine")
    PROCEDURE = "procedure", _("Procedure")


class PrescriptionQuerySet(PatientDataQuerySet):
    """``today`` is by default the day in the active time zone, which on a page is the clinic's."""

    def not_over(self, today: date | None = None) -> Self:
        """Return those that are running or are yet to start."""
        return self.filter(stopped_at=None, withdrawn_at=None).exclude(
            ends_on__lt=today or timezone.localdate()
        )


class Prescription(UuidModel, Withdrawable):
    """It is stopped, or withdrawn as entered in error, and written anew. It is never edited."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="prescriptions")
    doctor = models.ForeignKey(User, models.PROTECT, related_name="+")
    kind = models.CharField(_("kind"), max_length=10, choices=PrescriptionKind)
    name = models.CharField(_("name"), max_length=200)
    instructions = models.TextField(_("dose and instructions"), max_length=2000)
    starts_on = models.DateField(_("from"))
    ends_on = models.DateField(_("until"), null=True, blank=True)
    stopped_at = models.DateTimeField(null=True)
    stopped_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    stopped_reason = models.TextField(blank=True, default="")
    created_at = models.DateTimeField(default=timezone.now)

    objects = PrescriptionQuerySet.as_manager()

    def is_written_anew(self) -> bool:
        """She must not give up a medicine because its first prescription had a wrong dose."""
        current = self.patient.prescriptions.not_over(self.patient.today).exclude(pk=self.pk)
        return any(other.name.casefold() == self.name.casefold() for other in current)
