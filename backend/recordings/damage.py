"""What a reader does on meeting a damaged file: it says so, and has a job mend the recording's files."""

import logging
from contextlib import suppress
from datetime import timedelta
from uuid import UUID

from django.db import DatabaseError, transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.audit import log
from backend.base.errors import DamagedFileError
from backend.jobs.models import Job, JobStatus
from backend.jobs.queue import enqueue
from backend.recordings.models import EVIDENCE, LostFile, LostKind, Recording, StoreCheck
from backend.recordings.requests import megabytes_of, time_limit_s

CHECK_EVERY = timedelta(days=30)
# A repair that did not help is not asked for again by every page that waits for it.
PAUSE_AFTER_FAILURE = timedelta(minutes=5)
logger = logging.getLogger(__name__)


def damaged(key: str, lost_as: LostKind | None = None) -> DamagedFileError:
    """Return the error to raise for this file. ``lost_as`` is for one that can never be made again."""
    logger.error("The stored file %s is missing or damaged", key)
    kind: str | None = lost_as
    # The reader's own transaction may be read-only, or be rolled back. The next reader then asks again.
    with suppress(DatabaseError), transaction.atomic():
        kind = kind or LostFile.objects.filter(key=key).values_list("kind", flat=True).first()
        if recording := _recording_of(key):
            if kind:
                note_lost(recording, key, LostKind(kind))
            else:
                ask_for_check(recording, "repair")
    if kind:
        return DamagedFileError(what_is_lost(LostKind(kind)), key=key, is_lost=True)
    return DamagedFileError(
        _("A stored file of this recording is missing or damaged. It is being made again from the original."),
        key=key,
    )


def what_is_lost(kind: LostKind) -> str:
    return {
        LostKind.ORIGINAL: _(
            "An original file of this recording is missing or damaged. "
            "Ask whoever runs Duocor to put it back from a backup."
        ),
        LostKind.PDF: _(
            "The PDF of a signed report is missing or damaged. Ask whoever runs Duocor to put it back from a backup."
        ),
        LostKind.SIGNED_RESULT: _(
            "The result that a signed report rests on is missing or damaged, and the same result could not be "
            "made again. Ask whoever runs Duocor to put it back from a backup."
        ),
        LostKind.RESULT: _(
            "The result of this analysis is missing or damaged, and the same result could not be made again. "
            "A newer analysis of the recording takes its place."
        ),
    }.get(kind) or _("A stored file of this recording is missing or damaged, and could not be made again.")


def _recording_of(key: str) -> Recording | None:
    """A recording's files are all under ``Recording.folder``."""
    try:
        return Recording.objects.filter(pk=UUID(key.split("/")[1])).first()
    except (IndexError, ValueError):
        return None


def note_lost(recording: Recording, key: str, kind: LostKind) -> None:
    if LostFile.objects.filter(key=key, kind=kind).exists():
        return
    LostFile.objects.update_or_create(key=key, defaults={"recording": recording, "kind": kind})
    if kind in EVIDENCE:
        logger.error("Evidence is lost: put %s back from a backup", key)
        check_soon(recording)
    log.record(None, "stored_file.lost", recording, kind=kind.value)


@transaction.atomic
def ask_for_check(recording: Recording, kind: str) -> None:
    """Queue a job of the kind "repair", for which someone waits, or "store_check", unless one is on its way."""
    check = StoreCheck.objects.select_for_update().get_or_create(recording=recording)[0]
    if (last := check.job) and kind == "repair":
        # One that waits behind long analyses is overtaken.
        is_on_its_way = last.status == JobStatus.RUNNING or (
            last.status == JobStatus.QUEUED and last.kind == "repair"
        )
        has_just_failed = (
            last.failure and last.finished_at and last.finished_at > timezone.now() - PAUSE_AFTER_FAILURE
        )
        if is_on_its_way or has_just_failed:
            return
    elif last and not last.is_finished:
        return
    check.job = enqueue(
        kind, time_limit_s=time_limit_s(megabytes_of(recording)) * max(recording.analyses.count(), 1)
    )
    check.save(update_fields=["job"])
    if last:
        Job.objects.filter(pk=last.pk).exclude(status=JobStatus.RUNNING).delete()


def note_checked(recording: Recording, next_in: timedelta = CHECK_EVERY) -> None:
    StoreCheck.objects.update_or_create(recording=recording, defaults={"due_at": timezone.now() + next_in})


def check_soon(recording: Recording) -> None:
    StoreCheck.objects.update_or_create(recording=recording, defaults={"due_at": None})


def check_all_again() -> None:
    """Have the scheduler check and mend every recording's files, one after another."""
    StoreCheck.objects.update(due_at=None)
