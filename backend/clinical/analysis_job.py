"""An analysis as a job: its result, its alerts and their notifications commit together."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from django.db import OperationalError, transaction

from backend.alerts.triggers import on_analysis
from backend.audit import log
from backend.jobs.kinds import Commit, JobKind, OtherKindError
from backend.jobs.models import Job
from backend.pressure.calibrating import Calibration, calibration_for
from backend.pressure.estimates import keep_pressure
from backend.recordings.damage import check_soon, note_checked
from backend.recordings.models import Analysis
from backend.recordings.requests import lock
from backend.recordings.worker import analyse, prepare_signals, signals_of
from backend.reports.reviewed import review_of
from backend.reports.summaries import save_summary
from processing.review.reviewed import Reviewed, as_reviewed
from processing.signals import Progress

logger = logging.getLogger(__name__)

LONG_S = 2 * 3600


def _work(job: Job, progress: Progress) -> Commit:
    analysis = Analysis.objects.get(job=job)
    prepare_signals(analysis, job.attempt, progress)
    # Only now is a table's or an archive's length known.
    if job.kind == "analysis" and signals_of(analysis).duration_s > LONG_S:
        raise OtherKindError("long_analysis")
    calibration = Calibration()
    with _costing_only_the_estimate():
        calibration = calibration_for(analysis)
    stored = analyse(analysis, job.attempt, progress, cuff=calibration.cuff, earlier=calibration.earlier)
    as_reviewed(stored, review_of(analysis, stored))  # Its marks are measured before the lock is taken.

    def commit() -> None:
        analysis.recording = recording = lock(analysis.recording)
        result = as_reviewed(stored, review_of(analysis, stored))
        analysis.save()
        save_summary(analysis, result)
        _run_rules(analysis, result)
        if not recording.withdrawn_at:
            with _costing_only_the_estimate(), transaction.atomic():
                keep_pressure(recording, analysis, calibration, stored.pressure)
        if job.attempt == 1 and recording.analyses.count() == 1:
            note_checked(recording)
        else:  # Other attempts may have left files behind.
            check_soon(recording)
        log.record(None, "analysis.done", analysis)

    return commit


@contextmanager
def _costing_only_the_estimate() -> Iterator[None]:
    """A fault in calibrating must not take the hearts' results and their alerts with it."""
    try:
        yield
    except OperationalError:
        raise  # The database is away, and the job will be tried again.
    except Exception:
        logger.exception("The pressure estimate failed")


def _on_failure(job: Job) -> None:
    analysis = Analysis.objects.get(job=job)
    _run_rules(analysis, None)
    check_soon(analysis.recording)
    log.record(None, "analysis.failed", analysis)


def _run_rules(analysis: Analysis, result: Reviewed | None) -> None:
    recording = lock(analysis.recording)
    # A recording that was moved meanwhile has a newer analysis coming, made for its true patient.
    if recording.analysis_id == analysis.pk:
        on_analysis(recording, result)


ANALYSIS = JobKind(queue="analysis", work=_work, on_failure=_on_failure, retry_after_s=(0, 2, 5, 10))
LONG_ANALYSIS = replace(ANALYSIS, queue="long-analysis")
