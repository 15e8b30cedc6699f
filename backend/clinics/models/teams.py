"""Teams, and the rota."""

from datetime import datetime
from typing import Self

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.models import UuidModel, Versioned, Withdrawable
from backend.clinics.models.clinics import (
    Clinic,
)


class TeamQuerySet(models.QuerySet["Team"]):
    def open(self) -> Self:
        return self.filter(closed_at=None)

    def of(self, user: User) -> Self:
        return self.filter(pk__in=Place.objects.held().filter(user=user).values("team"))


class Team(UuidModel, Versioned):
    """Midwives and doctors who share a caseload. It is closed, never deleted."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="teams")
    name = models.CharField(_("name"), max_length=80)
    created_at = models.DateTimeField(default=timezone.now)
    closed_at = models.DateTimeField(null=True)

    objects = TeamQuerySet.as_manager()

    class Meta:
        ordering = ["name"]

    def __str__(self) -> str:
        return self.name

    def members(self) -> models.QuerySet[User]:
        return self.clinic.clinicians().filter(pk__in=self.places.held().values("user"))


class PlaceQuerySet(models.QuerySet["Place"]):
    def held(self) -> Self:
        return self.filter(approved_at__isnull=False, ended_at=None)

    def waiting(self) -> Self:
        return self.filter(approved_at=None, ended_at=None)


class Place(UuidModel):
    """A clinician's place in a team or, with no team, among those who may be given any shift of the clinic.

    Either opens records, so it counts only once it is approved. It is ended, never deleted.
    """

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="places")
    team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="places")
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    asked_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    approved_at = models.DateTimeField(null=True)
    approved_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    ended_at = models.DateTimeField(null=True)
    ended_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    ended_reason = models.TextField(blank=True, default="")

    objects = PlaceQuerySet.as_manager()


class Duty(models.TextChoices):
    ON_DUTY = "on_duty", _("On duty")
    ON_CALL = "on_call", _("On call")


class RotaEntry(UuidModel, Withdrawable):
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="%(class)ss")
    # None is the whole clinic.
    team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="%(class)ss")
    user = models.ForeignKey(User, models.PROTECT, related_name="+")
    duty = models.CharField(max_length=10, choices=Duty)
    created_at = models.DateTimeField(default=timezone.now)
    created_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")

    class Meta:
        abstract = True


class WeeklyShift(RotaEntry):
    """Repeats by the clinic's clock. It counts only through the Shifts that are laid out from it."""

    # Monday is 0. An end that is not after the start is on the next day.
    weekdays = models.JSONField()
    starts = models.TimeField()
    ends = models.TimeField()
    first_day = models.DateField()
    last_day = models.DateField(null=True)
    laid_out_until = models.DateField(null=True)


class ShiftQuerySet(models.QuerySet["Shift"]):
    def ending_after(self, moment: datetime) -> Self:
        return self.filter(models.Q(ends_at__gt=moment) | models.Q(ends_at=None), withdrawn_at=None)

    def running(self, now: datetime | None = None) -> Self:
        now = now or timezone.now()
        return self.ending_after(now).filter(starts_at__lte=now)

    def ended_since(self, moment: datetime | models.OuterRef) -> Self:
        """Those that ran out, and those that were withdrawn while they ran."""
        ran_out = models.Q(withdrawn_at=None, ends_at__gt=moment, ends_at__lte=timezone.now())
        return self.filter(
            ran_out | models.Q(withdrawn_at__gt=moment, starts_at__lt=models.F("withdrawn_at"))
        )


class Shift(RotaEntry):
    """While it runs, its holder answers for the team's women, or for all of the clinic's, and sees them."""

    starts_at = models.DateTimeField()
    # None is until further notice.
    ends_at = models.DateTimeField(null=True, db_index=True)
    weekly = models.ForeignKey(WeeklyShift, models.PROTECT, null=True, related_name="shifts")

    objects = ShiftQuerySet.as_manager()


class RotaGap(UuidModel):
    """A coming time when nobody answers for some women. These rows are worked out again at every change."""

    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="gaps")
    # None is the women who have no team, unless it is for all.
    team = models.ForeignKey(Team, models.PROTECT, null=True, related_name="+")
    is_for_all = models.BooleanField()
    starts_at = models.DateTimeField()
    ends_at = models.DateTimeField()
    noticed_at = models.DateTimeField(default=timezone.now)
    is_mailed = models.BooleanField(default=False)
    is_paged = models.BooleanField(default=False)
