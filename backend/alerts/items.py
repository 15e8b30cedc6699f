"""One recording's findings are one item, which is answered, handed over and closed once.

Each finding is still its rule's own alert, and a repeat still joins that alert. So where a rule has fired on
two recordings, the item holds the findings of both. Its version covers all that it holds.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from uuid import UUID

from django.db.models import OuterRef, QuerySet, Subquery, Sum

from backend.accounts.models import User
from backend.alerts.models import Alert, Firing, Level
from backend.alerts.rules import RULES

_PLACE_OF_RULE = {code: place for place, code in enumerate(RULES)}


def gravest_first(alerts: Iterable[Alert]) -> list[Alert]:
    return sorted(alerts, key=lambda alert: (alert.level, _PLACE_OF_RULE[alert.rule]))


@dataclass(frozen=True)
class AlertItem:
    alerts: list[Alert]
    """All are open, or all were closed together. The gravest is first."""

    @property
    def lead(self) -> Alert:
        return self.alerts[0]

    @property
    def level(self) -> Level:
        return Level(self.lead.level)

    @property
    def due_at(self) -> datetime:
        return min(alert.due_at for alert in self.alerts)

    @property
    def milder(self) -> list[Alert]:
        return [alert for alert in self.alerts if alert.level > self.level]

    @property
    def unanswered(self) -> list[Alert]:
        return [alert for alert in self.alerts if not alert.is_acknowledged]

    @property
    def is_partly_answered(self) -> bool:
        return 0 < len(self.unanswered) < len(self.alerts)

    @property
    def escalates_at(self) -> datetime | None:
        """The gravest that is unanswered escalates for all."""
        waiting = [(alert.level, alert.escalates_at) for alert in self.alerts if alert.escalates_at]
        return min(waiting)[1] if waiting else None

    @property
    def has_escalated(self) -> bool:
        return any(alert.escalations for alert in self.unanswered)

    @property
    def owner(self) -> User | None:
        return (self.unanswered or self.alerts)[0].owner

    @cached_property
    def recordings(self) -> set[UUID]:
        """Prefetch the firings."""
        firings = (firing for alert in self.alerts for firing in alert.firings.all())
        return {each.recording_id for each in firings if each.recording_id and not each.withdrawn_at}


def as_items(alerts: Iterable[Alert]) -> list[AlertItem]:
    """Return the most urgent first."""
    together = defaultdict(list)
    for alert in gravest_first(alerts):
        together[alert.item_id, alert.closed_at].append(alert)
    return sorted(map(AlertItem, together.values()), key=lambda item: (item.level, item.due_at))


def item_of(alert: Alert, among: QuerySet[Alert] | None = None) -> tuple[AlertItem, int]:
    """Return the item as it is now, and its version. One query gives both, so that they agree."""
    stored = Alert.objects.filter(pk=alert.pk).values("item_id")
    members = list((Alert.objects.all() if among is None else among).filter(item_id=Subquery(stored)))
    item = next(item for item in as_items(members) if alert in item.alerts)
    return item, sum(member.version for member in members)


def with_item_version(alerts: QuerySet[Alert]) -> QuerySet[Alert]:
    """Closed alerts count too, and none ever leaves an item. So any change makes the sum grow."""
    members = Alert.objects.filter(item_id=OuterRef("item_id")).values("item_id")
    return alerts.annotate(item_version=Subquery(members.annotate(total=Sum("version")).values("total")))


def join_into_one_item(alerts: Iterable[Alert]) -> None:
    """Join these, and every open alert that shares a recording with them. Hold the patient's lock."""
    alerts = list(alerts)
    counted = Firing.objects.filter(withdrawn_at=None, recording__isnull=False)
    recordings = counted.filter(alert__in=alerts).values("recording")
    sharing = Alert.objects.open().filter(
        patient=alerts[0].patient_id, firings__in=counted.filter(recording__in=recordings)
    )
    item_ids: list[UUID] = list(sharing.order_by("created_at").values_list("item_id", flat=True))
    if len(set(item_ids)) > 1:
        Alert.objects.filter(item_id__in=item_ids).update(item_id=item_ids[0])
        for alert in alerts:
            alert.refresh_from_db(fields=["item_id"])
