"""Tells administrators when production has no recent backup. The backup cannot: it may be what is not running."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from backend.base.periodic import for_each
from backend.clinics.models import Clinic, MemberRole
from backend.jobs.models import BACKUP_HEARTBEAT, Heartbeat
from backend.notifications.models import Notice
from backend.notifications.notify import notify_staff

OLD_AFTER = timedelta(hours=36)  # As in deploy/alarms.yml.
TELL_EVERY = timedelta(days=1)


@dataclass(frozen=True)
class Overdue:
    last_good_at: datetime | None


def overdue_backup() -> Overdue | None:
    if not settings.IS_PRODUCTION:
        return None
    at = Heartbeat.objects.filter(name=BACKUP_HEARTBEAT).values_list("at", flat=True).first()
    return None if at and timezone.now() - at < OLD_AFTER else Overdue(at)


def watch_backups() -> None:
    """A periodic task. A new clinic sees the banner at once, and is mailed once it has had a night for a backup."""
    if overdue_backup():
        for_each(Clinic.objects.filter(created_at__lt=timezone.now() - TELL_EVERY), _tell)


@transaction.atomic
def _tell(clinic: Clinic) -> None:
    name = f"told-of-no-backup:{clinic.lock().pk}"
    if not Heartbeat.objects.filter(name=name, at__gt=timezone.now() - TELL_EVERY).exists():
        notify_staff(clinic, clinic.members(MemberRole.ADMIN), Notice.NO_BACKUP, "/clinic/")
        Heartbeat.note(name)
