"""The urgent alerts that a list does not show, be it for a filter or because they are on another page."""

from collections.abc import Iterable
from typing import NamedTuple

from backend.accounts.models import User
from backend.alerts.items import AlertItem
from backend.alerts.models import Alert, Level


class LeftOut(NamedTuple):
    immediate: int
    within_the_hour: int
    """Only those that nobody has acknowledged."""


def alerts_left_out(user: User, shown: Iterable[AlertItem]) -> LeftOut:
    """Count items, not findings."""
    urgent = Alert.objects.treated_by(user).open().filter(level__lt=Level.SAME_DAY)
    on_page = {item.lead.item_id for item in shown}
    immediate, unanswered = set(), set()
    for item_id, level, escalates_at in urgent.values_list("item_id", "level", "escalates_at"):
        if level == Level.IMMEDIATE:
            immediate.add(item_id)
        elif escalates_at:
            unanswered.add(item_id)
    return LeftOut(len(immediate - on_page), len(unanswered - immediate - on_page))
