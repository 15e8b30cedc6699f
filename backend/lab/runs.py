"""Asks for a lab run. ``job`` is the worker's side."""

from collections.abc import Sequence
from importlib.metadata import version

from django.db import transaction
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.wording import translate
from backend.jobs.models import UNFINISHED, JobStatus
from backend.jobs.queue import enqueue
from backend.lab.models import LabRun
from backend.patients.permissions import Action, require
from backend.recordings.models import Recording, RecordingStatus
from backend.recordings.requests import lock
from backend.recordings.worker import signals_of
from processing.errors import InputError
from processing.lab.running import checked

TIME_LIMIT_S = 180
MOST_UNFINISHED = 5
"""Of one doctor's runs, so that she cannot keep the others waiting."""


@transaction.atomic
def request_run(
    doctor: User,
    recording: Recording,
    method: str,
    *,
    start_s: float = 0.0,
    length_s: float | None = None,
    channels: Sequence[int] = (),
) -> LabRun:
    """Queue a run, or return the one that has been asked for in just this way and has not failed."""
    recording = lock(recording)
    require(doctor, Action.RUN_LAB, recording.patient)
    if not recording.patient.clinic.has_research_tools:
        raise RefusedError(_("This clinic has switched the research tools off."))
    if (analysis := recording.analysis) is None or recording.status != RecordingStatus.DONE:
        raise ConflictError(_("The lab opens once the recording has been analysed."))
    try:
        request = checked(signals_of(analysis), method, start_s, length_s, channels)
    except InputError as error:
        raise RefusedError(translate(error.message)) from error
    asked = {
        "analysis": analysis,
        "method": method,
        "start_s": request.stretch.start_s,
        "end_s": request.stretch.end_s,
        "channels": list(request.channels),
        "version": version("duocor"),
    }
    if same := LabRun.objects.filter(**asked).exclude(job__status=JobStatus.FAILED).first():
        return same
    if LabRun.objects.filter(requested_by=doctor, job__status__in=UNFINISHED).count() >= MOST_UNFINISHED:
        raise ConflictError(_("Several of your lab runs are still waiting. Try again when one has finished."))
    run = LabRun.objects.create(**asked, requested_by=doctor, job=enqueue("lab", time_limit_s=TIME_LIMIT_S))
    log.record(doctor, "lab_run.requested", run, method=method)
    return run
