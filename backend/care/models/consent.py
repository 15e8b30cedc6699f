from typing import Self

from django.db import models
from django.utils import timezone

from backend.accounts.models import User
from backend.base.models import UuidModel, Withdrawable
from backend.patients.models import Patient, PatientDataQuerySet


class ConsentQuerySet(PatientDataQuerySet):
    def counted(self) -> Self:
        return self.filter(withdrawn_at=None)


class Consent(UuidModel, Withdrawable):
    """She agreed to home monitoring, or took that back. Her latest decision holds.

    A row is "withdrawn" only if it was entered in error.
    """

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="consents")
    is_given = models.BooleanField()
    decided_on = models.DateField()
    # Whom she told.
    taken_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    entered_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    note = models.CharField(max_length=500, blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    objects = ConsentQuerySet.as_manager()
