import logging
from collections.abc import Callable, Iterable
from typing import TypeVar

Row = TypeVar("Row")
logger = logging.getLogger(__name__)


def for_each(rows: Iterable[Row], act: Callable[[Row], object]) -> None:
    """In a round that serves every clinic, one row that fails must not hold up the rest."""
    for row in list(rows):
        try:
            act(row)
        except Exception:
            logger.exception("A round failed on %s", getattr(row, "pk", "a row"))
