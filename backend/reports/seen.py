"""What a doctor had before her when she acted. If that is no longer so, she must look again."""

from datetime import datetime
from typing import NotRequired, TypedDict, Unpack
from uuid import UUID

from django.db.models import Count, Q
from django.utils.translation import gettext as _

from backend.base.errors import ConflictError
from backend.recordings.models import Recording
from backend.reports.reads import FOR_A_DOCTOR, awaited_by, standing_reads


class Seen(TypedDict):
    seen_analysis_id: UUID | None
    seen_report_id: UUID | None
    seen_revision: NotRequired[int]
    seen_patient_id: NotRequired[UUID]
    seen_read_id: NotRequired[UUID | None]


class MovedError(ConflictError):
    """What she wrote was meant for another patient."""


def revision_of(recording: Recording) -> int:
    """Return a number that rises whenever a mark or a correction is added or removed, or a recall touches it."""
    return recording.source_flags.filter(cause__startswith="recall:").count() + sum(
        rows.aggregate(changes=Count("pk") + Count("removed_at"))["changes"]
        for rows in (recording.marks, recording.corrections)
    )


def is_annotated_since(recording: Recording, when: datetime) -> bool:
    since = Q(created_at__gt=when) | Q(removed_at__gt=when)
    return recording.marks.filter(since).exists() or recording.corrections.filter(since).exists()


def seen_now(recording: Recording) -> Seen:
    """A page asks this before it reads what it shows, so that it never vouches for more than it showed."""
    seen = Seen(
        seen_analysis_id=recording.analysis_id,
        seen_report_id=recording.reports.current().values_list("pk", flat=True).first(),
        seen_revision=revision_of(recording),
        seen_patient_id=recording.patient_id,
    )
    if read_id := _last_open_read(recording):
        seen["seen_read_id"] = read_id
    return seen


def _last_open_read(recording: Recording) -> UUID | None:
    """A second reader is meant not to see the first read. A doctor who has the last word must see them all."""
    reads = standing_reads(recording)
    return reads[-1].pk if awaited_by(reads) in FOR_A_DOCTOR else None


def require_patient(recording: Recording, seen_patient_id: UUID) -> None:
    if recording.patient_id != seen_patient_id:
        raise MovedError(
            _("This recording has been moved to another patient meanwhile. Check whose it is now.")
        )


def require_seen(recording: Recording, **seen: Unpack[Seen]) -> None:
    """Raise ConflictError with all that is new: once told, the doctor counts as having seen all of it."""
    require_patient(recording, seen.get("seen_patient_id", recording.patient_id))
    news = []
    current = recording.reports.current().first()
    if current and current.pk != seen["seen_report_id"]:
        news.append(
            _("%(name)s has signed a report meanwhile. Read it; if you sign now, yours amends it.")
            % {"name": current.signer_name}
        )
    if recording.analysis_id != seen["seen_analysis_id"]:
        news.append(_("The recording has been analysed again meanwhile. Look at the new result first."))
    if revision_of(recording) != seen.get("seen_revision", 0):
        news.append(
            _(
                "The marks or corrections have changed meanwhile, or the unit has been recalled. Look at them first."
            )
        )
    if _last_open_read(recording) not in (None, seen.get("seen_read_id")):
        news.append(
            _("A colleague has read this trace meanwhile, and it now awaits a doctor. Read that first.")
        )
    if news:
        raise ConflictError(" ".join(news))
