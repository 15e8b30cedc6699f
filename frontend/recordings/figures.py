"""A stretch of a recording as a Plotly figure, for the page's pan and zoom."""

from uuid import UUID

import numpy as np
from django import forms
from django.core.exceptions import BadRequest
from django.http import Http404, HttpRequest, JsonResponse

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base import active_clock
from backend.recordings.models import Analysis
from backend.recordings.signal_store import StoredSignals
from backend.recordings.worker import signals_of
from backend.reports.paper import has_trace
from backend.reports.reviewed import result_of
from frontend.charts.cardiotocogram import cardiotocogram
from frontend.charts.ecg import ecg_paper
from frontend.charts.signals import SignalRow, default_channels, signal_rows
from frontend.figures import translated
from processing.limits import MAX_DURATION_S
from processing.maternal.waves_usual import chest_leads
from processing.review.mother import waves_of
from processing.review.reviewed import Reviewed
from processing.signals import Stretch

MAX_POINTS = 2400
MAX_TRACE_S = 3 * 3600
MAX_ECG_S = 70
ECG_POINTS_PER_S = 512
DEFAULT_LEADS = 3


class StretchForm(forms.Form):
    start_s = forms.FloatField(min_value=0, max_value=2 * MAX_DURATION_S)
    length_s = forms.FloatField(min_value=0.05, max_value=2 * MAX_DURATION_S)


class BeatForm(forms.Form):
    group = forms.IntegerField(min_value=0, max_value=2**15)
    place = forms.IntegerField()


def _analysed(request: HttpRequest, pk: UUID, action: str) -> tuple[Analysis, Reviewed]:
    user = user_of(request)
    treated = Analysis.objects.treated_by(user).select_related(
        "recording__patient__clinic", "recording__pregnancy"
    )
    analysis = log.read(user, treated, pk, action)
    active_clock.activate(analysis.recording.clock)
    result = result_of(analysis)
    if result is None:
        raise Http404
    return analysis, result


def open_stretch(request: HttpRequest, pk: UUID, action: str) -> tuple[Analysis, Reviewed, Stretch]:
    analysis, result = _analysed(request, pk, action)
    form = StretchForm(request.GET)
    if not form.is_valid():
        raise BadRequest
    start_s = form.cleaned_data["start_s"]
    return analysis, result, Stretch(start_s, start_s + form.cleaned_data["length_s"])


def trace(request: HttpRequest, pk: UUID) -> JsonResponse:
    analysis, result, stretch = open_stretch(request, pk, "trace.read")
    if not has_trace(result):
        raise Http404
    stretch = Stretch(stretch.start_s, min(stretch.end_s, stretch.start_s + MAX_TRACE_S))
    return JsonResponse(translated(cardiotocogram(result, stretch, analysis.patient.clinic.paper_cm_per_min)))


def signals(request: HttpRequest, pk: UUID) -> JsonResponse:
    analysis, result, stretch = open_stretch(request, pk, "signals.read")
    raw, extracted = signals_of(analysis), StoredSignals(analysis.extracted_signals)
    extracted_index = {channel.name: index for index, channel in enumerate(extracted.channels)}
    chosen = [index for index in range(len(raw.channels)) if str(index) in request.GET.getlist("channel")]

    def row(source: StoredSignals, index: int) -> SignalRow:
        view = source.view(index, stretch.start_s, stretch.end_s, max_points=MAX_POINTS)
        return SignalRow(source.channels[index], source is extracted, view.start_s, view.step_s, view.values)

    rows = []
    for index in chosen or [index for index in default_channels(result) if index < len(raw.channels)]:
        rows.append(row(raw, index))
        if raw.channels[index].name in extracted_index:
            rows.append(row(extracted, extracted_index[raw.channels[index].name]))
    return JsonResponse(translated(signal_rows(rows, result, stretch)))


def default_leads(source: StoredSignals, result: Reviewed) -> list[int]:
    """The lead that carries the wave marks is always among them."""
    marked = waves.lead if (waves := waves_of(result)) else None
    leads = sorted(chest_leads(source), key=lambda index: source.channels[index].name != marked)
    return sorted(leads[:DEFAULT_LEADS])


def ecg(request: HttpRequest, pk: UUID) -> JsonResponse:
    analysis, result, stretch = open_stretch(request, pk, "signals.read")
    source = signals_of(analysis)
    if not (leads := chest_leads(source)):
        raise Http404
    length_s = min(stretch.end_s - stretch.start_s, MAX_ECG_S)
    stretch = Stretch(stretch.start_s, stretch.start_s + length_s)
    chosen = sorted(index for index in leads if str(index) in request.GET.getlist("channel"))
    rows = []
    for index in chosen or default_leads(source, result):
        view = source.view(index, stretch.start_s, stretch.end_s, max_points=int(ECG_POINTS_PER_S * length_s))
        rows.append(SignalRow(source.channels[index], False, view.start_s, view.step_s, view.values))
    return JsonResponse(translated(ecg_paper(rows, result, stretch)))


def ecg_beat(request: HttpRequest, pk: UUID) -> JsonResponse:
    """Say when a group's beat came. After its last beat comes the first again."""
    _, result = _analysed(request, pk, "signals.read")
    form = BeatForm(request.GET)
    if not form.is_valid():
        raise BadRequest
    if not (maternal := result.maternal) or maternal.groups is None:
        raise Http404
    if not len(beats := np.flatnonzero(maternal.groups.numbers == form.cleaned_data["group"])):
        raise Http404
    place = form.cleaned_data["place"] % len(beats)
    return JsonResponse({"place": place, "count": len(beats), "time_s": maternal.beats_s[beats[place]]})
