"""Pregnancies, and their changes."""

from datetime import date, timedelta

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy

from backend.accounts.models import User
from backend.base.models import Unchanging, UnchangingQuerySet, UuidModel, Withdrawable
from backend.patients.models.patients import Patient, PatientDataQuerySet
from processing.gestation import MAX_GESTATION_DAYS, TERM_DAYS, gestation_days_on


class PregnancyState(models.TextChoices):
    ONGOING = "ongoing", _("Ongoing")
    ADMITTED = "admitted", pgettext_lazy("pregnancy state", "Admitted")
    DELIVERED = "delivered", pgettext_lazy("pregnancy state", "Gave birth")
    LOSS = "loss", pgettext_lazy("pregnancy state", "Loss")


class Fetuses(models.IntegerChoices):
    ONE = 1, _("Singleton")
    MORE = 2, _("Twins or more")


class PregnancyManager(models.Manager.from_queryset(PatientDataQuerySet)):  # type: ignore[misc]
    def get_queryset(self) -> PatientDataQuerySet:
        return super().get_queryset().filter(withdrawn_at=None)


class Pregnancy(UuidModel, Withdrawable):
    """One that was entered in error is left out of ``objects`` and ``patient.pregnancies``."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="pregnancies")
    due_date = models.DateField(_("due date"))
    fetuses = models.PositiveSmallIntegerField(_("babies"), choices=Fetuses, default=Fetuses.ONE)
    risk_factors = models.TextField(_("risk factors"), max_length=2000, blank=True)
    # Her births from 24 weeks on, before this pregnancy. Twins count once.
    parity = models.PositiveSmallIntegerField(_("parity"), null=True, blank=True)
    state = models.CharField(
        _("state"), max_length=10, choices=PregnancyState, default=PregnancyState.ONGOING
    )
    ended_on = models.DateField(null=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = PregnancyManager()
    with_withdrawn = PatientDataQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patient"],
                condition=models.Q(ended_on=None, withdrawn_at=None),
                name="one_pregnancy_at_a_time",
            ),
            models.CheckConstraint(
                condition=models.Q(state__in=["ongoing", "admitted"], ended_on__isnull=True)
                | models.Q(state__in=["delivered", "loss"], ended_on__isnull=False),
                name="ended_pregnancy_has_its_day",
            ),
        ]

    @property
    def is_multiple(self) -> bool:
        return self.fetuses > Fetuses.ONE

    def gestation_days_on(self, day: date) -> int:
        return gestation_days_on(day, due_date=self.due_date)

    @property
    def first_day(self) -> date:
        return self.due_date - timedelta(days=TERM_DAYS)

    def runs_on(self, day: date) -> bool:
        return self.first_day <= day <= (self.ended_on or self.first_day + timedelta(days=MAX_GESTATION_DAYS))


class ChangeKind(models.TextChoices):
    ENTERED = "entered", _("Pregnancy entered")
    DUE_DATE = "due_date", _("Due date changed")
    FETUSES = "fetuses", _("Number of babies changed")
    STATE = "state", _("Pregnancy state changed")
    WITHDRAWN = "withdrawn", _("Pregnancy withdrawn: entered in error")


class DatedBy(models.TextChoices):
    DUE_DATE = "due_date", _("Given as a date")
    LAST_PERIOD = "last_period", _("From her last period")
    GESTATION = "gestation", _("From the gestation on that day")


class PregnancyChange(UuidModel, Unchanging):
    """Who changed a pregnancy, when and why, and how it stood afterwards."""

    pregnancy = models.ForeignKey(Pregnancy, models.PROTECT, related_name="changes")
    kind = models.CharField(max_length=10, choices=ChangeKind)
    changed_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.CharField(max_length=500, blank=True)

    due_date = models.DateField()
    fetuses = models.PositiveSmallIntegerField(choices=Fetuses)
    state = models.CharField(max_length=10, choices=PregnancyState)
    ended_on = models.DateField(null=True)
    # Each is set only by the kinds of change that it tells of.
    dated_by = models.CharField(max_length=20, choices=DatedBy, blank=True)
    previous_due_date = models.DateField(null=True)
    previous_state = models.CharField(max_length=10, choices=PregnancyState, blank=True)

    objects = UnchangingQuerySet.as_manager()
