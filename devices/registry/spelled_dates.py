"""Dates as people and spreadsheets spell them. One that could be two days is never guessed."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from dateutil import parser
from django.utils.translation import gettext as _

from backend.base.errors import RefusedError

NUMBERS = re.compile(r"([0-9]{1,2})([./-])([0-9]{1,2})[./-]([0-9]{4}|[0-9]{2})(?![0-9])")
EXCEL_EPOCH = date(1899, 12, 30)
YEARS = range(2000, 2100)


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Return the order that a file's dates prove, as 25/03/2026 does, or None if they prove none or both."""
    pairs = [
        (int(found[1]), int(found[3])) for text in texts if (found := NUMBERS.match(text)) and found[2] != "."
    ]
    proofs = {first > 12 for first, second in pairs if max(first, second) > 12}
    return proofs.pop() if len(proofs) == 1 else None


def read_date(text: str, day_first: bool | None) -> date:
    try:
        day = _parsed(text, day_first)
    except (ValueError, OverflowError):
        day = None
    if day is None or day.year not in YEARS:
        raise RefusedError(_("“%(text)s” is not a whole date. Write it as 2026-03-25.") % {"text": text})
    return day


def _parsed(text: str, day_first: bool | None) -> date | None:
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):  # A date cell that has lost its format.
        return EXCEL_EPOCH + timedelta(days=int(text[:5]))
    if found := NUMBERS.match(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        # Those who write dots put the day first.
        if day_first is None and found[2] != "." and first != second and max(first, second) <= 12:
            raise RefusedError(
                _("“%(text)s” could be either of two days. Choose the order of day and month.")
                % {"text": text}
            )
        if found[2] == "." or (first > 12 if day_first is None else day_first):
            first, second = second, first
        return date(year if year > 99 else 2000 + year, first, second)
    # Parsed against two defaults, a date with a part missing comes out as two days.
    one, other = (
        parser.parse(text, default=datetime(year, n, n), ignoretz=True).date()  # noqa: DTZ001
        for year, n in ((2004, 1), (2008, 3))
    )
    return one if one == other else None
