"""How the queues and the scheduler stand. It is read from the database, so every process gives the same answer."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

from django.conf import settings
from django.db.models import Case, Count, F, Min, Q, When
from django.utils import timezone

from backend.base.hooks import Hook
from backend.jobs.kinds import kinds_by_queue
from backend.jobs.models import Heartbeat, Job, JobStatus
from backend.jobs.sweeper import PERIODIC_TASKS

PERIODIC_LEEWAY_S = 120


@dataclass(frozen=True)
class Queue:
    name: str
    waiting: int
    running: int
    oldest_age_s: float
    failed_in_a_day: int

    @property
    def stale_after_s(self) -> int:
        return settings.QUEUES[self.name]["stale_after_s"]

    @property
    def is_stale(self) -> bool:
        return self.oldest_age_s > self.stale_after_s


# Those whose work is not kept as jobs.
OTHER_QUEUES: Hook[list[Callable[[], Queue]]] = Hook()


@dataclass(frozen=True)
class TaskStatus:
    name: str
    age_s: float
    stale_after_s: float

    @property
    def is_stale(self) -> bool:
        return self.age_s > self.stale_after_s


def queues() -> list[Queue]:
    now = timezone.now()
    # One that is put off again and again, as when the mail server is down, has waited since it was made.
    waiting = Q(status=JobStatus.QUEUED) & (Q(due_at__lte=now) | Q(attempt__gt=0))
    failed = Q(status=JobStatus.FAILED, finished_at__gte=now - timedelta(days=1))
    rows = (
        Job.objects.filter(Q(status__in=[JobStatus.QUEUED, JobStatus.RUNNING]) | failed)
        .values("kind")
        .annotate(
            waiting=Count("pk", filter=waiting),
            running=Count("pk", filter=Q(status=JobStatus.RUNNING)),
            failed=Count("pk", filter=failed),
            since=Min(Case(When(attempt=0, then=F("due_at")), default=F("created_at")), filter=waiting),
        )
    )
    by_kind = {row["kind"]: row for row in rows}
    found = []
    for name, kinds in kinds_by_queue().items():
        own = [by_kind[kind] for kind in kinds if kind in by_kind]
        since = min((row["since"] for row in own if row["since"]), default=now)
        found.append(
            Queue(
                name,
                waiting=sum(row["waiting"] for row in own),
                running=sum(row["running"] for row in own),
                oldest_age_s=(now - since).total_seconds(),
                failed_in_a_day=sum(row["failed"] for row in own),
            )
        )
    return found + [queue() for queue in OTHER_QUEUES.value]


def periodic_tasks() -> list[TaskStatus]:
    now = timezone.now()
    every_s = {task.name: task.every_s for task in PERIODIC_TASKS.value}
    return [
        TaskStatus(beat.name, (now - beat.at).total_seconds(), 2 * every_s[beat.name] + PERIODIC_LEEWAY_S)
        for beat in Heartbeat.objects.filter(name__in=every_s).order_by("name")
    ]


def expect_periodic_tasks() -> None:
    """Start each task's clock, so that a scheduler that never starts is missed too."""
    beats = [Heartbeat(task.name, timezone.now()) for task in PERIODIC_TASKS.value]
    Heartbeat.objects.bulk_create(beats, ignore_conflicts=True)
