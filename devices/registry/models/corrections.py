"""How the fleet's rows are put right, without losing what they said."""

from typing import Any, NoReturn

from django.db import models
from django.utils import timezone

from backend.accounts.models import User
from backend.base.models import UnchangeableError, Unchanging, UnchangingQuerySet, UuidModel, Withdrawable

WITHDRAWAL = frozenset({"withdrawn_at", "withdrawn_by", "withdrawn_reason"})


class OnlyWithdrawable(Withdrawable):
    """A row that is written once, but may be withdrawn. Give it a manager made from UnchangingQuerySet."""

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding and set(kwargs.get("update_fields") or ()) != WITHDRAWAL:
            raise UnchangeableError(type(self).__name__)
        super().save(*args, **kwargs)

    def delete(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise UnchangeableError(type(self).__name__)


class Amendment(UuidModel, Unchanging):
    """One change to a row, with the values before and after it."""

    text = models.TextField()
    reason = models.TextField(blank=True)
    engineer = models.ForeignKey(User, models.PROTECT, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)

    objects = UnchangingQuerySet.as_manager()

    class Meta:
        abstract = True
        ordering = ["-created_at"]
