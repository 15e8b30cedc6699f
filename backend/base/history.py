"""What an edit replaced. An action takes a snapshot before and after, and keeps the difference.

It is one row for each action, written by the action itself, so rows of any age have a history from their next edit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, time
from typing import Any, Self

from django.conf import settings
from django.db import models
from django.utils import timezone

from backend.base.models import MAX_REASON_LENGTH, Unchanging, UuidModel

Snapshot = Mapping[str, Any]
"""Values by field, in the order to show them. A part of a field is named as in ``thresholds.fever_c``."""


@dataclass(frozen=True)
class Secret:
    """It is compared in full, but only ``shown`` is kept."""

    value: str
    shown: str = ""


class Edit(UuidModel, Unchanging):
    # None for the server's operator.
    edited_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.PROTECT, null=True, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    reason = models.CharField(max_length=MAX_REASON_LENGTH, blank=True)
    # A list of {"field", "old", "new"}. A person is {"id", "name"}, with the name of that time.
    differences = models.JSONField()

    class Meta:
        abstract = True

    @classmethod
    def keep(cls, before: Snapshot, after: Snapshot, **fields: Any) -> Self | None:
        """Return None if nothing differs."""
        differences = [
            {"field": name, "old": _stored(before.get(name)), "new": _stored(value)}
            for name, value in after.items()
            if _compared(before.get(name)) != _compared(value)
        ]
        return cls._default_manager.create(differences=differences, **fields) if differences else None

    @property
    def field_names(self) -> list[str]:
        """Without their parts: which of a patient's thresholds was changed would tell of her health."""
        return list(dict.fromkeys(each["field"].partition(".")[0] for each in self.differences))


def _compared(value: Any) -> Any:
    """A browser sends other line ends than a program does."""
    return value.replace("\r\n", "\n") if isinstance(value, str) else value


def _stored(value: Any) -> Any:
    if isinstance(value, Secret):
        return value.shown
    if isinstance(value, models.Model):
        return {"id": str(value.pk), "name": str(value)}
    if isinstance(value, list):
        return [_stored(each) for each in value]
    return value.isoformat() if isinstance(value, date | time) else value
