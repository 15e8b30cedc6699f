"""Dates as people and spreadsheets spell them. One that could be two days is never guessed."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from dateutil import parser
from django.utils.translation import gettext as _

from backend.base.errors import RefusedError

NUMBERS = re.compile(r"([0-9]{1,2})([./-]) ?([0-9]{1,2})[./-] ?([0-9]{4}|[0-9]{2})(?![0-9])")
YEAR_FIRST = re.compile(
    r"([0-9]{4})(?:[./ -] ?([0-9]{1,2})[./ -] ?([0-9]{1,2})|([0-9]{2})([0-9]{2}))(?![0-9])"
)
EXCEL_EPOCH = date(1899, 12, 30)
YEARS = range(2000, 2100)
UKRAINIAN_MONTHS = dict(
    zip(
        ("січ", "лют", "бер", "кві", "тра", "чер", "лип", "сер", "вер", "жов", "лис", "гру"),
        ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"),
        strict=True,
    )
)


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Return the order that a file's dates prove, as 25/03/2026 does, or None if they prove none or both."""
    pairs = [
        (int(found[1]), int(found[3])) for text in texts if (found := NUMBERS.match(text)) and found[2] != "."
    ]
    proofs = {first > 12 for first, second in pairs if max(first, second) > 12}
    return proofs.pop() if len(proofs) == 1 else None


def read_date(text: str, day_first: bool | None, *, years: range = YEARS) -> date:
    try:
        day = _parsed(text, day_first, years)
    except (ValueError, OverflowError):
        day = None
    if day is None or day.year not in years:
        raise RefusedError(_("“%(text)s” is not a whole date. Write it as 2026-03-25.") % {"text": text})
    return day


def _parsed(text: str, day_first: bool | None, years: range) -> date | None:
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):  # A date cell that has lost its format.
        return EXCEL_EPOCH + timedelta(days=int(text[:5]))
    if found := YEAR_FIRST.match(text):
        return date(*(int(part) for part in found.groups() if part))
    if found := NUMBERS.match(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        # Those who write dots put the day first.
        if day_first is None and found[2] != "." and first != second and max(first, second) <= 12:
            raise RefusedError(
                _("“%(text)s” could be either of two days. Say which comes first, or write it as 2026-03-25.")
                % {"text": text}
            )
        if found[2] == "." or (first > 12 if day_first is None else day_first):
            first, second = second, first
        if year <= 99 and 1900 + year in years and 2000 + year in years:
            return None
        return date(year if year > 99 else 2000 + year, first, second)
    # What is left must name its month: dateutil would take "3 4 2026" for March.
    named = re.sub(r"[а-яіїє]+\.?", lambda word: UKRAINIAN_MONTHS.get(word[0][:3], ""), text.lower())
    if not any(parser.parserinfo().month(word) for word in re.findall(r"[a-zA-Z]+", named)):
        return None
    # Parsed against two defaults, a date with a part missing comes out as two days.
    one, other = (
        parser.parse(named, default=datetime(year, n, n), ignoretz=True, dayfirst=True).date()  # noqa: DTZ001
        for year, n in ((2004, 1), (2008, 3))
    )
    return one if one == other else None
