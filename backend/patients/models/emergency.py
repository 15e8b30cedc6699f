"""Emergency access to a colleague's patient."""

from datetime import timedelta
from typing import Self

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.models import UuidModel
from backend.clinics.models import (
    CLINICIAN_ROLES,
    Clinic,
    MemberRole,
)
from backend.patients.models.patients import Patient

# Our own choice: long enough for an admission, and shorter than a shift. It can be taken again.
EMERGENCY_ACCESS_LASTS = timedelta(hours=4)


class Ground(models.TextChoices):
    PRESENT = "present", _("The patient is here and needs care now")
    CALLED = "called", _("The patient or a clinician has called for urgent advice")
    UNREACHABLE = "unreachable", _("The patient's own care team cannot be reached")
    OTHER = "other", _("Another emergency")


class Verdict(models.TextChoices):
    JUSTIFIED = "justified", _("Justified")
    NOT_JUSTIFIED = "not_justified", _("Not justified")


class EmergencyAccessQuerySet(models.QuerySet["EmergencyAccess"]):
    def running(self) -> Self:
        return self.filter(ends_at__gt=timezone.now())

    def waiting(self) -> Self:
        """Asked for, and neither allowed nor refused. A request lapses when the access would have ended."""
        return self.filter(ends_at=None, verdict="", created_at__gt=timezone.now() - EMERGENCY_ACCESS_LASTS)

    def reviewable_by(self, user: User) -> Self:
        """By her care team and by the clinic's administrators, but never by the doctor who took it.

        A request that waits is shown to every doctor of the clinic, so that one can be found at any hour.
        """
        on_team = Patient.objects.treated_by(user).in_care_of(user)
        administered = Clinic.objects.where(user, MemberRole.ADMIN)
        hers = models.Q(patient__in=on_team) | models.Q(patient__clinic__in=administered)
        in_clinic = models.Q(patient__clinic__in=Clinic.objects.where(user, *CLINICIAN_ROLES))
        opened_or_refused = self.filter(hers).exclude(ends_at=None, verdict="")
        return (opened_or_refused | self.waiting().filter(hers | in_clinic)).exclude(doctor=user)


class EmergencyAccess(UuidModel):
    """A doctor opened the record of a colleague's patient. The Cover that does it has this id as its matter."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="emergency_accesses")
    doctor = models.ForeignKey(User, models.PROTECT, related_name="+")
    ground = models.CharField(max_length=20, choices=Ground)
    # It may be clinical, so an administrator is shown the ground alone.
    reason = models.CharField(max_length=500)
    created_at = models.DateTimeField(default=timezone.now)
    # None while it needs a colleague to allow it.
    ends_at = models.DateTimeField(null=True)
    allowed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    verdict = models.CharField(max_length=20, choices=Verdict, blank=True)
    reviewed_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    reviewed_at = models.DateTimeField(null=True)

    objects = EmergencyAccessQuerySet.as_manager()

    @property
    def is_running(self) -> bool:
        return self.ends_at is not None and self.ends_at > timezone.now()
