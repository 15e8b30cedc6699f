"""Makes an export's file, and stores it."""

import hashlib
import tempfile
import time
from collections.abc import Callable
from typing import Any

from django.core.files import File
from django.core.files.storage import default_storage
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.base.errors import DamagedFileError, NotAllowedError, RefusedError
from backend.base.storage import delete_folder
from backend.base.wording import translate
from backend.export import keeping
from backend.export.kinds import Content, kind_named
from backend.export.models import ExportJob, expiry
from backend.jobs.kinds import Commit, JobKind
from backend.jobs.models import Job
from processing.errors import InputError
from processing.signals import Progress

RETRY_AFTER_S = (5, 30, 120)
LOOK_EVERY_S = 1.0


class _CancelledError(Exception):
    pass


def _work(job: Job, progress: Progress) -> Commit:
    export = ExportJob.objects.select_related("requested_by").get(job=job)
    for earlier in range(1, job.attempt):
        delete_folder(f"{export.folder}/{earlier}")
    with export.as_requested():
        try:
            outcome = _make(export, job.attempt, _until_cancelled(export, progress))
        except _CancelledError:
            outcome = {}
        except InputError as error:
            outcome = {"refusal": translate(error.message)}
        except RefusedError as error:
            is_being_rebuilt = isinstance(error, DamagedFileError) and not error.is_lost
            if is_being_rebuilt and job.attempt <= len(RETRY_AFTER_S):
                raise
            outcome = {"refusal": str(error)}

    def commit() -> None:
        if ExportJob.objects.kept().filter(pk=export.pk).update(**outcome, expires_at=expiry()):
            export.refresh_from_db()
            keeping.make_way_for(export)

    return commit


def _until_cancelled(export: ExportJob, progress: Progress) -> Callable[[float], None]:
    next_look_s = 0.0

    def note(share: float) -> None:
        nonlocal next_look_s
        progress(min(share, 0.99))
        if time.monotonic() >= next_look_s:
            next_look_s = time.monotonic() + LOOK_EVERY_S
            if not ExportJob.objects.kept().filter(pk=export.pk).exists():
                raise _CancelledError

    return note


def _make(export: ExportJob, attempt: int, progress: Progress) -> dict[str, Any]:
    progress(0)
    kind, as_of = kind_named(export.kind), timezone.now()
    subject = kind.scope(export.requested_by).filter(pk=export.subject_id).first()
    if subject is None:
        raise NotAllowedError(_("There is no such thing, or it is not yours to see."))
    # Before anything is read, so that a change that is made meanwhile shows as one.
    stamp = kind.stamp(subject, as_of)
    content = kind.content(subject, export.arguments, progress)
    stored = _store(content, f"{export.folder}/{attempt}/file")
    return stored | {
        "as_of": as_of,
        "stamp": stamp,
        "name": content.name,
        "content_type": content.content_type,
        "audit_detail": content.audit_detail,
        "missing_files": len(content.missing),
    }


def _store(content: Content, key: str) -> dict[str, Any]:
    digest = hashlib.sha256()
    with tempfile.TemporaryFile() as file:
        for chunk in content.chunks:
            keeping.need_room(file.tell() + len(chunk))
            file.write(chunk)
            digest.update(chunk)
        size_bytes = file.tell()
        file.seek(0)
        key = default_storage.save(key, File(file))
    return {"key": key, "size_bytes": size_bytes, "sha256": digest.hexdigest()}


EXPORT = JobKind(queue="exports", work=_work, on_failure=lambda job: None, retry_after_s=RETRY_AFTER_S)
