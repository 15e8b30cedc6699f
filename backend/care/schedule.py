"""When a patient's next recording and pressure reading are due."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta

from django.db.models import OuterRef, Subquery

from backend.care.models.observations import Reading
from backend.patients.models import Patient, PatientQuerySet, PregnancyState
from backend.recordings.models import Recording


@dataclass(frozen=True)
class Due:
    """A day is None where nothing is asked of her."""

    patient: Patient
    recording_on: date | None
    pressure_on: date | None


def due_days(patients: PatientQuerySet) -> list[Due]:
    """Only a recording with a known capture time counts, and only if it shows the baby or may yet."""
    dated = Recording.objects.counted().filter(patient=OuterRef("pk"), captured_at__isnull=False)
    recordings = dated.showing_the_baby() | dated.filter(analysis__job__status__in=["queued", "running"])
    readings = Reading.objects.filter(patient=OuterRef("pk"), systolic_mmhg__isnull=False)
    annotated = (
        patients.select_related("clinic")
        .prefetch_related("pregnancies")
        .annotate(
            recorded_at=Subquery(recordings.order_by("-captured_at").values("captured_at")[:1]),
            measured_at=Subquery(readings.order_by("-taken_at").values("taken_at")[:1]),
        )
    )
    return [_due(patient, patient.recorded_at, patient.measured_at) for patient in annotated]


def _due(patient: Patient, recorded_at: datetime | None, measured_at: datetime | None) -> Due:
    def next_day(last: datetime | None, every_days: int | None) -> date | None:
        if not every_days:
            return None
        after_last = (
            last.astimezone(patient.clinic.zone).date() + timedelta(days=every_days) if last else date.min
        )
        return max(after_last, patient.scheduled_from)

    state = pregnancy.state if (pregnancy := patient.latest_pregnancy) else None
    return Due(
        patient,
        recording_on=next_day(recorded_at, patient.recording_every_days)
        if state == PregnancyState.ONGOING
        else None,
        # Pressure care goes on after a birth or a loss. In hospital, the ward measures it.
        pressure_on=next_day(measured_at, patient.pressure_every_days)
        if state != PregnancyState.ADMITTED
        else None,
    )
