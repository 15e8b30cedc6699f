from typing import Self

from django.db import models
from django.db.models import Q
from django.utils import timezone

from backend.accounts.models import User
from backend.base.models import MAX_REASON_LENGTH, UuidModel, Withdrawable
from backend.pathways.table import PathwayCode
from backend.patients.models import Patient, PatientDataQuerySet, Pregnancy


class PatientPathwayQuerySet(PatientDataQuerySet):
    def counted(self) -> Self:
        """Without those that were entered in error, or whose pregnancy was."""
        return self.filter(withdrawn_at=None, pregnancy__withdrawn_at=None)

    def open(self) -> Self:
        return self.counted().filter(ended_at=None)

    def current(self) -> Self:
        """Open, in care, and on the right side of the birth. It says in SQL what ``is_current`` says."""
        postnatal, has_ended = Q(code=PathwayCode.POSTNATAL_PRESSURE), Q(pregnancy__ended_on__isnull=False)
        in_care = self.open().filter(patient__discharged_at=None)
        return in_care.filter((postnatal & has_ended) | (~postnatal & ~has_ended))


class PatientPathwayManager(models.Manager.from_queryset(PatientPathwayQuerySet)):  # type: ignore[misc]
    def get_queryset(self) -> PatientPathwayQuerySet:
        """So ``prefetch_related("pathways")`` is one query, and brings all that the properties need."""
        return super().get_queryset().select_related("pregnancy")


class PatientPathway(UuidModel, Withdrawable):
    """A woman's time on one pathway. A birth changes no row here, so correcting the birth puts everything back."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="pathways")
    pregnancy = models.ForeignKey(Pregnancy, models.PROTECT, related_name="pathways")
    code = models.CharField(max_length=30, choices=PathwayCode)
    # Such as "pre-eclampsia" or "on insulin".
    detail = models.CharField(max_length=100, blank=True)
    started_by = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    ended_at = models.DateTimeField(null=True)
    ended_by = models.ForeignKey(User, models.PROTECT, null=True, related_name="+")
    ended_reason = models.CharField(max_length=MAX_REASON_LENGTH, blank=True)
    # Fields of Thresholds for which a doctor has knowingly given her a looser limit than this pathway's.
    overruled_limits = models.JSONField(default=list)

    objects = PatientPathwayManager()

    class Meta:
        ordering = ["created_at"]
        constraints = [
            models.UniqueConstraint(
                fields=["pregnancy", "code"],
                condition=Q(ended_at=None, withdrawn_at=None),
                name="on_a_pathway_once",
            )
        ]

    def __str__(self) -> str:
        return f"{self.name} ({self.detail})" if self.detail else self.name

    @property
    def name(self) -> str:
        return str(PathwayCode(self.code).label)

    @property
    def is_postnatal(self) -> bool:
        return self.code == PathwayCode.POSTNATAL_PRESSURE

    @property
    def is_counted(self) -> bool:
        return not (self.is_withdrawn or self.pregnancy.is_withdrawn)

    @property
    def is_open(self) -> bool:
        return self.is_counted and self.ended_at is None

    @property
    def is_current(self) -> bool:
        has_ended = self.pregnancy.ended_on is not None
        return self.is_open and self.is_postnatal == has_ended and not self.patient.is_discharged
