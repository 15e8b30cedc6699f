from datetime import date, timedelta
from typing import Self

from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from backend.accounts.models import User
from backend.base.models import UuidModel
from backend.clinics.models import Clinic, Role
from processing.gestation import MAX_GESTATION_DAYS, TERM_DAYS, gestation_days_on


class PatientQuerySet(models.QuerySet["Patient"]):
    """Who may see a patient is decided here. All that belongs to her is scoped through PatientDataQuerySet."""

    def treated_by(self, user: User) -> Self:
        """A doctor sees the patients of her clinic whose care team she is on."""
        on_team = Patient.care_team.through.objects.filter(user=user).values("patient")
        return self.filter(pk__in=on_team, clinic__in=Clinic.objects.where(user, Role.DOCTOR))

    def owned_by(self, user: User) -> Self:
        return self.filter(user=user, clinic__in=Clinic.objects.where(user, Role.PATIENT))

    def visible_to(self, user: User) -> Self:
        return self.treated_by(user) | self.owned_by(user)


class PatientDataQuerySet(models.QuerySet):
    """The same three scopes, for rows that belong to a patient."""

    patient_path = "patient"

    def treated_by(self, user: User) -> Self:
        return self._of(Patient.objects.treated_by(user))

    def owned_by(self, user: User) -> Self:
        return self._of(Patient.objects.owned_by(user))

    def visible_to(self, user: User) -> Self:
        return self._of(Patient.objects.visible_to(user))

    def _of(self, patients: PatientQuerySet) -> Self:
        return self.filter(**{f"{self.patient_path}__in": patients})


class Patient(UuidModel):
    clinic = models.ForeignKey(Clinic, models.PROTECT, related_name="patients")
    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    name = models.CharField(_("name"), max_length=200)
    born_on = models.DateField(_("date of birth"))
    phone = models.CharField(_("phone"), max_length=40, blank=True)
    care_team = models.ManyToManyField(User, related_name="+", verbose_name=_("care team"))
    created_at = models.DateTimeField(default=timezone.now)

    objects = PatientQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["clinic", "user"], name="one_record_in_a_clinic")]

    def __str__(self) -> str:
        return self.name

    @property
    def patient(self) -> Self:
        """For the audit log, which asks this of every subject."""
        return self

    def pregnancy_on(self, day: date) -> "Pregnancy | None":
        running = [pregnancy for pregnancy in self.pregnancies.all() if pregnancy.runs_on(day)]
        return max(running, key=lambda pregnancy: pregnancy.due_date, default=None)

    @property
    def today(self) -> date:
        return timezone.localdate(timezone=self.clinic.zone)

    @property
    def gestation_days(self) -> int | None:
        pregnancy = self.pregnancy_on(self.today)
        return pregnancy.gestation_days_on(self.today) if pregnancy else None


class Pregnancy(UuidModel):
    patient = models.ForeignKey(Patient, models.PROTECT, related_name="pregnancies")
    due_date = models.DateField(_("due date"))
    ended_on = models.DateField(null=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = PatientDataQuerySet.as_manager()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["patient"], condition=models.Q(ended_on=None), name="one_pregnancy_at_a_time"
            ),
        ]

    def gestation_days_on(self, day: date) -> int:
        return gestation_days_on(day, due_date=self.due_date)

    def runs_on(self, day: date) -> bool:
        first_day = self.due_date - timedelta(days=TERM_DAYS)
        return first_day <= day <= (self.ended_on or first_day + timedelta(days=MAX_GESTATION_DAYS))
