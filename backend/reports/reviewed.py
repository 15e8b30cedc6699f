"""Gathers what the record knows of an analysis, and gives its result as reviewed."""

from dataclasses import asdict, replace
from functools import lru_cache
from typing import Any
from uuid import UUID

from backend.pressure.calibrating import is_withdrawn
from backend.recordings.damage import damaged
from backend.recordings.models import Analysis
from backend.recordings.results import Identity, identity_of, load_result
from backend.recordings.source import in_force
from backend.reports.models import Annotation, MarkKind, Report
from processing import result
from processing.messages import Message
from processing.review.entries import Correction, Mark, Relabel, Review
from processing.review.measures import MATERNAL_RATE
from processing.review.reviewed import Reviewed, as_reviewed

SAME_BPM = 0.05
# Each zoom needs the result again, and a stored one never changes.
_stored = lru_cache(maxsize=4)(load_result)


def result_of(analysis: Analysis | None, report: Report | None = None) -> Reviewed | None:
    """With ``report``, the marks and corrections are those that were signed. Requests share what is returned.

    Raises DamagedFileError if the stored result is not there to be had.
    """
    if not (analysis and analysis.result_key):
        return None
    identity = identity_of(analysis)
    reviewed = _reviewed(identity, review_of(analysis, _stored(*identity), report))
    if not analysis.result_sha256 and _contradicts_its_row(analysis, reviewed):
        _stored.cache_clear()
        _reviewed.cache_clear()
        raise damaged(analysis.result_key)
    return reviewed


def automatic_result_of(analysis: Analysis, reviewed: Reviewed) -> Reviewed:
    """Return the same result as if nobody had marked or corrected it."""
    return _reviewed(identity_of(analysis), replace(reviewed.review, marks=(), corrections=(), relabels=()))


def is_anothers_result(analysis: Analysis) -> bool:
    """For a readable result that has no digest yet."""
    stored = load_result(*identity_of(analysis))
    return _contradicts_its_row(analysis, as_reviewed(stored, review_of(analysis, stored)))


def _contradicts_its_row(analysis: Analysis, reviewed: Reviewed) -> bool:
    """An earlier release kept no digest, but it did copy these figures. Only a review could have changed them."""
    pairs = (
        (reviewed.heard and reviewed.heard.median_bpm, analysis.fetal_median_bpm),
        (MATERNAL_RATE.value(reviewed), analysis.maternal_median_bpm),
    )
    if analysis.is_summary_stale or not any(
        own and kept and abs(float(own) - kept) > SAME_BPM for own, kept in pairs
    ):
        return False
    return not (analysis.recording.marks.exists() or analysis.recording.corrections.exists())


@lru_cache(maxsize=4)
def _reviewed(identity: Identity, review: Review) -> Reviewed:
    return as_reviewed(_stored(*identity), review)


def measure_ahead(
    analysis: Analysis | None, added: tuple[float, float] | None = None, removed: UUID | None = None
) -> None:
    """Measure the trace as it will be with a stretch added or removed, so that no lock is held meanwhile."""
    if analysis and analysis.result_key:
        stored = _stored(*identity_of(analysis))
        marks = [mark for mark in annotations_of(analysis).marks if mark.id != str(removed)]
        if added and 0 <= added[0] < added[1]:
            marks.append(Mark(MarkKind.NOISE, *(min(at_s, stored.recording.duration_s) for at_s in added)))
        as_reviewed(stored, Review(tuple(marks)))


def review_of(analysis: Analysis, stored: result.Analysis, report: Report | None = None) -> Review:
    recording = analysis.recording
    return replace(
        _signed(report) if report else annotations_of(analysis),
        # The second baby may have been found after the analysis.
        is_multiple=analysis.is_multiple_pregnancy
        or bool(recording.pregnancy and recording.pregnancy.is_multiple),
        unit_doubts=tuple(Message.from_json(flag.reason) for flag in in_force(recording.source_flags.all())),
        is_calibration_withdrawn=bool(stored.pressure and stored.pressure.calibration)
        and is_withdrawn(analysis),
    )


def annotations_of(analysis: Analysis) -> Review:
    """Marks and corrections outlast the analysis that they were made on. Another has other groups to relabel."""
    recording, marks = analysis.recording, []
    for mark in recording.marks.filter(removed_at=None).select_related("author", "analysis"):
        # A table that is analysed again at another sampling rate has its samples at other times.
        stretched = (mark.analysis.rate_hz or 1) / (analysis.rate_hz or 1)
        marks.append(Mark(mark.kind, mark.start_s * stretched, mark.end_s * stretched, **_entry(mark)))
    rows = list(recording.corrections.filter(removed_at=None).select_related("author").order_by("group"))
    return Review(
        tuple(sorted(marks, key=lambda mark: (mark.start_s, mark.at))),
        tuple(Correction(row.measure, row.value, **_entry(row)) for row in rows if row.value is not None),
        tuple(
            Relabel(row.group, row.beat_class, **_entry(row))
            for row in rows
            if row.group is not None and row.analysis_id == analysis.pk
        ),
    )


def _entry(row: Annotation) -> dict[str, str]:
    return {"id": str(row.pk), "text": row.text, "by": row.author.name, "at": row.created_at.isoformat()}


def for_signing(analysis: Analysis | None) -> dict[str, Any]:
    """Return the fields in which a report pins the marks and corrections."""
    review = annotations_of(analysis) if analysis else Review()
    return {
        "marks": [asdict(mark) for mark in review.marks],
        "corrections": {one.measure: asdict(one) for one in review.corrections},
        "relabels": [asdict(relabel) for relabel in review.relabels],
    }


def _signed(report: Report) -> Review:
    return Review(
        tuple(Mark(**mark) for mark in report.marks),
        tuple(Correction(**one | {"measure": code}) for code, one in report.corrections.items()),
        tuple(Relabel(**relabel) for relabel in report.relabels),
    )
