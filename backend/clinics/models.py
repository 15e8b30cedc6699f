from typing import Self
from uuid import UUID
from zoneinfo import ZoneInfo

from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.models import UuidModel


class Role(models.TextChoices):
    DOCTOR = "doctor", _("Doctor")
    PATIENT = "patient", _("Patient")
    ENGINEER = "engineer", _("Engineer")
    ADMIN = "admin", _("Administrator")


class PaperSpeed(models.IntegerChoices):
    EUROPEAN = 1, _("1 cm/min")
    AMERICAN = 3, _("3 cm/min")


class ClinicQuerySet(models.QuerySet["Clinic"]):
    def where(self, user: User, role: Role) -> Self:
        """Return the clinics in which the user has the role. Every other scope starts from this one."""
        memberships = Membership.objects.filter(user=user, role=role, ended_at=None)
        return self.filter(pk__in=memberships.values("clinic"))


class Clinic(UuidModel):
    name = models.CharField(_("name"), max_length=200)
    phone = models.CharField(_("phone of the maternity unit"), max_length=40)
    time_zone = models.CharField(_("time zone"), max_length=64, default="UTC")
    review_within_h = models.PositiveSmallIntegerField(
        _("hours within which a recording is reviewed"), default=4
    )
    paper_cm_per_min = models.PositiveSmallIntegerField(
        _("paper speed"), choices=PaperSpeed, default=PaperSpeed.EUROPEAN
    )
    created_at = models.DateTimeField(default=timezone.now)

    objects = ClinicQuerySet.as_manager()

    def __str__(self) -> str:
        return self.name

    @property
    def clinic_id(self) -> UUID:
        """For the audit log, which asks this of every subject."""
        return self.pk

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


class Membership(UuidModel):
    """One role of one person in one clinic. It is ended, never deleted."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="memberships")
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="memberships")
    role = models.CharField(_("role"), max_length=10, choices=Role)
    created_at = models.DateTimeField(default=timezone.now)
    ended_at = models.DateTimeField(null=True)

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["user", "clinic", "role"], condition=models.Q(ended_at=None), name="role_is_held_once"
            ),
        ]
