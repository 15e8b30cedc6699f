"""For a woman's key figures, in a row of the worklist or the board."""

from datetime import datetime, timedelta

from django import template
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import ngettext

from backend.clinical.key_figures import KeyFigures
from backend.pathways.current import indication
from frontend.alerts.sparklines import Line, sparkline
from frontend.templatetags.portal import number

register = template.Library()
register.filter(indication)
PRESSURE_RANGE_MMHG, STV_RANGE_MS = (70, 150), (2, 10)


@register.filter
def age(when: datetime) -> str:
    """Past a day, it counts by the calendar: Monday night is two days before Wednesday morning."""
    passed = max(timezone.now() - when, timedelta())
    if passed < timedelta(hours=1):
        return _("%(minutes)d min ago") % {"minutes": passed // timedelta(minutes=1)}
    if passed < timedelta(days=1):
        return _("%(hours)d h ago") % {"hours": passed // timedelta(hours=1)}
    days = max((timezone.localdate() - timezone.localdate(when)).days, 1)
    return ngettext("%(days)d day ago", "%(days)d days ago", days) % {"days": days}


@register.filter
def is_today(when: datetime) -> bool:
    return timezone.localdate(when) >= timezone.localdate()


@register.filter
def pressure_trend(figures: KeyFigures) -> str:
    readings = [each for each in reversed(figures.pressures) if each.diastolic_mmhg and not each.is_queried]
    # Its last point is marked, and must be the figure that stands beside it.
    if len(readings) < 2 or readings[-1] != figures.pressure:
        return ""
    limits = figures.limits
    lines = [
        Line([(each.taken_at, each.systolic_mmhg) for each in readings], limits.high_systolic_mmhg),
        Line([(each.taken_at, each.diastolic_mmhg or 0) for each in readings], limits.high_diastolic_mmhg),
    ]
    values = ", ".join(f"{each.systolic_mmhg}/{each.diastolic_mmhg}" for each in readings)
    return sparkline(lines, PRESSURE_RANGE_MMHG, _("Oldest first: %(values)s") % {"values": values})


@register.filter
def stv_trend(figures: KeyFigures) -> str:
    points = [(each.taken_at, each.stv_ms) for each in reversed(figures.traces) if each.stv_ms is not None]
    if len(points) < 2:
        return ""
    values = "; ".join(number(stv_ms, 1) for _at, stv_ms in points)
    label = _("Oldest first: %(values)s") % {"values": values}
    return sparkline([Line(points, figures.limits.low_stv_ms)], STV_RANGE_MS, label)
