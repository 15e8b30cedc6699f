from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta
from typing import Self

from django.db import models
from django.db.models import Q
from django.utils import timezone

from backend.accounts.models import User
from backend.base.models import MAX_REASON_LENGTH, UuidModel, Withdrawable
from backend.clinics.thresholds import Thresholds
from backend.pathways.frequency import Frequency, Kind
from backend.pathways.limits import at_gestation, strictest
from backend.pathways.table import Pathway, PathwayCode, pathway_in
from backend.patients.models import Patient, PatientDataQuerySet, Pregnancy
from processing.gestation import TERM_DAYS

DAY = timedelta(days=1)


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
    # As the clinic had them at the start. If the clinic later loosens one, that does not reach her.
    limits = models.JSONField(default=dict)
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

    @property
    def pathway(self) -> Pathway:
        return pathway_in(self.patient.clinic, self.code)

    def limits_at(self, gestation_days: int) -> dict[str, float]:
        return strictest(*(at_gestation(each, gestation_days) for each in (self.limits, self.pathway.limits)))

    def limits_on(self, day: date) -> dict[str, float]:
        """An antenatal pathway's limits hold after the birth too, until someone ends it: risk does not end that day."""
        ended_on = self.pregnancy.ended_on
        if not self.is_open or (self.is_postnatal and (ended_on is None or day < ended_on)):
            return {}
        limits = self.limits_at(self.pregnancy.gestation_days_on(day))
        return {name: value for name, value in limits.items() if name not in self.overruled_limits}

    def tighten(self, limits: Thresholds, day: date) -> Thresholds:
        return replace(limits, **strictest(vars(limits), self.limits_on(day)))

    def stricter_than(self, own: Mapping[str, float]) -> list[str]:
        """Return the names of those of her own limits that this pathway would overtake, now or later."""
        today = self.pregnancy.gestation_days_on(self.patient.today)
        held = strictest(own, self.limits_at(today), self.limits_at(TERM_DAYS))
        return [name for name, value in held.items() if own.get(name, value) != value]


class ScheduleManager(models.Manager.from_queryset(PatientDataQuerySet)):  # type: ignore[misc]
    def get_queryset(self) -> PatientDataQuerySet:
        return super().get_queryset().select_related("pathway__pregnancy")


class Schedule(UuidModel):
    """How often one kind of thing is asked of her. A change stops the row and adds another, so the past stays known."""

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="schedules")
    # None for her own schedule.
    pathway = models.ForeignKey(PatientPathway, models.PROTECT, null=True, related_name="schedules")
    kind = models.CharField(max_length=10, choices=Kind)
    # The fields of Frequency.
    how_often = models.JSONField()
    starts_on = models.DateField()
    # The last day on which it asks. The second follows the day of the birth, if that is entered or corrected later.
    ends_on = models.DateField(null=True)
    until_postnatal_day = models.PositiveSmallIntegerField(null=True)
    created_at = models.DateTimeField(default=timezone.now)
    # The day on which it was replaced, or its pathway was ended. It asks nothing on that day.
    stopped_on = models.DateField(null=True)

    objects = ScheduleManager()

    class Meta:
        ordering = ["created_at"]

    @property
    def frequency(self) -> Frequency:
        return Frequency.from_json(self.how_often)

    @property
    def last_day(self) -> date | None:
        """As it was planned."""
        born_on = self.pathway.pregnancy.ended_on if self.pathway else None
        if born_on and self.until_postnatal_day is not None:
            return born_on + self.until_postnatal_day * DAY
        return self.ends_on

    @property
    def span(self) -> tuple[date, date]:
        """The first and the last day on which it can ask. There may be none, and then the first is the later."""
        first, last = self.starts_on, self.last_day or date.max
        if self.stopped_on:
            last = min(last, self.stopped_on - DAY)
        if hers := self.pathway:
            born_on = hers.pregnancy.ended_on
            if not hers.is_counted or (hers.is_postnatal and born_on is None):
                return date.max, date.min
            if born_on and hers.is_postnatal:
                first = max(first, born_on + DAY)
            elif born_on:
                last = min(last, born_on - DAY)
        return first, last
