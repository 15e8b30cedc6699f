from datetime import timedelta
from typing import Any

from django import template
from django.utils import timezone

from backend.care.measures import HIGH, LOW, Flag, Panel, Result
from backend.care.models.measurements import Measurement
from backend.pathways.glucose import needs_glucose
from backend.patients.models import Patient

register = template.Library()
register.filter(needs_glucose)
JUST_NOW, ADVICE_STANDS_FOR = timedelta(hours=1), timedelta(hours=4)
GLUCOSE_SHOWN_FOR = timedelta(days=7)


@register.filter
def flag_for(result: Result, patient: Patient) -> Flag | None:
    return result.flag(patient.limits)


@register.inclusion_tag("results/glucose_notice.html")
def glucose_notice(patient: Patient) -> dict[str, Any]:
    """A low value asks her to call, and a better one after it does not take that back."""
    now = timezone.now()
    recent = patient.measurements.filter(panel=Panel.GLUCOSE, created_at__gt=now - ADVICE_STANDS_FOR)
    rows = list(recent.filter(taken_at__gt=now - timedelta(days=1)).order_by("-taken_at"))
    flags = [row.results[0].flag(patient.limits) for row in rows]
    row = rows[0] if rows and rows[0].created_at > now - JUST_NOW else None
    return {
        "row": row,
        "is_discharged": patient.is_discharged,
        "is_her_own": row and row.entered_by_id == patient.user_id,
        "advice": "low" if LOW in flags else "high" if row and flags[0] == HIGH else "",
    }


@register.filter
def latest_results(patient: Patient) -> list[Measurement]:
    """Return the entries that hold the latest value of each measure in this pregnancy, for each baby."""
    pregnancy, latest = patient.latest_pregnancy, []
    seen: set[tuple[int | None, str]] = set()
    rows = patient.measurements.exclude(panel=Panel.GLUCOSE, taken_at__lt=timezone.now() - GLUCOSE_SHOWN_FOR)
    if not patient.is_expecting:
        rows = rows.exclude(panel=Panel.SCAN)
    for row in rows.order_by("-taken_at", "baby", "-created_at"):
        hers = {(row.baby, code) for code in row.values}
        if hers - seen and (pregnancy is None or row.day >= pregnancy.first_day):
            latest.append(row)
        seen |= hers
    return latest
