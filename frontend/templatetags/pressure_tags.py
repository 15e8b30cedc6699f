from dataclasses import fields
from typing import Any

from django import template
from django.utils import timezone

from backend.patients.models import Patient
from backend.pressure.calibrating import still_hers
from backend.pressure.estimates import is_asked_for_cuff
from backend.pressure.models import PulseAnalysis
from backend.recordings.models import Recording
from backend.recordings.worker import signals_of
from frontend.charts.pulse import EstimatePoint, estimate_trend
from frontend.figures import translated
from processing.signals import Role, channels_with

MOST_DRAWN = 120

register = template.Library()
register.filter(is_asked_for_cuff)


@register.filter
def has_pulse_wave(recording: Recording) -> bool:
    """It asks the signals' manifest, so that a tab need not load the result."""
    analysis = recording.analysis
    if not (analysis and analysis.result_key and recording.signals):
        return False
    return bool(channels_with(signals_of(analysis), Role.PPG, Role.ARTERIAL))


@register.inclusion_tag("pressure/trend.html")
def estimated_pressures(patient: Patient) -> dict[str, Any]:
    estimated = PulseAnalysis.objects.current().filter(patient=patient, systolic_mmhg__isnull=False)
    newest = estimated.select_related("analysis__recording").order_by("-analysis__recording__captured_at")
    rows = still_hers(patient, newest.defer("trend")[:MOST_DRAWN])
    names = [field.name for field in fields(EstimatePoint)[1:]]
    points = [
        EstimatePoint(
            timezone.localtime(row.analysis.recording.taken_at), *(getattr(row, name) for name in names)
        )
        for row in rows
    ]
    return {
        "figure": translated(estimate_trend(points)) if points else None,
        "latest": rows[0].analysis.recording if rows else None,
        "is_asked": bool(rows and patient.user_id) and is_asked_for_cuff(patient),
    }
