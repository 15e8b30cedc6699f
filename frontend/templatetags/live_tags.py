"""Puts what is live into pages that other parts draw."""

from typing import Any

from django import template

from backend.recordings.models import Recording
from devices.live.demo_unit import unit_of
from devices.live.status import status_of
from frontend.figures import translated
from frontend.live.paper import blank_paper, fetal_lines
from frontend.live.patient import her_streams
from processing.formats.stream_samples import channels_of
from processing.signals import Role

register = template.Library()
register.filter("unit", unit_of)


@register.inclusion_tag("live/trace.html")
def live_trace(recording: Recording) -> dict[str, Any]:
    channels = channels_of(recording.stream.opening)
    roles, lines = {channel.role for channel in channels}, fetal_lines(channels)
    return {
        "recording": recording,
        "status": status_of(recording.stream),
        "paper": translated(
            blank_paper(recording.patient.clinic.paper_cm_per_min, [code for code, _ in lines])
        ),
        "lines": lines,
        "has_monitor": Role.FHR in roles,
        "has_abdominal": Role.ABDOMINAL in roles,
    }


@register.inclusion_tag("live/her_panel.html", takes_context=True)
def her_live_panel(context: Any) -> dict[str, Any]:
    return her_streams(context["request"])
