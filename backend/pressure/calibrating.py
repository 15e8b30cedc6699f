"""Chooses which of her cuff readings calibrate an analysis."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from django.db.models import QuerySet

from backend.care.models.observations import Reading
from backend.patients.models import Patient
from backend.pressure.models import PulseAnalysis
from backend.recordings.models import Analysis
from backend.recordings.source import flags_in_force
from backend.recordings.worker import signals_of
from processing.formats.cuff_reading import NEAR_S, CuffReading
from processing.pressure.models.calibration import EXPIRY_S, CalibrationPoint, calibration_point
from processing.pressure.models.trend import PulseTrend
from processing.signals import Role, channels_with

EXPIRY, NEAR = timedelta(seconds=EXPIRY_S), timedelta(seconds=NEAR_S)
TIMED_BY = (Role.CHEST, Role.ABDOMINAL, Role.PPG, Role.SCG)


@dataclass(frozen=True)
class Calibration:
    cuff: list[CuffReading] = field(default_factory=list)
    """Taken during the recording, or close to it."""
    earlier: list[CalibrationPoint] = field(default_factory=list)
    """From her recordings of the days before."""
    readings: list[str] = field(default_factory=list)
    recordings: list[str] = field(default_factory=list)
    """The ids of all that it rests on."""

    def to_json(self) -> dict[str, Any]:
        return asdict(self)


def cuff_readings(patient: Patient) -> QuerySet[Reading]:
    """An imported reading is timed by a cuff's own clock, which nobody has checked to the minute."""
    whole = patient.readings.filter(systolic_mmhg__isnull=False, diastolic_mmhg__isnull=False)
    return whole.filter(queried__isnull=True, cuff_import=None).order_by("taken_at")


def as_cuff_reading(reading: Reading, started_at: datetime) -> CuffReading:
    assert reading.systolic_mmhg is not None and reading.diastolic_mmhg is not None
    time_s = round((reading.taken_at - started_at).total_seconds(), 1)
    return CuffReading(time_s, reading.systolic_mmhg, reading.diastolic_mmhg)


def sensors_of(analysis: Analysis) -> dict[str, Any]:
    source = signals_of(analysis)
    channels = (source.channels[index] for index in channels_with(source, *TIMED_BY))
    return {
        "unit": (analysis.recording.source or {}).get("serial"),
        "channels": sorted([one.name, one.role.value, round(one.rate_hz)] for one in channels),
    }


def calibration_for(analysis: Analysis) -> Calibration:
    """A recording of unknown time gets none: no reading can be tied to it, nor known not to have expired."""
    recording, source = analysis.recording, signals_of(analysis)
    if (started_at := recording.captured_at) is None or not channels_with(source, Role.PPG):
        return Calibration()
    span = (started_at - EXPIRY, started_at + timedelta(seconds=source.duration_s) + NEAR)
    readings = list(cuff_readings(recording.patient).filter(taken_at__range=span))
    own = [reading for reading in readings if reading.taken_at >= started_at - NEAR]
    unused = [reading for reading in readings if reading.taken_at < started_at - NEAR]
    calibration = Calibration(
        [as_cuff_reading(one, started_at) for one in own], [], [str(one.pk) for one in own]
    )
    for other, other_started_at in _comparable(analysis, started_at) if unused else ():
        series = {
            name: np.array(other.trend[name], dtype=float) for name in ("bpm", "arrival_ms", "transit_ms")
        }
        trend = PulseTrend(**other.trend | series)
        for reading in list(unused):
            if point := calibration_point(as_cuff_reading(reading, other_started_at), trend):
                unused.remove(reading)
                calibration.earlier.append(replace(point, time_s=as_cuff_reading(reading, started_at).time_s))
                calibration.readings.append(str(reading.pk))
                calibration.recordings.append(str(other.analysis.recording_id))
    return calibration


def _comparable(analysis: Analysis, started_at: datetime) -> Iterable[tuple[PulseAnalysis, datetime]]:
    """Her earlier recordings with the same sensors, of the same pregnancy, from a unit that is not in doubt."""
    recording, sensors = analysis.recording, sensors_of(analysis)
    others = (
        PulseAnalysis.objects.current()
        .filter(
            trend__isnull=False,
            patient=recording.patient_id,
            analysis__recording__pregnancy=recording.pregnancy_id,
            # A long one may have begun before the readings that count.
            analysis__recording__captured_at__range=(
                started_at - 2 * EXPIRY,
                started_at - timedelta(seconds=1),
            ),
        )
        .exclude(analysis__recording__in=flags_in_force().values("recording"))
    )
    for other in others.select_related("analysis__recording").order_by("-analysis__recording__captured_at"):
        if other.sensors == sensors:
            yield other, other.analysis.recording.taken_at


def still_hers(patient: Patient, rows: Iterable[PulseAnalysis]) -> list[PulseAnalysis]:
    """Leave out those that were calibrated with a reading or a recording that has since been withdrawn or moved."""
    if not (rows := list(rows)):
        return []
    hers = {
        str(pk)
        for name, kind in (("readings", patient.readings), ("recordings", patient.recordings.counted()))
        for pk in kind.filter(pk__in={pk for row in rows for pk in row.calibration[name]}).values_list(
            "pk", flat=True
        )
    }
    return [
        row for row in rows if hers.issuperset(row.calibration["readings"] + row.calibration["recordings"])
    ]


def is_withdrawn(analysis: Analysis) -> bool:
    """Whether its estimates must not be shown, nor the readings that calibrated them."""
    rows = PulseAnalysis.objects.filter(analysis=analysis, patient=analysis.patient).defer("trend")
    return not still_hers(analysis.patient, rows)
