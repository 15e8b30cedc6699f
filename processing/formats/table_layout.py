"""Work out from a text table's first lines how it is laid out: delimiter, titles, units and time column."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from enum import Enum, auto

import numpy as np

from processing import limits
from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.text import UNITS, printable, standard_unit
from processing.messages import Message

SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)
COMMENT_MARKS = ("#", "%", "//")
SPREADSHEET_ERROR = re.compile(r'"?#(N/A|[A-ZА-Я/0]+[!?])')
SAMPLED_LINES = 300
STEADY_ROWS = 4
TIME_UNITS_S = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "с", "сек"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds", "мс"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "usec", "micros", "microseconds", "мкс"], 1e-6),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes", "хв", "мин"], 60.0),
}
TIME_WORD = re.compile(r"t|ts|time|times|time?stamps?|datetime|elapsed|clock|zeit|temps|tiempo|час|время")
COUNTER_TITLE = re.compile(
    r"(sample|samples|row|frame)? ?(index|idx|number|num|no|nr|n|count|counter|interval)?"
)
OTHER_UNIT = re.compile(r"nd|nu|au|a\.u\.|adu|adc|counts?|raw|%|g|kpa|samples?|[hms:.]{5,}.*|[\d.]+ sec")
BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]([^()\[\]]*)[)\]]|[,/]\s*(\S+))")
STATED_RATE = re.compile(
    r"(?:sampl\w*[ _-]?(?:rate|freq\w*)|sampled at|\bfs(?:_hz)?\b|\bsrate|частота дискретиза\w+"
    r"|^\W*(?:rate|frequency|частота)(?=.*(?:hz|гц)))"
    r"(?P<between>[^\d\n]{0,20}?)(?P<rate>\d+(?:[., ]\d+)?)\s*(?P<kilo>khz|кгц)?",
    re.IGNORECASE,
)


class Clock(Enum):
    NUMBER = auto()
    TIME_OF_DAY = auto()
    COUNTER = auto()


@dataclass(frozen=True)
class Column:
    index: int
    label: str
    unit: str


@dataclass(frozen=True)
class TimeColumn:
    index: int
    clock: Clock
    unit_s: float | None
    period_s: int = 0
    started_at: datetime | None = None


@dataclass(frozen=True)
class Layout:
    delimiter: str
    thousands: str
    first_line: int
    """Counted from 0."""
    width: int
    signals: tuple[Column, ...]
    time: TimeColumn | None
    stated_hz: float | None
    notes: tuple[Message, ...]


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


def find_layout(lines: Sequence[str], name: str) -> Layout:
    filled = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    # Titles come first and footers last, so the middle shows the table at its plainest.
    sampled = filled[len(filled) // 4 :: max(len(filled) // SAMPLED_LINES, 1)]
    delimiter = max(DELIMITERS, key=lambda mark: _fit(sampled[:: max(len(sampled) // 40, 1)], mark))
    layout = _layout(lines, sampled, delimiter, name)
    if layout is None and delimiter == "," and all(line.count(",") < 2 for line in sampled):
        layout = _layout(lines, sampled, ";", name)  # one column, with decimal commas
    if layout is None:
        raise InputError(
            Message(
                "The title row of %(file)s does not have as many columns as its numbers. "
                "Give each column one title, and do not use commas both between columns and within numbers.",
                file=name,
            )
        )
    return layout


def _fit(lines: Sequence[str], delimiter: str) -> int:
    """Score a delimiter by the lines that it cuts into mostly values. Of equals, the first is taken."""
    rows = [
        [cell for cell in split(line[:10_000], delimiter) if not cells.is_missing(cell)] for line in lines
    ]
    if delimiter in "\t;|":
        return sum(
            2 * (delimiter in line) * any(map(cells.is_value, row))
            for line, row in zip(lines, rows, strict=True)
        )
    shares = [sum(map(cells.is_value, row)) / max(len(row), 1) for row in rows]
    return round(
        sum(share * (delimiter in line.strip()) for line, share in zip(lines, shares, strict=True)) * 1.9
    )


def _layout(lines: Sequence[str], sampled: Sequence[str], delimiter: str, name: str) -> Layout | None:
    rows = [split(line, delimiter) for line in sampled]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    if width > 4 * limits.MAX_CHANNELS:
        limits.check_channels(width)
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    values = [sum(map(cells.is_value, column)) for column in columns]
    words = [
        sum(not cells.is_missing(c) for c in column) - n for column, n in zip(columns, values, strict=True)
    ]
    numeric = [index for index in range(width) if values[index] > words[index]]
    first_row = _first_row(lines, delimiter, numeric)
    if first_row is None:
        raise InputError(
            Message(
                "No table of numbers was found in %(file)s. It needs one row for each sample, "
                "and one column for each lead.",
                file=name,
            )
        )
    heading = _heading(lines[:first_row], delimiter, width, numeric[-1] + 1)
    if heading is None:
        return None
    titles, units, first_line = heading
    named = [_column(index, titles[index], units[index]) for index in range(width)]
    thousands = cells.thousands_mark((columns[index] for index in numeric), delimiter)
    opening = [
        row for line in lines[first_row : first_row + 50] if len(row := split(line, delimiter)) == width
    ]
    times = [
        found
        for index in numeric
        if (found := _time_column(named[index], [row[index] for row in opening], columns[index], thousands))
    ]
    signals = [
        column
        for column in named
        if (column.index in numeric or (column.label and not words[column.index]))
        and all(column.index != time.index for time in times)
    ]
    if not signals:
        raise InputError(
            Message("%(file)s holds no signals. Export the recording with its leads.", file=name)
        )
    limits.check_channels(len(signals))
    unread = [
        column.label or str(column.index + 1)
        for column in named
        if words[column.index] and column.index not in numeric
    ]
    notes = (
        [Message("These columns hold text and were left out: %(names)s.", names=", ".join(unread))]
        if unread
        else []
    )
    time = min(times, key=lambda time: time.clock is Clock.COUNTER, default=None)
    stated_hz = _stated_hz(lines[:first_line], units, delimiter)
    return Layout(delimiter, thousands, first_line, width, tuple(signals), time, stated_hz, tuple(notes))


def _first_row(lines: Sequence[str], delimiter: str, numeric: Sequence[int]) -> int | None:
    """Return the line at which rows of numbers begin and go on."""
    steady: list[int] = []
    for position, line in enumerate(lines if numeric else ()):
        row = split(line, delimiter)
        if is_comment(line) or all(map(cells.is_missing, row)):
            continue
        own = [row[index] for index in numeric if index < len(row) and not cells.is_missing(row[index])]
        # Once numbers have begun, a row with one spoilt cell does not start the search again.
        enough = (len(own) + 1) // 2 if steady else len(own)
        if len(row) > numeric[-1] and own and sum(map(cells.is_value, own)) >= enough:
            steady.append(position)
        else:
            steady = []
        if len(steady) == STEADY_ROWS:
            break
    return steady[0] if steady else None


def _heading(
    above: Sequence[str], delimiter: str, width: int, needed: int
) -> tuple[list[str], list[str], int] | None:
    """Return the titles, the units and the line after them; None if the titles do not fit the columns."""
    blank = [""] * width
    units, first_line, misfit = blank, 0, False
    for position in reversed(range(len(above))):
        line = above[position]
        bare = re.sub(r"^\s*(#+|%+|//)(?![,;\t]) *", "", line)
        if delimiter == SPACES:
            bare = re.sub(r" +(?=[(\[])", "", bare)
        row = [cell.strip(cells.PADDING) for cell in split(bare, delimiter)]
        filled = [cell for cell in row if cell]
        if all(map(cells.is_missing, row)) or not re.search(r"[^\W\d]", line):
            continue
        if any(map(cells.is_value, filled)) and 2 * sum(map(cells.is_value, filled)) >= len(filled):
            continue
        first_line = first_line or position + 1
        fits = len(row) >= needed and not any(row[width:]) and 2 * len(filled) >= needed
        if fits and units is blank and all(_is_unit(cell) for cell in filled):
            units = [cell.strip("()[]") for cell in row + blank]
        elif fits and not STATED_RATE.search(line) and not line.lower().startswith("sep="):
            return row + blank, units, first_line
        elif not is_comment(line) and not STATED_RATE.search(line):
            misfit = (
                misfit or len(filled) > 1 or (delimiter == "," and width == 2 and " " not in line.strip())
            )
    return None if misfit and delimiter != SPACES else (blank, units, first_line)


def _is_unit(cell: str) -> bool:
    unit = cell.strip("()[]").lower()
    return unit in UNITS or unit in TIME_UNITS_S or unit in cells.MISSING or bool(OTHER_UNIT.fullmatch(unit))


def _column(index: int, title: str, unit: str) -> Column:
    label = printable(title)
    found = BRACKETED.fullmatch(label)
    if found and found[1] and _is_unit(found[2] or found[3] or ""):
        label, unit = found[1], found[2] or found[3] or ""
    elif not unit and (last := re.search(r"[ _]([^ _]{2,})$", label)) and last[1].lower() in UNITS:
        unit = last[1]
    return Column(index, label, "" if cells.is_missing(unit) else standard_unit(unit))


def _time_column(
    column: Column, opening: Sequence[str], sampled: Sequence[str], thousands: str
) -> TimeColumn | None:
    if 2 * sum(map(cells.is_clock, sampled)) > len(sampled):
        first = next((cell for cell in opening if cells.is_clock(cell)), "")
        period_s = cells.clock_period_s(sampled[len(sampled) // 2])
        return TimeColumn(column.index, Clock.TIME_OF_DAY, 1.0, period_s, cells.local_start(first))
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.label).lower())
    unit_s = next((TIME_UNITS_S[w] for w in [column.unit.lower(), *words] if w in TIME_UNITS_S), None)
    numbered = bool(re.search(r"\d", column.label))  # T3 is an electrode
    if not numbered and (
        any(map(TIME_WORD.fullmatch, words)) or (unit_s and len(words) == 1 and words[0] in TIME_UNITS_S)
    ):
        return TimeColumn(column.index, Clock.NUMBER, unit_s)
    try:
        steps = np.diff([cells.number(cell, thousands) for cell in opening])
        onwards = np.diff([cells.number(cell, thousands) for cell in sampled if cells.is_value(cell)])
    except ValueError:
        return None
    counts = len(steps) > 1 and np.mean(steps == 1) > 0.8
    if not numbered and column.label and COUNTER_TITLE.fullmatch(" ".join(words)) and counts:
        return TimeColumn(column.index, Clock.COUNTER, None)
    # No lead climbs for a whole table.
    if column.index == 0 and len(onwards) > 1 and (onwards >= 0).all() and np.mean(onwards > 0) > 0.9:
        return TimeColumn(0, Clock.COUNTER if counts and not unit_s else Clock.NUMBER, unit_s)
    return None


def _stated_hz(above: Sequence[str], units: Sequence[str], delimiter: str) -> float | None:
    rates_hz = set()
    for line in above:
        if found := STATED_RATE.search(line[:1000]):
            kilo = found["kilo"] or "khz" in found["between"].lower()
            text = found["rate"]
            text = (
                text.replace(",", "").replace(" ", "")
                if re.fullmatch(r"\d\d?[, ]\d{3}", text) and not kilo
                else text.split()[0]
            )
            if delimiter == "," and "," in found["between"]:
                text = text.partition(",")[0]
            rates_hz.add(float(text[:20].replace(",", ".")) * (1000 if kilo else 1))
    # PhysioNet's export numbers the samples and gives their interval as the unit.
    if interval := re.fullmatch(r"(0\.\d*[1-9]\d*) sec", units[0]):
        rates_hz.add(round(1 / float(interval[1]), 2))
    return rates_hz.pop() or None if len(rates_hz) == 1 else None
