from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Self

from django.conf import settings
from django.db import models
from django.utils import timezone, translation

from backend.base.models import UuidModel
from backend.base.storage import TEMPORARY
from backend.jobs.models import Job, JobStatus

KEPT_FOR = timedelta(hours=24)


def expiry() -> datetime:
    return timezone.now() + KEPT_FOR


def active_language() -> str:
    return translation.get_language() or settings.LANGUAGE_CODE


class FileJobQuerySet(models.QuerySet):
    def kept(self) -> Self:
        return self.filter(expires_at__gt=timezone.now())

    def pending(self) -> Self:
        return self.kept().filter(job__status__in=[JobStatus.QUEUED, JobStatus.RUNNING])

    def expire(self, **changes: object) -> None:
        """The scheduler then deletes their files."""
        self.kept().update(expires_at=timezone.now(), **changes)


class FileJob(UuidModel):
    """Work on a file, done for one person. Its files are kept for a day, and are not backed up."""

    requested_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, related_name="+")
    job = models.OneToOneField(Job, models.PROTECT, related_name="+")
    language = models.CharField(max_length=10, default=active_language)
    time_zone = models.CharField(max_length=64, default=timezone.get_current_timezone_name)
    created_at = models.DateTimeField(default=timezone.now)
    expires_at = models.DateTimeField(default=expiry, db_index=True)
    are_files_deleted = models.BooleanField(default=False)
    # Why it gives nothing, where that is no fault of the server's. The job is then done, and raises no alarm.
    refusal = models.TextField(default="")

    objects = FileJobQuerySet.as_manager()

    class Meta:
        abstract = True

    @property
    def folder(self) -> str:
        return f"{TEMPORARY}/{self.pk}"

    @property
    def is_expired(self) -> bool:
        return self.expires_at <= timezone.now()

    @property
    def is_pending(self) -> bool:
        return not (self.is_expired or self.job.is_finished)

    @contextmanager
    def as_requested(self) -> Iterator[None]:
        with translation.override(self.language), timezone.override(self.time_zone):
            yield


class ExportJob(FileJob):
    kind = models.CharField(max_length=20)
    subject_id = models.UUIDField()
    arguments = models.JSONField()

    # The rest is set when the file has been made.
    as_of = models.DateTimeField(null=True)
    stamp = models.CharField(max_length=64, default="")
    key = models.CharField(max_length=200, default="")
    name = models.CharField(max_length=255, default="")
    content_type = models.CharField(max_length=100, default="")
    size_bytes = models.BigIntegerField(default=0)
    sha256 = models.CharField(max_length=64, default="")
    missing_files = models.PositiveIntegerField(default=0)
    audit_detail = models.JSONField(default=dict)

    @property
    def is_ready(self) -> bool:
        return bool(self.key) and not self.is_expired
