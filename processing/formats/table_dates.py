"""Dates as people, apps and spreadsheets spell them. One that could be two days is never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta

from dateutil import parser

from processing.errors import InputError
from processing.formats.text import printable
from processing.formats.vocabulary import DATE_FILLERS, DAY_AND_MONTH, MONTHS
from processing.messages import Message

YEARS = range(2000, 2100)
SPREADSHEET_EPOCH = datetime.fromisoformat("1899-12-30")
# Parsed against both of these, a text with a part missing comes out as two moments.
DEFAULTS = [datetime.fromisoformat("2004-01-01 01:00"), datetime.fromisoformat("2008-03-03 03:00")]


class AmbiguousDateError(InputError):
    """The day and the month could be swapped."""


class _Words(parser.parserinfo):
    JUMP = [*parser.parserinfo.JUMP, *DATE_FILLERS]
    AMPM = [("am", "a", "дп"), ("pm", "p", "пп")]  # type: ignore[list-item]

    def month(self, name: str) -> int | None:
        return found.lastindex if (found := MONTHS.match(name.lower())) else super().month(name)

    def convertyear(self, year: int, century_specified: bool = False) -> int:
        return year + 2000 if year < 100 and not century_specified else year


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Return the order that a file's dates prove, as 25/03/2026 does, or None if they prove none or both."""
    pairs = [(int(m[1]), int(m[3])) for text in texts if (m := DAY_AND_MONTH.match(text)) and m[2] != "."]
    proofs = {first > 12 for first, second in pairs if max(first, second) > 12}
    return proofs.pop() if len(proofs) == 1 else None


def read_date(text: str, day_first: bool | None, *, years: range = YEARS) -> date:
    if len(days := {moment.date() for moment in _meanings(text, day_first, years)}) == 1:
        return days.pop()
    raise InputError(Message("“%(text)s” is not a whole date. Write it as 2026-03-25.", text=printable(text)))


def read_moment(text: str, day_first: bool | None) -> datetime:
    """Return a date with its time of day, and with its zone if the text has one. Unix time is in UTC."""
    if len(moments := _meanings(text, day_first, YEARS)) == 1:
        return moments.pop()
    text = printable(text)
    raise InputError(Message("“%(text)s” is not a date and a time. Write it as 2026-03-25 14:30.", text=text))


def _meanings(text: str, day_first: bool | None, years: range) -> set[datetime]:
    numbers = DAY_AND_MONTH.match(text)
    if numbers and numbers[2] == ".":  # Those who write dots put the day first.
        day_first = True
    elif numbers and day_first is None:
        first, second = int(numbers[1]), int(numbers[3])
        if first != second and max(first, second) <= 12:
            message = Message(
                "“%(text)s” could be either of two days. Say which comes first, or write it as 2026-03-25.",
                text=printable(text),
            )
            raise AmbiguousDateError(message)
        day_first = first > 12
    with suppress(ValueError, ArithmeticError):
        return {
            moment
            for moment in (_parsed(text[:100], bool(numbers and day_first), each) for each in DEFAULTS)
            if moment.year in years
            # The library would swap a day and a month that do not fit, and choose a century.
            and (not numbers or moment.day == int(numbers[1 if day_first else 3]))
            and (str(moment.year) in text or moment.year - 100 not in years or text.isdigit())
        }
    return set()


def _parsed(text: str, day_first: bool, default: datetime) -> datetime:
    if re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", text):  # A date cell that has lost its format.
        moment = SPREADSHEET_EPOCH + timedelta(seconds=round(float(text.replace(",", ".")) * 86_400))
        return moment.replace(hour=default.hour) if text.isdigit() else moment
    if unix := re.fullmatch(r"(1[0-9]{9})((?:[0-9]{3})*)(?:[.,][0-9]+)?", text):
        return datetime.fromtimestamp(int(unix[1]), UTC)
    # The library would turn the sign of GMT+2, and take dots for decimals.
    text = re.sub(r"(?:GMT|UTC)(?=[+-])", "", text)
    text = re.sub(r"([0-9]{1,4})\. ?([0-9]{1,2})\. ?([0-9]{1,4})\.?", r"\1-\2-\3 ", text, count=1)
    names_month = any(map((words := _Words()).month, re.findall(r"[^\W\d]+", text)))
    if not (names_month or DAY_AND_MONTH.match(text) or text[:4].isdigit()):
        raise ValueError(text)
    moment = parser.parse(text, words, default=default, dayfirst=day_first, tzinfos=lambda _, offset: offset)
    moment.utcoffset()  # Raises if the zone is impossible.
    return moment
