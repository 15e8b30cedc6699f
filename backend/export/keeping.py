"""How much of a queue and of the disk exports and uploaded sheets may take, and for how long."""

import shutil
import tempfile
from contextlib import suppress
from datetime import timedelta

from django.apps import apps
from django.conf import settings
from django.core.files.storage import FileSystemStorage, default_storage
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.accounts.models import User
from backend.base.errors import RefusedError, UnavailableError
from backend.base.periodic import for_each
from backend.base.storage import TEMPORARY, store
from backend.export.models import ExportJob, FileJob
from backend.jobs.models import JobStatus

MOST_PENDING, MOST_KEPT = 10, 20
MOST_BYTES_EACH, MOST_BYTES_IN_ALL = 5 * 2**30, 20 * 2**30
# Well above what an upload must leave, so that no export takes the room that a recording needs.
RESERVE_BYTES, RESERVE_SHARE = 4 * 2**30, 0.05
# Until then its page says that the file is gone, and offers to make it again.
ROW_KEPT_FOR = timedelta(days=7)
# A sheet is stored a moment before its row.
STRAY_AFTER = timedelta(hours=1)


class TooManyError(RefusedError):
    code = "throttled"
    http_status = 429


class NoRoomError(UnavailableError):
    def __init__(self) -> None:
        super().__init__(_("The server has too little free space for this file. Tell its operator."))


def lock_requests_of(user: User) -> None:
    User.objects.select_for_update(no_key=True).get(pk=user.pk)


def admit_one_more(model: type[FileJob], user: User) -> None:
    """Call this under ``lock_requests_of``. The person's oldest finished one may have to go."""
    own = model.objects.filter(requested_by=user)
    pending = list(own.pending().values_list("pk", flat=True))
    if len(pending) >= MOST_PENDING:
        raise TooManyError(
            _("You have %(count)d files waiting already. Try again when one of them is ready.")
            % {"count": len(pending)}
        )
    finished = own.kept().exclude(pk__in=pending).order_by("-created_at").values_list("pk", flat=True)
    own.filter(pk__in=list(finished[MOST_KEPT - len(pending) - 1 :])).expire()


def need_room(spooled_bytes: int) -> None:
    """For a file that has so many bytes in the temporary folder, and has yet to be copied to the store."""
    needs = [(tempfile.gettempdir(), 0)]
    if isinstance(default_storage, FileSystemStorage):
        needs.append((str(settings.MEDIA_ROOT), spooled_bytes))
    for folder, size_bytes in needs:
        disk = shutil.disk_usage(folder)
        if disk.free - size_bytes < min(RESERVE_BYTES, RESERVE_SHARE * disk.total):
            raise NoRoomError


def make_way_for(export: ExportJob) -> None:
    """The oldest go first. The new one stays whatever its size, since a patient has a right to her whole record."""
    others = ExportJob.objects.kept().exclude(pk=export.pk).exclude(key="").order_by("-as_of")
    _expire_beyond(others.filter(requested_by=export.requested_by_id), MOST_BYTES_EACH - export.size_bytes)
    _expire_beyond(others, MOST_BYTES_IN_ALL - export.size_bytes)


def _expire_beyond(exports: QuerySet[ExportJob], room_bytes: int) -> None:
    for pk, size_bytes in list(exports.values_list("pk", "size_bytes")):
        if (room_bytes := room_bytes - size_bytes) < 0:
            ExportJob.objects.filter(pk=pk).expire()


def delete_expired_files() -> None:
    """A job that is still running may yet write a file, so its turn comes when it has ended."""
    now = timezone.now()
    is_old = Q(expires_at__lt=now - ROW_KEPT_FOR, job__status__in=[JobStatus.DONE, JobStatus.FAILED])
    due = Q(are_files_deleted=False, expires_at__lte=now) & ~Q(job__status=JobStatus.RUNNING) | is_old
    models = [model for model in apps.get_models() if issubclass(model, FileJob)]
    for_each((row for model in models for row in model.objects.filter(due)), _delete)
    # As after a restore, which leaves the store as it is. Nothing else would ever delete these.
    with suppress(OSError):
        for key in _keys_with_no_row(models):
            if default_storage.get_modified_time(key) < now - STRAY_AFTER:
                store.delete_under("/".join(key.split("/")[:2]))


def _keys_with_no_row(models: list[type[FileJob]]) -> list[str]:
    """Return one key from each such folder."""
    keys = {key.split("/")[1]: key for key in store.keys(f"{TEMPORARY}/")}
    for model in models:
        for pk in model.objects.filter(are_files_deleted=False).values_list("pk", flat=True):
            keys.pop(str(pk), None)
    return list(keys.values())


def _delete(row: FileJob) -> None:
    store.delete_under(row.folder)
    with transaction.atomic():
        if row.are_files_deleted:
            row.delete()
            row.job.delete()
        else:
            type(row).objects.filter(pk=row.pk).update(are_files_deleted=True)
