from django.db import models
from django.utils import timezone

from backend.base.models import UuidModel
from backend.base.wording import translate
from processing.messages import Message

BACKUP_HEARTBEAT = "backup"


class JobStatus(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


UNFINISHED = (JobStatus.QUEUED, JobStatus.RUNNING)


class Job(UuidModel):
    """Work that must end as done or failed, whatever dies. The broker only carries this row's id."""

    kind = models.CharField(max_length=40)
    status = models.CharField(max_length=10, choices=JobStatus, default=JobStatus.QUEUED)
    attempt = models.PositiveIntegerField(default=0)
    # Attempts that an outage ended, or that handed the job on. They do not count against it.
    excused = models.PositiveIntegerField(default=0)
    time_limit_s = models.PositiveIntegerField()
    progress = models.FloatField(default=0)
    failure = models.JSONField(null=True)
    created_at = models.DateTimeField(default=timezone.now)
    due_at = models.DateTimeField(default=timezone.now)
    published_at = models.DateTimeField(null=True)
    lease_until = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [
            models.Index(fields=["status", "kind", "due_at"]),
            models.Index(fields=["finished_at"], condition=models.Q(status="failed"), name="failed_jobs"),
        ]
        constraints = [
            # The sweeper would never find a running job that had no lease.
            models.CheckConstraint(
                condition=~models.Q(status="running", lease_until=None), name="running_job_has_a_lease"
            ),
        ]

    @property
    def counted_attempts(self) -> int:
        return self.attempt - self.excused

    @property
    def is_nearly_done(self) -> bool:
        """Whether a page should look again at once. Progress is saved each second, so a short job shows little."""
        return self.status == JobStatus.RUNNING and self.progress > (0.3 if self.kind == "analysis" else 0.99)

    @property
    def is_finished(self) -> bool:
        return self.status in (JobStatus.DONE, JobStatus.FAILED)

    @property
    def failure_reason(self) -> str | None:
        return translate(Message.from_json(self.failure)) if self.failure else None


class Heartbeat(models.Model):
    """When a periodic task, or a backup, last succeeded."""

    name = models.CharField(max_length=100, primary_key=True)
    at = models.DateTimeField()

    @staticmethod
    def note(name: str) -> None:
        Heartbeat.objects.bulk_create(
            [Heartbeat(name, timezone.now())],
            update_conflicts=True,
            unique_fields=["name"],
            update_fields=["at"],
        )
