"""Read a table of cuff readings. They calibrate every estimate, so a doubtful row is refused, not skipped."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from processing import limits
from processing.errors import InputError
from processing.formats import files
from processing.formats import table_cells as cells
from processing.formats.cuff_reading import CuffReading, check_pressures
from processing.formats.table_cells import DELIMITERS, is_comment, split
from processing.formats.table_shapes import NUMBER_AND_WORD
from processing.formats.table_titles import TIME_UNITS_S, TIME_WORD
from processing.formats.text import encoding_of, printable
from processing.messages import Message

MAX_BYTES = 1 << 20
TITLE_LINES = 50
SYSTOLIC_WORD = re.compile(r"sys\w*|sbp|upper|сист\w*|са[тд]|верх\w*")
DIASTOLIC_WORD = re.compile(r"dia|dias\w*|dbp|lower|д[іи]аст\w*|да[тд]|ниж\w*")
PRESSURE_WORD = re.compile(r"bp|nibp|pressure|а[тд]|тиск|давление")
BOTH_NUMBERS = re.compile(r"([^/\\]+)[/\\]([^/\\]+)")
UNIT_AFTER = re.compile(r"\s*(mm ?hg|мм ?рт\.? ?ст\.?)$", re.IGNORECASE)


@dataclass(frozen=True)
class _Columns:
    delimiter: str
    titles: Sequence[str]
    first_line: int
    time: int
    systolic: int
    diastolic: int
    """The same as ``systolic`` where one cell holds both, as in 120/80."""


def read_cuff_readings(path: Path) -> tuple[CuffReading, ...]:
    """Return the readings of a ``time_s,systolic,diastolic`` table in order of time, or raise InputError."""
    file = files.on_disk(path)
    if file.size > MAX_BYTES:
        raise _no_table(file.shown)
    raw = file.head(MAX_BYTES)
    lines = re.split(r"\r+\n|[\r\n]", raw.decode(encoding_of(raw), "replace").lstrip("\ufeff"))
    columns = _titled(lines) or _untitled(lines)
    if columns is None:
        raise _no_table(file.shown)
    rows = {
        number: row
        for number, line in enumerate(lines[columns.first_line :], start=columns.first_line + 1)
        if not is_comment(line) and _holds_a_reading(row := _cells(line, columns.delimiter), columns)
    }
    if not rows:
        raise _no_table(file.shown)
    # Three decimals are usual in a time, so the pressures help to show which mark is the decimal one.
    used = [[row[index] for row in rows.values() if index < len(row)] for index in _indices(columns)]
    thousands = cells.thousands_mark(used, columns.delimiter)
    readings: dict[float, CuffReading] = {}
    for number, row in rows.items():
        try:
            reading = _reading(row, columns, thousands)
            if readings.setdefault(reading.time_s, reading) != reading:
                raise InputError(Message("Another reading has the same time."))
        except InputError as error:
            raise InputError(
                Message(
                    "Line %(line)s of %(file)s: %(cause)s", line=number, file=file.shown, cause=error.message
                )
            ) from None
    return tuple(readings[time_s] for time_s in sorted(readings))


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip(cells.PADDING) for cell in split(line, delimiter)]


def _indices(columns: _Columns) -> tuple[int, int, int]:
    return columns.time, columns.systolic, columns.diastolic


def _titled(lines: Sequence[str]) -> _Columns | None:
    for position, line in reversed(list(enumerate(lines[:TITLE_LINES]))):
        for delimiter in DELIMITERS:
            titles = _cells(re.sub(r" +(?=[(\[])", "", line.lstrip("#% ")), delimiter)
            if any(map(cells.is_value, titles)):
                continue
            times = _having(titles, TIME_WORD) or [
                index for index, title in enumerate(titles) if title.lower() in TIME_UNITS_S
            ]
            upper, lower = _having(titles, SYSTOLIC_WORD), _having(titles, DIASTOLIC_WORD)
            if not upper and not lower:
                upper = lower = _having(titles, PRESSURE_WORD)
            # Beside "time_s", a plain "time" is the time of day.
            times = [index for index in times if _unit_s(titles[index])] or times
            if len(times) == len(upper) == len(lower) == 1 and times not in (upper, lower):
                columns = _Columns(delimiter, titles, position + 1, *times, *upper, *lower)
                if any(_holds_a_reading(_cells(row, delimiter), columns) for row in lines[position + 1 :]):
                    return columns
    return None


def _untitled(lines: Sequence[str]) -> _Columns | None:
    filled = [line for line in lines if line.strip(cells.PADDING) and not is_comment(line)]
    for delimiter in DELIMITERS if filled else ():
        first = _cells(filled[0], delimiter)
        if len(first) == 3 and all(map(cells.is_value, first)):
            return _Columns(delimiter, ["time_s"] * 3, 0, 0, 1, 2)
    return None


def _having(titles: Sequence[str], word: re.Pattern[str]) -> list[int]:
    return [index for index, title in enumerate(titles) if any(map(word.fullmatch, _words(title)))]


def _words(title: str) -> list[str]:
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|S$)", " ", title).lower())


def _unit_s(title: str) -> float | None:
    return next((TIME_UNITS_S[word] for word in _words(title) if word in TIME_UNITS_S), None)


def _holds_a_reading(row: Sequence[str], columns: _Columns) -> bool:
    """Blank rows, repeated titles and closing words hold none; nor does a row of totals."""
    time, *pressures = (row[index] if index < len(row) else "" for index in _indices(columns))
    if any(cells.TOTALS.fullmatch(cell.rstrip(":")) for cell in (*row[:1], time)):
        return False
    return cells.is_value(time) or any(re.search(r"\d", cell) for cell in pressures)


def _reading(row: Sequence[str], columns: _Columns, thousands: str) -> CuffReading:
    if any(row[len(columns.titles) :]):
        raise InputError(
            Message("It has more cells than there are titles. Is a comma also used within numbers?")
        )
    time, upper, lower = (row[index] if index < len(row) else "" for index in _indices(columns))
    if columns.systolic == columns.diastolic:
        both = BOTH_NUMBERS.fullmatch(upper)
        upper, lower = both.groups() if both else (upper, "")
    systolic, diastolic = (_number(UNIT_AFTER.sub("", cell), thousands) for cell in (upper, lower))
    return possible_reading(_time_s(time, columns.titles[columns.time], thousands), systolic, diastolic)


def possible_reading(time_s: float, systolic: float, diastolic: float) -> CuffReading:
    check_pressures(systolic, diastolic)
    return CuffReading(time_s, systolic, diastolic)


def _time_s(cell: str, title: str, thousands: str) -> float:
    clock = cells.CLOCK.fullmatch(cell)
    if (own := NUMBER_AND_WORD.fullmatch(cell)) and (unit_s := _unit_s(own[1])):
        time_s = _number(cell.removesuffix(own[1]), thousands) * unit_s
    elif not clock:
        time_s = _number(cell, thousands) * (_unit_s(title) or 1.0)
    elif clock["date"] or clock["half"] or clock["zone"] or not (clock["hour"] or "mm:ss" in title.lower()):
        time_s = math.inf  # a time of day; and 10:30 could be that, or minutes and seconds
    else:
        time_s = cells.clock_s(cell)
    if abs(time_s) > limits.MAX_DURATION_S:
        raise InputError(
            Message(
                "“%(value)s” is not a time within a recording. Give the seconds from its start.",
                value=printable(cell),
            )
        )
    return time_s


def _number(cell: str, thousands: str) -> float:
    try:
        number = cells.number(cell, thousands)
    except ValueError:
        raise InputError(Message("“%(value)s” is not a number.", value=printable(cell))) from None
    if math.isnan(number):
        raise InputError(Message("A reading needs its time and both pressures. Fill it in, or delete it."))
    return number


def _no_table(name: str) -> InputError:
    return InputError(
        Message(
            "No cuff readings were found in %(file)s. It needs the titles time_s, systolic and diastolic, "
            "and a row for each reading.",
            file=name,
        )
    )
