"""What one cell of a text table says: a number, a clock time, nothing, or words."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache

from processing.errors import InputError
from processing.formats.text import PLAUSIBLE_YEARS, printable
from processing.messages import Message

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
COMMENT_MARKS = ("#", "%", "//")
SPREADSHEET_ERROR = re.compile(r'"?#(N/A|[A-ZА-Я/0]+[!?])')
DAY_S = 86_400
PADDING = " \t\r\n'\"\u00a0\ufeff\x1a\0"
MISSING = frozenset(["", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"])
CLOCK = re.compile(
    r"\[?(?:(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4}|\d\d?[- ][a-z]{3,9}[- ]\d{2,4}"
    r"|[a-z]{3,9} \d\d?,? \d{4}|\d days?),?[ T]+)?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d{1,4}):(?P<second>\d\d?(?:[.,]\d+|(?<=:\d\d:\d\d):\d{3})?)"
    r" ?(?P<half>[ap]m)?(?P<zone>z|[+-]\d\d:?\d\d)?(?: [\d/]+)?\]?",
    re.IGNORECASE,
)
# Other orders could swap day and month.
DATE_FORMS = ("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d %b %Y", "%d-%b-%Y", "%d %B %Y")
EPOCH = datetime.fromisoformat("2020-01-01")
TOTALS = re.compile(
    r"(grand )?total|sum|mean|average|avg|min|max|count|разом|всього|сума|середнє", re.IGNORECASE
)
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?![\d{mark}]).*") for mark in ".,"}
SPACED = re.compile(r"[+-]?\d{1,3}([ '’\u00a0\u202f]\d{3})+([.,]\d+)?")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES and '"' not in line and "'" not in line:
        return line.split()
    if delimiter == SPACES:
        return re.findall(r"""["'][^"']*["']|\S+""", line)
    line = line.rstrip("\n")
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(COMMENT_MARKS) and not SPREADSHEET_ERROR.match(line)


def number(cell: str, thousands: str = "") -> float:
    """Return a cell's number, NaN if it is marked as missing, or raise ValueError."""
    text = cell.strip(PADDING)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-")
    if text.lower() in MISSING:
        return math.nan
    if thousands and GROUPED[thousands].fullmatch(text):
        text = text.replace(thousands, "")
    elif SPACED.fullmatch(text):
        text = re.sub(r"[^-\d.,]", "", text)
    if "_" in text:
        raise ValueError(cell)
    return float(text.replace(",", "."))


def clock_s(cell: str) -> float:
    """Return a time such as ``1:02.5`` or ``2024-05-01 09:49:17.2`` in seconds, NaN if missing, or raise."""
    text = cell.strip(PADDING)
    found = CLOCK.fullmatch(text)
    if not found:
        if text.lower() in MISSING:
            return math.nan
        raise ValueError(cell)
    return _day_s(found["date"], found["zone"]) + _within_day_s(found)


def _within_day_s(found: re.Match[str]) -> float:
    hour, minute, second, half = found.group("hour", "minute", "second", "half")
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
    return hours * 3600 + int(minute) * 60 + float(second.replace(",", ".").replace(":", "."))


@lru_cache(maxsize=16)
def _day_s(date: str | None, zone: str | None) -> float:
    """Return when the day began. With both of these, neither a long pause nor a clock change can mislead."""
    day, digits = _day(date or ""), (zone or "")[1:].replace(":", "")
    offset_s = int(digits[:2]) * 3600 + int(digits[2:]) * 60 if digits else 0
    return ((day - EPOCH).total_seconds() if day else 0.0) + (offset_s if "-" in (zone or "") else -offset_s)


def _day(text: str) -> datetime | None:
    for form in DATE_FORMS:
        with suppress(ValueError):
            return datetime.strptime(text, form)  # noqa: DTZ007
    return None


def clock_period_s(cell: str) -> int:
    """Return after how long a clock written like this starts again."""
    found = CLOCK.fullmatch(cell.strip(PADDING))
    return DAY_S if found and found["hour"] else 3600


def local_start(cell: str) -> datetime | None:
    """Return a date and time that is given in no zone."""
    found = CLOCK.fullmatch(cell.strip(PADDING))
    if not found or not found["hour"] or found["zone"] or not (day := _day(found["date"] or "")):
        return None
    return day + timedelta(seconds=_within_day_s(found)) if day.year in PLAUSIBLE_YEARS else None


def is_missing(cell: str) -> bool:
    return cell.strip(PADDING).lower() in MISSING


def is_clock(cell: str) -> bool:
    return bool(CLOCK.fullmatch(cell.strip(PADDING)))


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number or a time, in any local spelling."""
    if is_missing(cell):
        return False
    for thousands in ".,":
        try:
            number(cell, thousands)
        except ValueError:
            continue
        return True
    return is_clock(cell)


def thousands_mark(columns: Iterable[Sequence[str]], delimiter: str) -> str:
    """Return the mark that groups thousands, if the other is seen to be the decimal mark, or else nothing."""
    decimal: set[str] = set()
    doubtful: dict[str, str] = {}
    for column in columns:
        texts = [cell.strip(PADDING) for cell in column if is_value(cell) and not is_clock(cell)]
        whole = any(text.lstrip("+-").isdigit() and text != "0" for text in texts)
        for text in texts:
            marks = re.findall(r"[.,]", text)
            if len(set(marks)) == 2 or (len(marks) == 1 and not GROUPED[marks[0]].fullmatch(text)):
                decimal.add(marks[-1])
            elif len(marks) > 1:
                decimal.add(".,".replace(marks[0], ""))
            elif marks and whole:
                doubtful[marks[0]] = text
    if len(decimal) == 1:
        return ".,".replace(decimal.pop(), "")
    # A point is doubted only where semicolons hint at a country that groups with it.
    example = doubtful.get(",") or (doubtful.get(".") if delimiter == ";" else None)
    if example and not decimal:
        raise InputError(
            Message(
                "The number “%(value)s” could hold a decimal mark or a thousands mark. "
                "Save the table without thousands marks.",
                value=printable(example),
            )
        )
    return ""
