"""The doctor's tab for a pulse wave or an arterial line."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any
from uuid import UUID

from django.http import Http404, HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render

from backend.pressure.calibrating import EXPIRY, as_cuff_reading, calibration_for, cuff_readings
from backend.pressure.estimates import answer_to
from backend.pressure.models import PulseAnalysis
from backend.recordings.models import Analysis
from backend.recordings.worker import signals_of
from backend.reports.reviewed import result_of
from frontend.charts.pressure import pressure_panels
from frontend.charts.pulse import pulse_points
from frontend.charts.signals import SignalRow
from frontend.figures import translated
from frontend.recordings.figures import MAX_POINTS, open_stretch
from frontend.recordings.results import open_recording
from processing.pressure.result import Pressure
from processing.pressure.shape.features import ARRIVALS, TIMES
from processing.pressure.shape.points import NAMES
from processing.review.reviewed import Reviewed
from processing.signals import Role, channels_with

MOST_POINTS_LISTED = 12


def pressure(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_recording(request, pk, "pressure")
    context: dict[str, Any] = {"recording": recording}
    analysis = recording.analysis
    if analysis and (result := result_of(analysis)) and result.pressure:
        context |= _shown(analysis, result, result.pressure)
    return render(request, "pressure/tab.html", context)


def _shown(analysis: Analysis, result: Reviewed, section: Pressure) -> dict[str, Any]:
    is_withdrawn, shape = result.review.is_calibration_withdrawn, section.shape
    rows = PulseAnalysis.objects.filter(analysis=analysis, patient=analysis.patient).defer("trend")
    row = None if is_withdrawn else rows.first()
    started_at = analysis.recording.taken_at
    points = [(started_at + timedelta(seconds=point.time_s), point) for point in section.calibration]
    return {
        "section": section,
        "duration_s": result.recording.duration_s,
        "pulse": row,
        "is_withdrawn": is_withdrawn,
        "has_newer_calibration": row and section.pulse_trend and _unused_readings(row),
        "answer": row and row.high_at and answer_to(analysis.patient, row.high_at),
        "points": points[-MOST_POINTS_LISTED:],
        "older_points": len(points[:-MOST_POINTS_LISTED]),
        "expires_at": points[-1][0] + EXPIRY if points else None,
        "pulse_points": shape and translated(pulse_points(shape.example)),
        "features": shape and _by_point(shape.features),
    }


def _unused_readings(row: PulseAnalysis) -> set[str]:
    return set(calibration_for(row.analysis).readings) - set(row.calibration["readings"])


def _by_point(features: Mapping[str, float]) -> list[tuple[str | float | None, ...]]:
    return [
        (name, features[arrival], features.get(time), features.get(f"TR{name}"), features.get(f"A{name}"))
        for name, arrival, time in zip(NAMES, ARRIVALS, ("", *TIMES), strict=True)
    ]


def panels(request: HttpRequest, pk: UUID) -> JsonResponse:
    analysis, result, stretch = open_stretch(request, pk, "signals.read")
    if not (section := result.pressure):
        raise Http404
    source = signals_of(analysis)

    def row(*roles: Role, name: str | None = None) -> SignalRow | None:
        indices = [index for role in roles for index in channels_with(source, role)]
        if not indices:
            return None
        index = next((index for index in indices if source.channels[index].name == name), indices[0])
        view = source.view(index, stretch.start_s, stretch.end_s, max_points=MAX_POINTS)
        return SignalRow(source.channels[index], False, view.start_s, view.step_s, view.values)

    cuff = []
    if started_at := analysis.recording.captured_at:
        span = [started_at + timedelta(seconds=time_s) for time_s in (stretch.start_s, stretch.end_s)]
        cuff = [
            as_cuff_reading(one, started_at)
            for one in cuff_readings(analysis.patient).filter(taken_at__range=span)
        ]
    ecg, pulse = row(Role.CHEST, Role.ABDOMINAL), row(Role.PPG, Role.ARTERIAL, name=section.channel)
    return JsonResponse(translated(pressure_panels(ecg, pulse, result, cuff, stretch)))
