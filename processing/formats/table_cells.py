"""What one cell of a text table says: a number, a clock time, nothing, or words."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

from processing.errors import InputError
from processing.formats.table_dates import DAY_AND_MONTH, read_date
from processing.formats.text import PLAUSIBLE_YEARS, printable
from processing.formats.vocabulary import CLOCK, COMMENT_MARKS, LEAD_OFF, MISSING, SPREADSHEET_ERROR
from processing.messages import Message

DELIMITERS = ("\t", ";", "|", ",", SPACES := " ")
DAY_S = 86_400
RECENT_DAY = 737_425  # 1 January 2020: small numbers keep their microseconds
SPOILT = 1.5e300  # stands for a cell that is neither a value nor marked as missing
PADDING = " \t\r\n'\"\u00a0\ufeff\x1a\0"
GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?![\d{mark}]).*") for mark in ".,"}
FOREIGN_SIGNS = str.maketrans("−٫", "-.", "\u200e\u200f\u061c")  # the last are marks of direction
QUOTED_OR_WORD = re.compile(r"""["'][^"']{0,200}["']|\S+""")
SPACED = re.compile(r"[+-]?\d{1,3}([ '’\u00a0\u202f]\d{3})+([.,]\d+)?")


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return QUOTED_OR_WORD.findall(line) if '"' in line or "'" in line else line.split()
    if '"' not in line or len(line) > csv.field_size_limit():
        return line.split(delimiter)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith(COMMENT_MARKS) and not SPREADSHEET_ERROR.match(line)


def number(cell: str, thousands: str = "") -> float:
    """Return a cell's number, NaN if it is marked as missing, or raise ValueError."""
    text = cell.strip(PADDING)
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).translate(FOREIGN_SIGNS)
    if is_missing(text):
        return math.nan
    if thousands and GROUPED[thousands].fullmatch(text):
        text = text.replace(thousands, "")
    elif SPACED.fullmatch(text):
        text = re.sub(r"[^-\d.,]", "", text)
    if "_" in text:
        raise ValueError(cell)
    return float(text.replace(",", "."))


def clock_s(cell: str) -> float:
    """Return a time such as ``1:02.5`` or ``2024-05-01 09:49:17.2`` in seconds, or raise ValueError."""
    if not (found := CLOCK.fullmatch(cell.strip(PADDING))):
        raise ValueError(cell)
    day, hour, minute, second, half, zone = found.groups()
    return _minute_s(day, hour, minute, half, zone) + float(second.replace(",", ".").replace(":", "."))


@lru_cache(maxsize=16)
def _minute_s(day: str | None, hour: str | None, minute: str, half: str | None, zone: str | None) -> int:
    """With a day and a zone, neither a long pause nor a change of the clocks can mislead."""
    hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
    offset = int((zone or "z").lower().replace("z", "0").replace(":", ""))
    minutes = 60 * hours + int(minute) - 60 * int(offset / 100) - int(math.fmod(offset, 100))
    with suppress(InputError):
        # Of 12/05 and 13/05 only one shows its order, so neither is used.
        if day and not ((numbers := DAY_AND_MONTH.match(day)) and numbers[2] != "."):
            minutes += 24 * 60 * (read_date(day, None, years=PLAUSIBLE_YEARS).toordinal() - RECENT_DAY)
    return 60 * minutes


def is_missing(cell: str) -> bool:
    return (text := cell.strip(PADDING).lower()) in MISSING or bool(LEAD_OFF.fullmatch(text))


def value(cell: str, thousands: str) -> float:
    """Return a cell's number or time, NaN if it is marked as missing, or SPOILT."""
    try:
        return clock_s(cell) if ":" in cell else number(cell, thousands)
    except ValueError:
        return SPOILT


def is_value(cell: str) -> bool:
    """Tell whether a cell holds a number or a time, in any local spelling."""
    return not is_missing(cell) and any(value(cell, thousands) != SPOILT for thousands in ".,")


def thousands_mark(columns: Iterable[Sequence[str]], delimiter: str) -> str:
    """Return the mark that groups thousands, if the other is seen to be the decimal mark, or else nothing."""
    decimal: set[str] = set()
    doubtful: dict[str, str] = {}
    for column in columns:
        texts = [cell.strip(PADDING) for cell in column if is_value(cell) and ":" not in cell]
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
        message = Message(
            "The number “%(value)s” could hold a decimal mark or a thousands mark. "
            "Save the table without thousands marks.",
            value=printable(example),
        )
        raise InputError(message)
    return ""
