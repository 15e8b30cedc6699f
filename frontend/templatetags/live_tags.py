"""Puts what is live into pages that other parts draw."""

from typing import Any

from django import template

from backend.recordings.models import Recording
from devices.live.demo_unit import unit_of
from devices.live.standing import standing_of
from frontend.figures import translated
from frontend.live.paper import blank_paper
from frontend.live.patient import her_streams

register = template.Library()
register.filter("unit", unit_of)


@register.inclusion_tag("live/trace.html")
def live_trace(recording: Recording) -> dict[str, Any]:
    return {
        "recording": recording,
        "standing": standing_of(recording.stream),
        "paper": translated(blank_paper(recording.patient.clinic.paper_cm_per_min)),
    }


@register.inclusion_tag("live/her_panel.html", takes_context=True)
def her_live_panel(context: Any) -> dict[str, Any]:
    return her_streams(context["request"])
