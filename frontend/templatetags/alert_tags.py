from datetime import timedelta
from typing import Any

from django import template
from django.db.models import Q
from django.utils import timezone

from backend.accounts.models import User
from backend.alerts.models import Alert, Level, firings_with_sources
from backend.alerts.rules import RULES
from backend.alerts.worst import worst_firings
from backend.jobs.models import JobStatus
from backend.notifications.models import Notification
from backend.patients.models import Patient
from backend.recordings.models import Recording

register = template.Library()
TONES = {Level.IMMEDIATE: "alarm", Level.WITHIN_THE_HOUR: "danger", Level.SAME_DAY: "caution"}
UNDELIVERED_AFTER = timedelta(minutes=2)


@register.filter
def rule_title(alert: Alert) -> str:
    return str(RULES[alert.rule].title)


@register.filter
def tone(level: Level) -> str:
    return TONES[level]


register.simple_tag(worst_firings)


@register.filter
def times_fired(alert: Alert) -> int:
    return sum(firing.withdrawn_at is None for firing in alert.firings.all())


@register.inclusion_tag("alerts/open_alerts.html")
def open_alerts(patient: Patient, beside: Recording | None = None) -> dict[str, Any]:
    """``beside`` is the recording whose trace is on the page."""
    alerts = (
        Alert.objects.filter(patient=patient)
        .open()
        .select_related("owner")
        .prefetch_related(firings_with_sources())
    )
    return {"alerts": alerts.order_by("level", "due_at"), "beside": beside}


@register.simple_tag
def emergencies(doctor: User) -> dict[str, Any]:
    """The immediate alerts that nobody has acknowledged, and whether word of them failed to go out."""
    unanswered = Alert.objects.treated_by(doctor).calling_her_now().exclude(escalates_at=None)
    ids = list(unanswered.order_by("due_at").values_list("pk", flat=True))
    stuck = Q(job__status=JobStatus.FAILED) | Q(created_at__lt=timezone.now() - UNDELIVERED_AFTER)
    undelivered = Notification.objects.filter(stuck, matter_id__in=ids).exclude(job__status=JobStatus.DONE)
    return {"ids": ids, "is_undelivered": bool(ids) and undelivered.exists()}
