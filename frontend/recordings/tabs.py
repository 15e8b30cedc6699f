"""The closer looks at a recording: beat to beat, and the averaged beat."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from backend.reports.reviewed import result_of
from frontend.charts.morphology import averaged_beat
from frontend.charts.rhythm import rhythm_figures, rhythm_of
from frontend.figures import translated
from frontend.recordings.results import open_for_research, open_recording


def rhythm(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "rhythm")
    result = result_of(recording.analysis)
    heart = request.GET.get("heart")
    if heart not in ("fetal", "maternal"):
        heart = "maternal" if result and not result.trace else "fetal"
    context: dict[str, Any] = {"recording": recording, "result": result, "heart": heart}
    if result and (section := rhythm_of(result, heart)):
        context |= {"rhythm": section, "figures": translated(rhythm_figures(result, heart))}
        names = {"very_low": _("Very low"), "low": _("Low"), "middle": _("Middle"), "high": _("High")}
        context["bands"] = [
            (names[band.name], band) for band in (section.spectrum.bands if section.spectrum else ())
        ]
    return render(request, "recordings/rhythm.html", context)


def morphology(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_for_research(request, pk, "morphology")
    result = result_of(recording.analysis)
    context: dict[str, Any] = {"recording": recording, "result": result}
    if result and (section := result.morphology):
        leads = [
            (lead, translated(averaged_beat(section, lead)) if lead.samples is not None else None)
            for lead in section.leads
        ]
        context |= {"morphology": section, "leads": leads}
    return render(request, "recordings/morphology.html", context)
