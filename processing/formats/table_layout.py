"""Work out from a text table's first lines how it is laid out: delimiter, titles, units and time column."""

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
from processing.formats.table_cells import DELIMITERS, is_comment, split
from processing.formats.table_shapes import check_column
from processing.formats.table_stated import stated_hz
from processing.formats.table_titles import TIME_UNITS_S, TIME_WORD, Column, heading, titled
from processing.messages import Message

SAMPLED_LINES = 300
STEADY_ROWS = 4
COUNTER_TITLE = re.compile(
    r"(sample|samples|row|frame)? ?(index|idx|number|num|no|nr|n|count|counter|interval)?"
)
SCALED_UNIT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)[)\]]")


class Clock(Enum):
    NUMBER = auto()
    TIME_OF_DAY = auto()
    COUNTER = auto()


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
        for index, texts in enumerate(columns):
            check_column(Column(index, "", ""), texts, name)
        raise InputError(
            Message(
                "No table of numbers was found in %(file)s. It needs one row for each sample, "
                "and one column for each lead.",
                file=name,
            )
        )
    above = heading(lines[:first_row], delimiter, width, numeric[-1] + 1)
    if above is None:
        return None
    titles, units, first_line = above
    if not any(titles) and _numbers_the_columns(lines[first_row : first_row + 2], delimiter):
        first_line = first_row = first_row + 1
    named = [titled(index, titles[index], units[index]) for index in range(width)]
    thousands = cells.thousands_mark((columns[index] for index in numeric), delimiter)
    opening = [
        row for line in lines[first_row : first_row + 50] if len(row := split(line, delimiter)) == width
    ]
    for column in named:
        check_column(column, [row[column.index] for row in opening], name)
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
            Message(
                "%(file)s holds no signals as plain numbers, such as -12.5. "
                "Export it with its leads, and with no units or formulas in the cells.",
                file=name,
            )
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
    stated = stated_hz(lines[:first_line], units[0], delimiter)
    return Layout(delimiter, thousands, first_line, width, tuple(signals), time, stated, tuple(notes))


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


def _numbers_the_columns(lines: Sequence[str], delimiter: str) -> bool:
    """Tell a title row of 0, 1, 2, as pandas and spreadsheets write, from a first row of samples."""
    first, following = (
        [cell.strip(cells.PADDING) for cell in split(line, delimiter)] for line in [*lines, *lines][:2]
    )
    counts = any(first == [str(n) for n in range(start, start + len(first))] for start in (0, 1))
    return (
        counts and len(first) > 1 and (len(first) > 3 or not any(c.lstrip("-").isdigit() for c in following))
    )


def _time_column(
    column: Column, opening: Sequence[str], sampled: Sequence[str], thousands: str
) -> TimeColumn | None:
    if 2 * sum(map(cells.is_clock, sampled)) > len(sampled):
        first = next((cell for cell in opening if cells.is_clock(cell)), "")
        period_s = cells.clock_period_s(sampled[len(sampled) // 2])
        return TimeColumn(column.index, Clock.TIME_OF_DAY, 1.0, period_s, cells.local_start(first))
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.label).lower())
    unit_s = next((TIME_UNITS_S[w] for w in [column.unit.lower(), *words] if w in TIME_UNITS_S), None)
    if (scaled := SCALED_UNIT.search(column.label)) and scaled[2].lower() in TIME_UNITS_S:
        unit_s = float(scaled[1].replace(",", ".")) * TIME_UNITS_S[scaled[2].lower()]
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
