import logging
from collections.abc import Callable, Iterable
from typing import TypeVar

Row = TypeVar("Row")
logger = logging.getLogger(__name__)


class IncompleteTaskError(Exception):
    """So that the task notes no heartbeat, and the banner tells that it is not doing its work."""


def for_each(rows: Iterable[Row], act: Callable[[Row], object]) -> None:
    """In a periodic task that serves every clinic, one row that fails must not hold up the rest."""
    has_failed = False
    for row in list(rows):
        try:
            act(row)
        except Exception:
            logger.exception("A periodic task failed on %s", getattr(row, "pk", "a row"))
            has_failed = True
    if has_failed:
        raise IncompleteTaskError
