"""Prometheus metrics. They come from the database and not from counters, so one web process speaks for all."""

import shutil
from collections.abc import Iterator, Mapping
from contextlib import suppress

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.db.models import Count, Min, Q
from django.http import HttpRequest, HttpResponse
from django.utils import timezone
from django.utils.crypto import constant_time_compare
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from backend.alerts.models import Alert
from backend.endings.models import Discharge, LetterLoss
from backend.jobs import status
from backend.jobs.models import BACKUP_HEARTBEAT, Heartbeat
from backend.recordings.models import LostFile, LostKind, StoreCheck
from duocor import health

QUEUE_GAUGES = {
    "depth": ("waiting", "Jobs that wait for a worker or for another attempt."),
    "running": ("running", "Jobs in hand."),
    "oldest_age_seconds": ("oldest_age_s", "How long the first job in the queue has waited."),
    "stale_after_seconds": ("stale_after_s", "The age at which clinicians are shown a banner."),
    "failed_last_day": ("failed_in_a_day", "Jobs given up in the last 24 hours."),
}
PERIODIC_TASK_GAUGES = {
    "age_seconds": ("age_s", "Since this round of the scheduler last succeeded."),
    "stale_after_seconds": ("stale_after_s", "The age at which clinicians are shown a banner."),
}


def _gauge(name: str, meaning: str, label: str, values: Mapping[str, float]) -> GaugeMetricFamily:
    gauge = GaugeMetricFamily(f"duocor_{name}", meaning, labels=[label])
    for key, value in values.items():
        gauge.add_metric([key], value)
    return gauge


def _from_the_database() -> Iterator[GaugeMetricFamily]:
    for label, rows, gauges in (
        ("queue", status.queues(), QUEUE_GAUGES),
        ("round", status.periodic_tasks(), PERIODIC_TASK_GAUGES),
    ):
        for name, (field, meaning) in gauges.items():
            yield _gauge(f"{label}_{name}", meaning, label, {row.name: getattr(row, field) for row in rows})
    lost = dict(LostFile.objects.filter(is_accepted=False).values_list("kind").annotate(Count("pk")))
    lost[LostKind.PDF] = (
        lost.get(LostKind.PDF, 0) + Discharge.objects.filter(letter_loss=LetterLoss.LOST).count()
    )
    yield _gauge(
        "lost_files",
        "Stored files that are missing or damaged, and could not be made again.",
        "kind",
        {kind: lost.get(kind, 0) for kind in LostKind.values},
    )
    now = timezone.now()
    yield GaugeMetricFamily(
        "duocor_store_checks_due",
        "Recordings whose files wait to be checked, mended or converted.",
        StoreCheck.objects.filter(Q(due_at=None) | Q(due_at__lte=now)).count(),
    )
    unanswered = Alert.objects.calling_her_now().exclude(escalates_at=None)
    yield GaugeMetricFamily(
        "duocor_unanswered_alert_age_seconds",
        "The age of the oldest immediate alert that nobody has acknowledged.",
        (now - (unanswered.aggregate(since=Min("created_at"))["since"] or now)).total_seconds(),
    )
    backup = Heartbeat.objects.filter(name=BACKUP_HEARTBEAT).first()
    yield GaugeMetricFamily(
        "duocor_last_backup_timestamp_seconds",
        "When a backup last succeeded; 0 if none has.",
        backup.at.timestamp() if backup else 0,
    )


class _StatusCollector(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        is_up = {"database": False, "store": health.STORE.is_up(), "broker": health.BROKER.is_up()}
        with suppress(DatabaseError):
            yield from list(_from_the_database())
            is_up["database"] = health.DATABASE.is_up() and not health.has_stalled_locks()
        yield _gauge("up", "Whether it answers, and the database and the store take a write.", "part", is_up)
        free_bytes = {}
        for name, folder in (("data", settings.DATA_DIR), ("files", settings.MEDIA_ROOT)):
            with suppress(OSError):  # An S3 store has no folder.
                free_bytes[name] = shutil.disk_usage(folder).free
        yield _gauge("disk_free_bytes", "Room on the disk that holds the folder.", "folder", free_bytes)


@login_not_required
@require_safe
def metrics(request: HttpRequest) -> HttpResponse:
    given = request.headers.get("Authorization", "")
    if not settings.METRICS_TOKEN or not constant_time_compare(given, f"Bearer {settings.METRICS_TOKEN}"):
        return HttpResponse(
            "Send DUOCOR_METRICS_TOKEN as a bearer token.\n",
            status=401,
            content_type="text/plain",
            headers={"WWW-Authenticate": "Bearer"},
        )
    return HttpResponse(generate_latest(_StatusCollector()), content_type=CONTENT_TYPE_PLAIN_0_0_4)
