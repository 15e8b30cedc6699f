"""A glucose value, a scan of one baby, or the results of one set of samples."""

from datetime import date

from django.db import models

from backend.care.measures import MEASURES, Panel, Result
from backend.care.models.observations import (
    CountedManager,
    Observation,
    ObservationQuerySet,
    Reading,
    SymptomCheck,
)
from backend.patients.models import Patient
from processing.messages import Message
from processing.rhythm.babies import baby_name

MAX_CHART_LENGTH = 100
BABIES = (1, 2, 3)


class Measurement(Observation):
    KIND = "measurement"

    patient = models.ForeignKey(Patient, models.PROTECT, related_name="measurements")
    panel = models.CharField(max_length=10, choices=Panel)
    # By code of MEASURES: {"value", "unit", "comparator"}, as typed. The clinic's unit may change later.
    values = models.JSONField()
    # Of a scan in a multiple pregnancy.
    baby = models.PositiveSmallIntegerField(null=True)
    # The growth chart that a scan's centiles were read from.
    chart = models.CharField(max_length=MAX_CHART_LENGTH, blank=True)
    is_time_queried = models.BooleanField(default=False)

    objects = CountedManager()
    with_withdrawn = ObservationQuerySet.as_manager()

    class Meta:
        indexes = [models.Index(fields=["patient", "panel", "-taken_at"])]

    @property
    def results(self) -> list[Result]:
        """In the order of the table."""
        return [Result.from_json(code, self.values[code]) for code in MEASURES if code in self.values]

    @property
    def baby_name(self) -> Message | None:
        return baby_name(self.baby) if self.baby else None

    @property
    def day(self) -> date:
        """All that is known of a scan's time."""
        return self.taken_at.astimezone(self.patient.clinic.zone).date()

    @property
    def summary(self) -> Message:
        parts = [self.baby_name, *(result.named for result in self.results)]
        return Message.joined([part for part in parts if part], "; ")


Entry = Reading | SymptomCheck | Measurement
