"""The closer looks at a recording: beat to beat, and the averaged beat."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from backend.recordings.models import Recording
from backend.reports.annotations import marks_of
from backend.reports.measures import is_multiple
from backend.reports.paper import NOT_FETAL
from frontend.charts.morphology import averaged_beat
from frontend.charts.rhythm import rhythm_figures
from frontend.figures import translated
from frontend.recordings.results import open_recording, result_of


def _context(recording: Recording) -> dict[str, Any]:
    analysis = recording.analysis
    return {
        "recording": recording,
        "is_multiple": analysis and is_multiple(analysis),
        "includes_excluded": analysis and any(mark["kind"] in NOT_FETAL for mark in marks_of(analysis)),
    }


def rhythm(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "rhythm")
    result = result_of(recording.analysis)
    heart = request.GET.get("heart")
    if heart not in ("fetal", "maternal"):
        heart = "maternal" if result and not result["trace"] else "fetal"
    context = _context(recording) | {"heart": heart}
    if result and (section := result[f"{heart}_rhythm"]):
        context |= {"rhythm": section, "figures": translated(rhythm_figures(result, heart))}
        names = {"very_low": _("Very low"), "low": _("Low"), "middle": _("Middle"), "high": _("High")}
        context["bands"] = [
            (names[band["name"]], band) for band in (section["spectrum"] or {}).get("bands", ())
        ]
    return render(request, "recordings/rhythm.html", context)


def morphology(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "morphology")
    context = _context(recording)
    if (result := result_of(recording.analysis)) and (section := result["morphology"]):
        leads = [
            (lead, translated(averaged_beat(section, lead)) if lead["samples"] else None)
            for lead in section["leads"]
        ]
        context |= {"morphology": section, "leads": leads}
    return render(request, "recordings/morphology.html", context)
