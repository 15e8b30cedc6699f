"""A woman's latest pressure, STV and criteria, each with its time. Any number of women take two queries."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple
from uuid import UUID

from django.db.models import F, QuerySet, Window
from django.db.models.functions import Coalesce, RowNumber

from backend.alerts.checks.trace import STV_MINUTES
from backend.care.models.observations import Reading
from backend.clinics.thresholds import Thresholds
from backend.jobs.models import JobStatus
from backend.patients.models import Patient, PatientQuerySet
from backend.recordings.models import Recording
from processing.messages import Message
from processing.review.criteria_wording import OUTCOME_NAMES
from processing.rhythm.result import CriteriaOutcome

TREND_POINTS = 8


class Pressure(NamedTuple):
    taken_at: datetime
    systolic_mmhg: int
    diastolic_mmhg: int | None
    queried: Any
    is_time_queried: bool

    @property
    def is_queried(self) -> bool:
        return self.queried is not None


class TraceFigures(NamedTuple):
    recording_id: UUID
    taken_at: datetime
    captured_at: datetime | None
    other_captured_at: datetime | None
    status: str | None
    is_readable: bool | None
    baseline_bpm: float | None
    stv_ms: float | None
    stv_minutes: int | None
    criteria_outcome: str | None

    @property
    def is_time_known(self) -> bool:
        """If not, ``taken_at`` may be only when an old recording arrived."""
        return self.captured_at is not None and self.other_captured_at is None

    @property
    def is_pending(self) -> bool:
        return self.status in (None, JobStatus.QUEUED, JobStatus.RUNNING)

    @property
    def is_short(self) -> bool:
        """Too little of it is valid for the limits on STV to apply."""
        return (self.stv_minutes or 0) < STV_MINUTES

    @property
    def criteria(self) -> Message | None:
        return OUTCOME_NAMES[CriteriaOutcome(self.criteria_outcome)] if self.criteria_outcome else None


@dataclass(frozen=True)
class KeyFigures:
    patient: Patient
    pressures: list[Pressure]
    traces: list[TraceFigures]
    """Of the pregnancy that is going on. Both lists have the newest first."""

    @cached_property
    def limits(self) -> Thresholds:
        return self.patient.limits

    @property
    def pressure(self) -> Pressure | None:
        return next(iter(self.pressures), None)

    @property
    def is_pressure_high(self) -> bool:
        latest, limits = self.pressure, self.limits
        return latest is not None and (
            latest.systolic_mmhg >= limits.high_systolic_mmhg
            or (latest.diastolic_mmhg or 0) >= limits.high_diastolic_mmhg
        )

    @property
    def trace(self) -> TraceFigures | None:
        """Only its criteria are shown, so that an earlier "met" never stands for a recording that failed."""
        return next(iter(self.traces), None)

    @property
    def stv(self) -> TraceFigures | None:
        return next((trace for trace in self.traces if trace.stv_ms is not None), None)

    @property
    def is_stv_low(self) -> bool:
        return self.stv is not None and (self.stv.stv_ms or 0) < self.limits.low_stv_ms


def listed(patients: PatientQuerySet) -> PatientQuerySet:
    """Bring all that a list needs for her stage, her indication and her limits."""
    return patients.select_related("clinic").prefetch_related("pregnancies", "pathways")


def newest_of_each(rows: QuerySet, time: str, count: int = 1) -> QuerySet:
    """Return each patient's newest rows, the newest first."""
    place = Window(RowNumber(), partition_by=F("patient"), order_by=F(time).desc())
    return rows.annotate(place=place).filter(place__lte=count).order_by("place")


def key_figures(patients: Sequence[Patient]) -> dict[UUID, KeyFigures]:
    ids = [patient.pk for patient in patients]
    pressures, traces = defaultdict(list), defaultdict(list)
    readings = Reading.objects.filter(patient__in=ids, systolic_mmhg__isnull=False)
    for patient_id, *values in newest_of_each(readings, "taken_at", TREND_POINTS).values_list(
        "patient", *Pressure._fields
    ):
        pressures[patient_id].append(Pressure(*values))
    recordings = (
        Recording.objects.of_the_baby()
        .filter(patient__in=ids, pregnancy__ended_on=None, pregnancy__withdrawn_at=None)
        .exclude(pregnancy=None)
        .annotate(made_at=Coalesce("captured_at", "created_at"))
    )
    of_analysis = (
        "job__status",
        "fetus_is_readable",
        "baseline_bpm",
        "stv_ms",
        "stv_minutes",
        "criteria_outcome",
    )
    for patient_id, *values in newest_of_each(recordings, "made_at", TREND_POINTS).values_list(
        *("patient", "id", "made_at", "captured_at", "other_captured_at"),
        *(f"analysis__{name}" for name in of_analysis),
    ):
        traces[patient_id].append(TraceFigures(*values))
    return {
        patient.pk: KeyFigures(patient, pressures[patient.pk], traces[patient.pk]) for patient in patients
    }
