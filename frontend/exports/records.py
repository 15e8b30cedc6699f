"""Gathers an export from the clinical record."""

from collections.abc import Iterator, Sequence
from typing import Any

from backend.patients.models import Patient
from backend.recordings.models import Recording
from backend.recordings.worker import signals_of
from backend.reports.reviewed import result_of
from frontend.exports.contents import Export
from processing.formats.edf_writing import Subject

READING_FIELDS = (
    "systolic_mmhg",
    "diastolic_mmhg",
    "pulse_bpm",
    "temperature_c",
    "spo2_percent",
    "breaths_per_min",
)
URINE_PROTEIN = {None: None, -1: "negative", 0: "trace", 1: "1+", 2: "2+", 3: "3+", 4: "4+"}


def export_of(recording: Recording) -> Export:
    """It is of the newest analysis, which must have a result."""
    analysis, patient = recording.analysis, recording.patient
    result = result_of(analysis)
    assert analysis and result
    return Export(
        name=f"recording-{recording.pk.hex[:8]}",
        source=signals_of(analysis),
        result=result,
        subject=Subject(str(patient.pk), patient.name, patient.born_on),
        started_at=recording.captured_at and recording.captured_at.astimezone(patient.clinic.zone),
        is_withdrawn=recording.is_withdrawn,
    )


def reading_rows(patient: Patient) -> Iterator[Sequence[Any]]:
    """Times are the clinic's. The offset tells apart the hour that comes twice when the clocks go back."""
    yield "patient", "taken_at", "utc_offset_h", *READING_FIELDS, "urine_protein", "is_queried"
    for reading in patient.readings.order_by("taken_at"):
        local = reading.taken_at.astimezone(patient.clinic.zone)
        offset = local.utcoffset()
        yield (
            patient.name,
            local.replace(tzinfo=None, microsecond=0),
            offset.total_seconds() / 3600 if offset else 0,
            *(getattr(reading, name) for name in READING_FIELDS),
            URINE_PROTEIN[reading.urine_protein],
            int(reading.is_queried or reading.is_time_queried),
        )
