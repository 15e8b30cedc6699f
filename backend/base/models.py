"""What all of our models have in common."""

import uuid
from typing import Any, NoReturn, Self

from django.db import models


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
