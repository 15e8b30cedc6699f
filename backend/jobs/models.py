from django.db import models
from django.utils import timezone

from backend.base.models import UuidModel
from backend.base.wording import translate
from processing.messages import Message


class JobStatus(models.TextChoices):
    QUEUED = "queued"
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


class Job(UuidModel):
    """Work that must end as done or failed, whatever dies. The broker only carries this row's id."""

    kind = models.CharField(max_length=40)
    status = models.CharField(max_length=10, choices=JobStatus, default=JobStatus.QUEUED)
    attempt = models.PositiveIntegerField(default=0)
    time_limit_s = models.PositiveIntegerField()
    progress = models.FloatField(default=0)
    failure = models.JSONField(null=True)
    created_at = models.DateTimeField(default=timezone.now)
    due_at = models.DateTimeField(default=timezone.now)
    published_at = models.DateTimeField(null=True)
    lease_until = models.DateTimeField(null=True)
    finished_at = models.DateTimeField(null=True)

    class Meta:
        indexes = [models.Index(fields=["status", "kind", "due_at"])]
        constraints = [
            # The sweeper would never find a running job that had no lease.
            models.CheckConstraint(
                condition=~models.Q(status="running", lease_until=None), name="running_job_has_a_lease"
            ),
        ]

    @property
    def is_finished(self) -> bool:
        return self.status in (JobStatus.DONE, JobStatus.FAILED)

    @property
    def failure_reason(self) -> str | None:
        return translate(Message.from_json(self.failure)) if self.failure else None
