"""Keeps the few figures that lists and trends read in step with the result as reviewed."""

from django.db import transaction
from django.db.models import QuerySet

from backend.base.errors import DamagedFileError
from backend.base.periodic import for_each
from backend.recordings.models import Analysis
from backend.recordings.requests import lock
from backend.reports.reviewed import result_of
from processing.review.criteria_wording import worst_outcome
from processing.review.measures import MATERNAL_RATE
from processing.review.reviewed import Reviewed

# After an upgrade there may be thousands, and the scheduler's other tasks must not wait for them.
REFRESHED_AT_ONCE = 20
# Saved alone, since a repair may change the row's files meanwhile.
SUMMARY_FIELDS = (
    *("duration_s", "is_partial", "fetus_is_readable", "fetal_median_bpm", "signal_loss", "baseline_bpm"),
    *("stv_ms", "stv_minutes", "maternal_median_bpm", "criteria_outcome", "is_summary_stale"),
)


def save_summary(analysis: Analysis, result: Reviewed) -> None:
    heard = result.heard
    # Trends have one line, and one twin's figures must not stand for both.
    trace = None if result.second_trace else result.trace
    analysis.duration_s = result.recording.duration_s
    analysis.is_partial = bool(result.failed)
    analysis.fetus_is_readable = result.fetus_is_readable
    analysis.fetal_median_bpm = heard.median_bpm if heard else None
    analysis.signal_loss = heard.signal_loss if heard else None
    analysis.baseline_bpm = trace.basal_bpm if trace else None
    analysis.stv_ms, analysis.stv_minutes = (trace.stv_ms, trace.stv_minutes) if trace else (None, 0)
    analysis.maternal_median_bpm = MATERNAL_RATE.value(result)
    analysis.criteria_outcome = worst_outcome(result.traces) or ""
    analysis.is_summary_stale = False
    analysis.save(update_fields=SUMMARY_FIELDS)


def withhold_summaries(analyses: QuerySet[Analysis]) -> None:
    """Their verdicts go at once. The scheduler then works out what they may show."""
    analyses.exclude(result_key="").update(
        baseline_bpm=None, stv_ms=None, stv_minutes=0, criteria_outcome="", is_summary_stale=True
    )


def refresh_summaries() -> None:
    # In no fixed order, so that some that fail cannot keep the rest waiting.
    stale = Analysis.objects.filter(is_summary_stale=True).select_related("recording").order_by("?")
    for_each(stale[:REFRESHED_AT_ONCE], _refresh)


def _refresh(analysis: Analysis) -> None:
    try:
        result_of(analysis)  # Read and measured before the lock is taken.
    except DamagedFileError as error:  # Its figures stay withheld until the result is back.
        Analysis.objects.filter(pk=analysis.pk).update(is_summary_stale=not error.is_lost)
        return
    with transaction.atomic():
        analysis.recording = lock(analysis.recording)
        if result := result_of(analysis):
            save_summary(analysis, result)
