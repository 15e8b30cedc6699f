"""The signal lab tab of a recording: ask for a run, wait for it, and see its stages."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_GET

from backend.accounts.authentication import user_of
from backend.audit import log
from backend.base import active_clock
from backend.lab.keeping import run_again
from backend.lab.models import LabRun, LabRunQuerySet, LostOutcomeError
from backend.lab.runs import request_run
from backend.recordings.models import Recording, RecordingStatus
from backend.recordings.worker import signals_of
from frontend.editing import (
    edit,
    posted,
)
from frontend.lab.forms import RunForm
from frontend.lab.showing import outcome_context, title_of
from frontend.recordings.results import open_for_research
from processing.messages import clock

LISTED_RUNS = 20


def lab(request: HttpRequest, pk: UUID) -> HttpResponse:
    recording = open_for_research(request, pk, "lab")
    active_clock.activate(None)  # A run counts its times from the start of the recording.
    if (form := _form(recording, posted(request))) is None:
        return render(request, "lab/lab.html", _context(request, recording, None))

    def ask() -> HttpResponse:
        return redirect("lab-run", request_run(user_of(request), recording, **form.cleaned_data).pk)

    return edit(request, form, ask, "lab/lab.html", _context(request, recording, form))


@require_GET
def run(request: HttpRequest, pk: UUID) -> HttpResponse:
    shown = log.read(user_of(request), _runs(request), pk, "lab_run.read")
    recording = shown.analysis.recording
    form = _form(recording, initial={"method": shown.method, "start_s": clock(shown.start_s)})
    context = _context(request, recording, form) | {"run": shown, "title": title_of(shown)}
    if shown.result_key:
        try:
            context |= outcome_context(shown, request.GET.get("part", ""))
        except LostOutcomeError:
            run_again(shown)
            return redirect("lab-run", shown.pk)
    return render(request, "lab/run.html", context)


@require_GET
def progress(request: HttpRequest, pk: UUID) -> HttpResponse:
    awaited = log.find(user_of(request), _runs(request), pk)
    if awaited.job.is_finished:
        return HttpResponse(headers={"HX-Refresh": "true"})
    return render(request, "lab/progress.html", {"run": awaited})


def _runs(request: HttpRequest) -> LabRunQuerySet:
    runs = LabRun.objects.treated_by(user_of(request)).select_related(
        "job", "requested_by", "analysis__recording"
    )
    return runs.filter(analysis__recording__patient__clinic__has_research_tools=True)


def _form(recording: Recording, data: Any = None, **options: Any) -> RunForm | None:
    if recording.analysis is None or recording.status != RecordingStatus.DONE:
        return None
    return RunForm(signals_of(recording.analysis), data, **options)


def _context(request: HttpRequest, recording: Recording, form: RunForm | None) -> dict[str, Any]:
    runs = _runs(request).filter(analysis__recording=recording).order_by("-created_at")[:LISTED_RUNS]
    return {"recording": recording, "form": form, "runs": [(one, title_of(one)) for one in runs]}
