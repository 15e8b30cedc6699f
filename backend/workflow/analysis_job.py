"""An analysis as a job: its result, its alerts and their notifications commit together."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from backend.alerts.triggers import on_analysis
from backend.audit import log
from backend.jobs.kinds import Commit, JobKind, OtherKindError
from backend.jobs.models import Job
from backend.pressure.calibrating import calibration_for
from backend.pressure.estimates import keep_pressure
from backend.recordings.analyses import lock
from backend.recordings.analysing import analyse, convert_once, signals_of
from backend.recordings.models import Analysis
from processing.signals import Progress

LONG_S = 2 * 3600


def _work(job: Job, progress: Progress) -> Commit:
    analysis = Analysis.objects.get(job=job)
    convert_once(analysis, job.attempt, progress)
    # Only now is a table's or an archive's length known.
    if job.kind == "analysis" and signals_of(analysis).duration_s > LONG_S:
        raise OtherKindError("long_analysis")
    calibration = calibration_for(analysis)
    result = analyse(analysis, job.attempt, progress, cuff=calibration.cuff, earlier=calibration.earlier)

    def commit() -> None:
        analysis.save()
        _run_rules(analysis, result)
        keep_pressure(lock(analysis.recording), analysis, calibration, result)
        log.record(None, "analysis.done", analysis)

    return commit


def _on_failure(job: Job) -> None:
    analysis = Analysis.objects.get(job=job)
    _run_rules(analysis, {})
    log.record(None, "analysis.failed", analysis)


def _run_rules(analysis: Analysis, result: Mapping[str, Any]) -> None:
    recording = lock(analysis.recording)
    # A recording that was moved meanwhile has a newer analysis coming, made for its true patient.
    if recording.analysis_id == analysis.pk:
        on_analysis(recording, result)


ANALYSIS = JobKind(queue="analysis", work=_work, on_failure=_on_failure, retry_after_s=(0, 2, 5, 10))
LONG_ANALYSIS = replace(ANALYSIS, queue="long-analysis")
