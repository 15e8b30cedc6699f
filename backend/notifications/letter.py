"""What one call says: a single notification, or all the escalations that wait for one person."""

from collections.abc import Sequence
from dataclasses import dataclass
from uuid import UUID, uuid5

from django.conf import settings
from django.utils.translation import ngettext

from backend.notifications.models import Notice, Notification, Urgency

WORKLIST_PATH = "/worklist/"


@dataclass(frozen=True)
class Letter:
    notifications: Sequence[Notification]
    """All have the same clinic, route, address and notice."""

    @property
    def first(self) -> Notification:
        return self.notifications[0]

    @property
    def id(self) -> UUID:
        """The same at each attempt, unless more has been merged in: a receiver may drop what it takes for a repeat."""
        lowest, *others = sorted(one.pk for one in self.notifications)
        return uuid5(lowest, " ".join(map(str, others))) if others else lowest

    @property
    def urls(self) -> list[str]:
        """Each page once, the most urgent first."""
        ordered = sorted(self.notifications, key=lambda one: (one.urgency, one.created_at))
        return list(dict.fromkeys(settings.PUBLIC_URL + one.path for one in ordered))

    @property
    def immediate_urls(self) -> set[str]:
        immediate = (one for one in self.notifications if one.urgency == Urgency.ESCALATED)
        return {settings.PUBLIC_URL + one.path for one in immediate}

    @property
    def url(self) -> str:
        """One page that shows it all."""
        return self.urls[0] if len(self.urls) == 1 else settings.PUBLIC_URL + WORKLIST_PATH

    @property
    def subject(self) -> str:
        if (count := len(self.urls)) == 1:
            return str(Notice(self.first.notice).label)
        subject = ngettext("%(count)d alert is unanswered", "%(count)d alerts are unanswered", count)
        subject %= {"count": count}
        if count := len(self.immediate_urls):
            immediate = ngettext("%(count)d is immediate", "%(count)d are immediate", count)
            return f"{subject} ({immediate % {'count': count}})"
        return subject
