"""The legend under the trace that a patient sees."""

from typing import Any

from django import template
from django.utils.translation import gettext as _

from backend.base.wording import translate
from backend.reports import colours, paper
from backend.reports.models import Report
from backend.reports.pdf import legend_of
from backend.reports.reviewed import result_of
from processing.rhythm.babies import babies_of

register = template.Library()


@register.inclusion_tag("patient/trace_legend.html")
def trace_legend(report: Report) -> dict[str, Any]:
    try:
        result = result_of(report.analysis, report)
    except OSError:  # Her doctor's words must still show.
        result = None
    if result is None:
        return {}
    keys, babies = legend_of(result), babies_of(result)
    if babies:
        band = _("Shaded band: %(low)d to %(high)d beats a minute") % dict(
            zip(("low", "high"), paper.NORMAL_BPM, strict=True)
        )
        keys.append({"name": band, "colour": colours.FILLS["normal"]})
    meanings = (_("%(label)s: the baby's heart rate rose"), _("%(label)s: the baby's heart rate fell"))
    for baby in babies:
        for row, meaning in zip(paper.event_rows(baby), meanings, strict=True):
            if row.events:
                keys.append({"name": meaning % {"label": translate(row.label)}, "colour": (row.colour, 1)})
    return {"keys": [key | {"colour": colours.rgba(*key["colour"])} for key in keys]}
