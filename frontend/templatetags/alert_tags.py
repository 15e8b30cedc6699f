from datetime import timedelta
from typing import Any

from django import template
from django.db.models import Q
from django.utils import timezone

from backend.accounts.models import User
from backend.alerts.items import AlertItem, as_items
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
def findings(item: AlertItem) -> str:
    return " · ".join(map(rule_title, item.alerts))


@register.filter
def without(people: list[User], person: User) -> list[User]:
    return [other for other in people if other != person]


@register.filter
def tone(level: Level) -> str:
    return TONES[level]


register.simple_tag(worst_firings)


@register.filter
def times_fired(alert: Alert) -> int:
    return sum(firing.withdrawn_at is None for firing in alert.firings.all())


@register.inclusion_tag("alerts/open_alerts.html")
def open_alerts(
    patient: Patient, beside: Recording | None = None, but: AlertItem | None = None
) -> dict[str, Any]:
    """``beside`` is the recording whose trace is on the page, and ``but`` the item that the page is about."""
    alerts = (
        Alert.objects.filter(patient=patient)
        .open()
        .select_related("owner")
        .prefetch_related(firings_with_sources())
    )
    return {
        "items": [item for item in as_items(alerts) if not but or but.lead not in item.alerts],
        "beside": beside,
    }


@register.simple_tag
def emergencies(doctor: User) -> dict[str, Any]:
    """An alert of each immediate item that nobody has acknowledged, and whether word of them failed to go out."""
    unanswered = Alert.objects.treated_by(doctor).calling_her_now().exclude(escalates_at=None)
    item_ids = dict(unanswered.order_by("due_at").values_list("pk", "item_id"))
    ids = list({item_id: pk for pk, item_id in item_ids.items()}.values())
    stuck = Q(job__status=JobStatus.FAILED) | Q(created_at__lt=timezone.now() - UNDELIVERED_AFTER)
    undelivered = Notification.objects.filter(stuck, matter_id__in=item_ids).exclude(
        job__status=JobStatus.DONE
    )
    return {"ids": ids, "is_undelivered": bool(ids) and undelivered.exists()}
