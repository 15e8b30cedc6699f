"""Marks on stretches and corrections of measurements. The analysis itself never changes."""

from typing import Any, Unpack
from uuid import UUID

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.audit import log
from backend.base.errors import ConflictError, RefusedError
from backend.patients.permissions import Action, require
from backend.recordings.models import Analysis, Recording
from backend.recordings.requests import lock
from backend.reports.measures import SCALES, automatic_values, has_verdict
from backend.reports.models import Annotation, BeatClass, Correction, Mark, MarkKind, Measure
from backend.reports.mother import shapes_of
from backend.reports.seen import Seen, require_seen
from processing.messages import clock


def _plain(annotation: Annotation) -> dict[str, Any]:
    return {
        "id": str(annotation.pk),
        "text": annotation.text,
        "by": annotation.author.name,
        "at": annotation.created_at.isoformat(),
    }


def marks_of(analysis: Analysis) -> list[dict[str, Any]]:
    """Return the recording's marks in order of time, as JSON. They outlast the analysis they were made on."""
    marks = []
    for mark in analysis.recording.marks.filter(removed_at=None).select_related("author", "analysis"):
        # A table that is analysed again at another sampling rate has its samples at other times.
        stretched = (mark.analysis.rate_hz or 1) / (analysis.rate_hz or 1)
        times = {"start_s": mark.start_s * stretched, "end_s": mark.end_s * stretched}
        marks.append({**_plain(mark), "kind": mark.kind, **times})
    return sorted(marks, key=lambda mark: (mark["start_s"], mark["at"]))


def corrections_of(analysis: Analysis) -> dict[str, dict[str, Any]]:
    """Return the corrections by measure, as JSON. Like marks, they hold until a doctor removes them."""
    corrections = analysis.recording.corrections.filter(removed_at=None, group=None).select_related("author")
    return {row.measure: {**_plain(row), "value": row.value} for row in corrections}


def _standing_relabels(recording: Recording) -> QuerySet[Correction]:
    return recording.corrections.filter(removed_at=None, group__isnull=False)


def relabels_of(analysis: Analysis) -> list[dict[str, Any]]:
    """Return the relabelled groups, as JSON. Another analysis has other groups, so they hold for this one alone."""
    rows = _standing_relabels(analysis.recording).filter(analysis=analysis).select_related("author")
    return [
        {**_plain(row), "group": row.group, "beat_class": row.beat_class} for row in rows.order_by("group")
    ]


def has_lapsed_relabels(analysis: Analysis) -> bool:
    return _standing_relabels(analysis.recording).exclude(analysis=analysis).exists()


def _analysis_as_seen(doctor: User, action: Action, recording: Recording, seen: Seen) -> Analysis:
    recording = lock(recording)
    require_seen(recording, **seen)
    require(doctor, action, recording.patient)
    if not (recording.analysis and recording.analysis.result_key):
        raise ConflictError(_("The recording has no result to mark or correct."))
    return recording.analysis


@transaction.atomic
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
    analysis = _analysis_as_seen(doctor, Action.MARK_TRACE, recording, seen)
    duration_s = analysis.duration_s or 0
    if not 0 <= start_s < end_s:
        raise RefusedError(_("A stretch must end after it begins."))
    if start_s >= duration_s or end_s > duration_s + 1:  # The page shows whole seconds.
        raise RefusedError(_("The recording ends at %(time)s.") % {"time": clock(duration_s)})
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


@transaction.atomic
def correct(
    doctor: User,
    recording: Recording,
    *,
    measure: Measure,
    value: float,
    text: str = "",
    **seen: Unpack[Seen],
) -> Correction:
    """It replaces an earlier correction of the same measure."""
    analysis = _analysis_as_seen(doctor, Action.CORRECT_RESULT, recording, seen)
    result = analysis.load_result()
    if measure not in automatic_values(result, has_verdict=has_verdict(analysis, result)):
        raise RefusedError(_("This recording has no such measurement."))
    scale = SCALES[measure]
    if not scale.low <= value <= scale.high:
        raise RefusedError(_("Give a value from %(low)d to %(high)d.") % vars(scale))
    recording.corrections.filter(measure=measure, removed_at=None).update(removed_at=timezone.now())
    correction = Correction.objects.create(
        recording=recording,
        analysis=analysis,
        author=doctor,
        measure=measure,
        value=round(value, scale.decimals),
        text=text,
    )
    log.record(doctor, "correction.added", recording, correction=correction.pk)
    return correction


@transaction.atomic
def relabel(
    doctor: User, recording: Recording, *, group: int, beat_class: BeatClass, **seen: Unpack[Seen]
) -> Correction:
    """Give a class to all the beats of a group. It replaces an earlier relabel of that group."""
    analysis = _analysis_as_seen(doctor, Action.CORRECT_RESULT, recording, seen)
    if not 0 <= group < len(shapes_of(analysis.load_result())):
        raise RefusedError(_("This recording has no such group of beats."))
    _standing_relabels(recording).filter(analysis=analysis, group=group).update(removed_at=timezone.now())
    correction = Correction.objects.create(
        recording=recording, analysis=analysis, author=doctor, group=group, beat_class=beat_class
    )
    log.record(doctor, "correction.added", recording, correction=correction.pk)
    return correction


@transaction.atomic
def remove_annotation(
    doctor: User, recording: Recording, *, annotation_id: UUID, **seen: Unpack[Seen]
) -> None:
    require_seen(lock(recording), **seen)
    is_own_mark = recording.marks.filter(pk=annotation_id, author=doctor).exists()
    require(doctor, Action.MARK_TRACE if is_own_mark else Action.CORRECT_RESULT, recording.patient)
    for name, rows in (("mark", recording.marks), ("correction", recording.corrections)):
        if rows.filter(pk=annotation_id, removed_at=None).update(removed_at=timezone.now()):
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
