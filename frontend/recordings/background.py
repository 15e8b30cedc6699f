"""What a doctor needs to know of the woman while she reads a trace."""

from datetime import timedelta
from typing import Any

from django.utils import timezone

from backend.care.models.observations import SymptomCheck
from backend.recordings.models import Recording
from frontend.charts.readings import ReadingPoint, reading_trends
from frontend.figures import translated

# A check that is further from the recording than this was not made for it.
ASKED_WITHIN = timedelta(hours=2)
SYMPTOMS_MATTER_FOR = timedelta(hours=24)
EARLIER_CHECKS = 3
PRESSURES = 30
PRESSURE_HEIGHT_PX = 140


def background_of(recording: Recording) -> dict[str, Any]:
    patient, taken_at = recording.patient, recording.taken_at
    around = (taken_at - ASKED_WITHIN, taken_at + ASKED_WITHIN)
    pressures = list(patient.readings.exclude(systolic_mmhg=None).order_by("-taken_at")[:PRESSURES])
    points = [
        ReadingPoint(timezone.localtime(row.taken_at), row.systolic_mmhg, row.diastolic_mmhg)
        for row in pressures
    ]
    trend = translated(reading_trends(points)) if len(points) > 1 else None
    if trend:
        trend["layout"] |= {"height": PRESSURE_HEIGHT_PX, "annotations": []}
        trend["layout"]["margin"] = {"l": 30, "r": 16, "t": 4, "b": 22}
    return {
        "checks": _checks(recording),
        "was_asked": patient.symptom_checks.filter(taken_at__range=around).exists(),
        "pressure": pressures[0] if pressures else None,
        "pressure_trend": trend,
    }


def _checks(recording: Recording) -> list[SymptomCheck]:
    """Return her latest check, and any that had symptoms near the recording: a later "none" must not hide them."""
    checks = recording.patient.symptom_checks.order_by("-taken_at")
    if (latest := checks.first()) is None:
        return []
    near = (recording.taken_at - SYMPTOMS_MATTER_FOR, recording.taken_at + SYMPTOMS_MATTER_FOR)
    others = [check for check in checks.filter(taken_at__range=near).exclude(pk=latest.pk) if check.symptoms]
    return [latest, *others[:EARLIER_CHECKS]]


def previous_of(recording: Recording) -> Recording | None:
    """Return the last recording of this pregnancy before this one in which the fetal heart could be read."""
    return (
        Recording.objects.with_status()
        .filter(patient=recording.patient, pregnancy=recording.pregnancy, analysis__fetus_is_readable=True)
        .last_made_first()
        .filter(made_at__lt=recording.taken_at)
        .first()
    )
