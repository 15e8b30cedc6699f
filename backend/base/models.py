"""What all of our models have in common."""

import uuid
from typing import Any, NoReturn, Self

from django.conf import settings
from django.db import models
from django.utils import timezone
from django.utils.translation import gettext as _

from backend.base.errors import ConflictError, RefusedError


class UuidModel(models.Model):
    """Ids appear in URLs, so they must not be guessable or tell how many rows there are."""

    id = models.UUIDField(primary_key=True, default=uuid.uuid4, editable=False)

    class Meta:
        abstract = True


class UnchangeableError(Exception):
    """Code tried to change or delete evidence."""


class UnchangingQuerySet(models.QuerySet):
    def update(self, **kwargs: Any) -> NoReturn:
        raise UnchangeableError(self.model.__name__)

    def delete(self) -> NoReturn:
        raise UnchangeableError(self.model.__name__)


class Unchanging(models.Model):
    """A row that is written once. Give it a manager made from UnchangingQuerySet."""

    class Meta:
        abstract = True

    def save(self, *args: Any, **kwargs: Any) -> None:
        if not self._state.adding:
            raise UnchangeableError(type(self).__name__)
        super().save(*args, **{**kwargs, "force_insert": True})

    def delete(self: Self, *args: Any, **kwargs: Any) -> NoReturn:
        raise UnchangeableError(type(self).__name__)


class Versioned(models.Model):
    """A form names the version that it showed, so that nobody overwrites a change unawares."""

    version = models.PositiveIntegerField(default=0, editable=False)

    class Meta:
        abstract = True

    def require_version(self, seen_version: int) -> None:
        """Call this on a row that was read under a lock."""
        if self.version != seen_version:
            raise ConflictError(
                _("Someone else has changed this meanwhile. Read what is new, then try again.")
            )

    def save_next_version(self) -> None:
        self.version += 1
        self.save()


MAX_REASON_LENGTH = 500


class Withdrawable(models.Model):
    """An entry that can be struck out. It stays in the record, with who withdrew it, when and why."""

    withdrawn_at = models.DateTimeField(null=True, editable=False)
    withdrawn_by = models.ForeignKey(
        settings.AUTH_USER_MODEL, models.PROTECT, null=True, editable=False, related_name="+"
    )
    withdrawn_reason = models.TextField(blank=True, default="", editable=False)

    class Meta:
        abstract = True

    @property
    def is_withdrawn(self) -> bool:
        return self.withdrawn_at is not None

    def withdraw(self, actor: Any, reason: str) -> None:
        """The caller asks for permission, holds the lock and writes the audit entry. Only these fields are saved."""
        fields = ["withdrawn_at", "withdrawn_by", "withdrawn_reason"]
        self.refresh_from_db(fields=fields)
        if self.withdrawn_at:
            raise ConflictError(_("This has been withdrawn already."))
        self.withdrawn_reason = require_reason(reason)
        self.withdrawn_at, self.withdrawn_by = timezone.now(), actor
        self.save(update_fields=fields)


def require_reason(reason: str) -> str:
    if not reason.strip():
        raise RefusedError(_("Say why."))
    return reason.strip()
