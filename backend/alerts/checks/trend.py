"""Conditions on a pregnancy's recordings together."""

from datetime import timedelta

from django.db.models.functions import Coalesce

from backend.alerts.checks.trace import STV_FROM_DAYS, STV_MINUTES
from backend.alerts.subjects import Analysed
from processing.gestation import format_gestation
from processing.messages import Message
from processing.rhythm.stv_trend import WINDOW_DAYS, steady_fall


def stv_falling(analysed: Analysed) -> Message | None:
    """Twins have no trend, since nothing says that a monitor's first channel follows the same baby each day."""
    recording, trace = analysed.recording, analysed.trace
    pregnancy, days = recording.pregnancy, recording.gestation_days
    if pregnancy is None or days is None or pregnancy.is_multiple or analysed.result.second_trace:
        return None
    if trace.stv_ms is None or trace.stv_minutes < STV_MINUTES:
        return None
    patient = analysed.patient
    rows = (
        pregnancy.recordings.counted()
        .exclude(pk=recording.pk)
        .filter(analysis__stv_ms__isnull=False, analysis__stv_minutes__gte=STV_MINUTES)
        .annotate(made_at=Coalesce("captured_at", "created_at"))
        .filter(made_at__gte=recording.taken_at - timedelta(days=WINDOW_DAYS + 1))
        .values_list("made_at", "analysis__stv_ms")
    )
    others = [(pregnancy.gestation_days_on(at.astimezone(patient.clinic.zone).date()), ms) for at, ms in rows]
    limit_ms = patient.limits.low_stv_ms
    fall = steady_fall([*others, (days, trace.stv_ms)], limit_ms)
    if fall is None or fall.last_day < STV_FROM_DAYS:
        return None
    # One that comes late, or is the day's second, is news only if it is what shows the fall.
    if any(day >= days for day, _ in others) and steady_fall(others, limit_ms):
        return None
    return Message(
        "Short-term variation has fallen steadily, from %(earlier).1f ms at %(first)s weeks "
        "to %(stv).1f ms at %(last)s. Days with a recording: %(days)d.",
        earlier=fall.from_ms,
        first=format_gestation(fall.first_day),
        stv=fall.to_ms,
        last=format_gestation(fall.last_day),
        days=fall.days_measured,
    )
