"""The tab with the mother's own ECG, where a doctor relabels its groups and corrects its intervals."""

from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse

from backend.recordings.models import Analysis, Recording
from backend.recordings.worker import signals_of
from backend.reports import annotations
from backend.reports.models import BeatClass
from backend.reports.reviewed import result_of
from backend.reports.seen import seen_now
from frontend.charts import ecg as charts
from frontend.editing import Refusal, show
from frontend.figures import translated
from frontend.recordings.figures import default_leads
from frontend.recordings.findings import mothers_events
from frontend.recordings.forms import (
    Actions,
    CorrectionForm,
    PlaceForm,
    RelabelForm,
    RemovalForm,
    attempt_action,
    posted_seen,
)
from frontend.recordings.results import open_recording
from frontend.recordings.screen import corrections_context
from processing.maternal.waves_usual import chest_leads, display_unit
from processing.review import mother
from processing.review.measures import INTERVALS, has_chest_lead
from processing.review.reviewed import Reviewed

ACTIONS: Actions = {
    "relabel": (RelabelForm, annotations.relabel),
    "correct": (CorrectionForm, annotations.correct),
    "remove": (RemovalForm, annotations.remove_annotation),
}


def ecg(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "ecg")

    def onward(action: str, form: forms.Form, made: Any) -> HttpResponse:
        place = f"#group-{form.cleaned_data['group'] + 1}" if action == "relabel" else "#intervals"
        return redirect(reverse("recording-ecg", args=[pk]) + place)

    sent, outcome = attempt_action(request, recording, ACTIONS, onward)
    if isinstance(outcome, HttpResponse):
        return outcome
    if outcome and outcome.error:  # It may have changed since it was read.
        recording = open_recording(request, pk, "ecg")
        if posted_seen(request)["seen_analysis_id"] != recording.analysis_id:
            sent.pop("relabel", None)  # A group's number means other beats in another analysis.
    return _page(request, recording, sent, outcome)


def _page(
    request: HttpRequest, recording: Recording, sent: dict[str, forms.Form], refused: Refusal | None
) -> HttpResponse:
    page_forms: dict[str, Any] = {"correct": CorrectionForm(), "relabel": RelabelForm(), **sent}
    context: dict[str, Any] = {"recording": recording, "seen": seen_now(recording), "forms": page_forms}
    analysis = recording.analysis
    if analysis and (result := result_of(analysis)) and has_chest_lead(result):
        place = PlaceForm(request.GET)
        context |= _shown(analysis, result) | {
            "at_s": place.cleaned_data["at_s"] if place.is_valid() else None
        }
    page_forms["correct"].offer(context.get("figures", []))
    return show(request, "recordings/ecg.html", context, refused)


def _shown(analysis: Analysis, result: Reviewed) -> dict[str, Any]:
    corrected = corrections_context(analysis, result)
    waves, stretch, shapes = mother.waves_of(result), mother.qtc_stretch_of(result), mother.shapes_of(result)
    source = signals_of(analysis)
    shown = default_leads(source, result)
    relabels = {relabel.group: relabel for relabel in result.review.relabels}
    return corrected | {
        "figures": [figure for figure in corrected["figures"] if figure.measure in INTERVALS.values()],
        "waves": waves,
        "median_beat": waves and waves.median_beat and translated(charts.median_beat(waves.median_beat)),
        "qtc_stretch": stretch,
        "stretch_beat": stretch and translated(charts.median_beat(stretch.median_beat)),
        "calibration": mother.calibration_said(result),
        "overview": translated(charts.ecg_overview(result)),
        "leads": [(at, source.channels[at], at in shown) for at in sorted(chest_leads(source))],
        "uncalibrated": [
            source.channels[at].name
            for at in chest_leads(source)
            if display_unit(source.channels[at])[0] != "mV"
        ],
        "events": mothers_events(result),
        "was_searched": result.maternal and result.maternal.findings is not None,
        "classes": list(BeatClass),
        "groups": [
            {
                **vars(shape),
                "outline": outline,
                "automatic": BeatClass(shape.beat_class),
                "reviewed": BeatClass(relabels[group].beat_class if group in relabels else shape.beat_class),
                "relabel": relabels.get(group),
            }
            for group, (shape, outline) in enumerate(zip(shapes, charts.outlines(shapes), strict=True))
        ],
    }
