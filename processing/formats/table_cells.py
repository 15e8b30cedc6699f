"""What one cell of a text table says: a number, a clock time, nothing, or words."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import date, datetime

from processing.errors import InputError
from processing.formats.text import printable
from processing.messages import Message

DAY_S = 86_400
PADDING = " \t\r\n'\"\u00a0\ufeff\x1a\0"
MISSING = frozenset(["", "-", "--", "–", "—", ".", "?", "na", "n/a", "#n/a", "nan", "-nan", "null", "none"])
CLOCK = re.compile(
    r"\[?(?:(?P<date>\d{1,4}[-./]\d\d?[-./]\d{1,4})[ T]+)?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d{1,4}):(?P<second>\d\d?(?:[.,]\d+)?)"
    r" ?(?P<half>[ap]m)?(?P<zone>z|[+-]\d\d:?\d\d)?(?: [\d/]+)?\]?",
    re.IGNORECASE,
)
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?![\d{mark}]).*") for mark in ".,"}
SPACED = re.compile(r"[+-]?\d{1,3}([ '’\u00a0\u202f]\d{3})+([.,]\d+)?")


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
    hour = int(found["hour"] or 0)
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"].lower() == "pm")
    return hour * 3600 + int(found["minute"]) * 60 + float(found["second"].replace(",", "."))


def clock_period_s(cell: str) -> int:
    """Return after how long a clock written like this starts again."""
    found = CLOCK.fullmatch(cell.strip(PADDING))
    return DAY_S if found and found["hour"] else 3600


def local_start(cell: str) -> datetime | None:
    """Return a date and time in ISO order with no zone. Other orders could swap day and month."""
    found = CLOCK.fullmatch(cell.strip(PADDING))
    if not found or not found["date"] or not found["hour"] or found["zone"] or found["half"]:
        return None
    try:
        date.fromisoformat(found["date"])
        return datetime.fromisoformat(found[0])
    except ValueError:
        return None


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
