"""Marks on stretches and corrections of measurements. The analysis itself never changes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Unpack
from uuid import UUID

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.alerts.triggers import on_review
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.base.models import require_reason
from backend.patients.permissions import Action, require
from backend.recordings.models import Analysis, Recording, RecordingChangeKind
from backend.recordings.requests import lock
from backend.reports.models import BeatClass, Correction, Mark, MarkKind
from backend.reports.reviewed import measure_ahead, result_of
from backend.reports.seen import Seen, require_seen
from backend.reports.summaries import save_summary, withhold_summaries
from processing.review.figures import reported_figures
from processing.review.mother import shapes_of
from processing.review.reviewed import Reviewed


def _current_relabels(recording: Recording) -> QuerySet[Correction]:
    return recording.corrections.filter(removed_at=None, group__isnull=False)


def has_lapsed_relabels(analysis: Analysis) -> bool:
    return _current_relabels(analysis.recording).exclude(analysis=analysis).exists()


def notes_by(doctor: User, recording: Recording) -> QuerySet[Mark]:
    return recording.marks.filter(author=doctor, kind=MarkKind.NOTE)


def _analysis_as_seen(doctor: User, action: Action, recording: Recording, seen: Seen) -> Analysis:
    recording = lock(recording)
    require_seen(recording, **seen)
    require(doctor, action, recording.patient)
    recording.require_counted()
    if not (recording.analysis and recording.analysis.result_key):
        raise ConflictError(_("The recording has no result to mark or correct."))
    return recording.analysis


def _remove(rows: QuerySet, doctor: User, reason: str, *, is_replaced: bool = False) -> int:
    return rows.filter(removed_at=None).update(
        removed_at=timezone.now(), removed_by=doctor, removed_reason=reason, is_replaced=is_replaced
    )


def removed_annotations(recording: Recording) -> list[Mark | Correction]:
    """Return them last removed first. What was written before a move was about another woman, and is left out."""
    move = recording.changes.filter(kind=RecordingChangeKind.MOVED_IN).order_by("created_at").last()
    removed = Q(removed_at__gt=move.created_at) if move else Q(removed_at__isnull=False)
    rows: list[Any] = [
        row
        for kind in (recording.marks, recording.corrections)
        for row in kind.filter(removed).select_related("author", "removed_by")
    ]
    return sorted(rows, key=lambda row: row.removed_at, reverse=True)


def _result(analysis: Analysis) -> Reviewed:
    result = result_of(analysis)
    assert result
    return result


@contextmanager
def _changing(recording: Recording) -> Iterator[None]:
    """Lists, trends and alerts go by the result as reviewed, so they change in the same transaction."""
    result_of(recording.analysis)  # Read before the lock is taken.
    with transaction.atomic():
        recording = lock(recording)
        before = result_of(recording.analysis)
        yield
        withhold_summaries(recording.analyses.all())
        # An analysis that is still running will find the change when it commits.
        if recording.analysis and before:
            after = _result(recording.analysis)
            save_summary(recording.analysis, after)
            on_review(recording, before, after)


def add_mark(
    doctor: User,
    recording: Recording,
    *,
    kind: MarkKind,
    start_s: float,
    end_s: float,
    text: str = "",
    **seen: Unpack[Seen],
) -> Mark:
    action = Action.ADD_NOTE_TO_TRACE if kind == MarkKind.NOTE else Action.CORRECT_RESULT
    if kind != MarkKind.NOTE:
        measure_ahead(recording.analysis, added=(start_s, end_s))
    with _changing(recording):
        analysis = _analysis_as_seen(doctor, action, recording, seen)
        duration_s = analysis.duration_s or 0
        if not 0 <= start_s < end_s:
            raise RefusedError(_("A stretch must end after it begins."))
        if start_s >= duration_s or end_s > duration_s + 1:  # The page shows whole seconds.
            end = recording.clock.written(duration_s, with_seconds=True)
            raise RefusedError(_("The recording ends at %(time)s.") % {"time": end})
        if kind == MarkKind.NOTE and not text:
            raise RefusedError(_("Write the note."))
        mark = Mark.objects.create(
            recording=recording,
            analysis=analysis,
            author=doctor,
            kind=kind,
            start_s=start_s,
            end_s=min(end_s, duration_s),
            text=text,
        )
        log.record(doctor, "mark.added", recording, mark=mark.pk)
    return mark


def correct(
    doctor: User,
    recording: Recording,
    *,
    measure: str,
    value: float,
    text: str = "",
    **seen: Unpack[Seen],
) -> Correction:
    """It replaces an earlier correction of the same measure."""
    with _changing(recording):
        analysis = _analysis_as_seen(doctor, Action.CORRECT_RESULT, recording, seen)
        reported = next(
            (one.reported for one in reported_figures(_result(analysis)) if one.code == measure), None
        )
        if reported is None:
            raise RefusedError(_("This recording has no such measurement."))
        low, high = reported.bounds
        if not low <= value <= high:
            raise RefusedError(_("Give a value from %(low)d to %(high)d.") % {"low": low, "high": high})
        if (
            _remove(recording.corrections.filter(measure=measure), doctor, text, is_replaced=True)
            and not text
        ):
            raise RefusedError(_("This replaces an earlier correction. Give the reason."))
        correction = Correction.objects.create(
            recording=recording,
            analysis=analysis,
            author=doctor,
            measure=measure,
            value=round(value, reported.decimals),
            text=text,
        )
        log.record(doctor, "correction.added", recording, correction=correction.pk)
    return correction


def relabel(
    doctor: User, recording: Recording, *, group: int, beat_class: BeatClass, **seen: Unpack[Seen]
) -> Correction:
    """Give a class to all the beats of a group. It replaces an earlier relabel of that group."""
    with _changing(recording):
        analysis = _analysis_as_seen(doctor, Action.CORRECT_RESULT, recording, seen)
        if not 0 <= group < len(shapes_of(_result(analysis))):
            raise RefusedError(_("This recording has no such group of beats."))
        _remove(recording.corrections.filter(analysis=analysis, group=group), doctor, "", is_replaced=True)
        correction = Correction.objects.create(
            recording=recording, analysis=analysis, author=doctor, group=group, beat_class=beat_class
        )
        log.record(doctor, "correction.added", recording, correction=correction.pk)
    return correction


def remove_annotation(
    doctor: User, recording: Recording, *, annotation_id: UUID, reason: str, **seen: Unpack[Seen]
) -> None:
    measure_ahead(recording.analysis, removed=annotation_id)
    with _changing(recording):
        require_seen(lock(recording), **seen)
        is_own_note = notes_by(doctor, recording).filter(pk=annotation_id).exists()
        require(doctor, Action.ADD_NOTE_TO_TRACE if is_own_note else Action.CORRECT_RESULT, recording.patient)
        for name, rows in (("mark", recording.marks), ("correction", recording.corrections)):
            if _remove(rows.filter(pk=annotation_id), doctor, require_reason(reason)):
                log.record(doctor, f"{name}.removed", recording, **{name: annotation_id})
                return
        raise RefusedError(_("This recording has no such mark or correction."))


def leave_words_behind(recording: Recording) -> None:
    """Clear a misfiled recording of what was written with another woman in mind.

    That a stretch is maternal or noise is true of the signal whoever's it is, so those marks stay, wordless.
    """
    kept = list(recording.marks.filter(removed_at=None).exclude(kind=MarkKind.NOTE))
    for rows in (recording.marks, recording.corrections):
        rows.filter(removed_at=None).update(removed_at=timezone.now())
    copied = ("recording_id", "analysis_id", "author_id", "created_at", "kind", "start_s", "end_s")
    Mark.objects.bulk_create(Mark(**{name: getattr(mark, name) for name in copied}) for mark in kept)
    recording.drafts.all().delete()
    withhold_summaries(recording.analyses.all())
