"""Work out from a text table's first lines how it is laid out: delimiter, titles, signals and clocks."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from processing import limits
from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.labels import guess_role
from processing.formats.recorders import described
from processing.formats.table_cells import DELIMITERS, is_comment, split
from processing.formats.table_clock_columns import ClockColumn, find_clocks
from processing.formats.table_shapes import check_column
from processing.formats.table_titles import Column, Heading, heading, titled
from processing.messages import Message

SAMPLED_LINES = 300
STEADY_ROWS = 4
OPENING_ROWS = 1000


@dataclass(frozen=True)
class Layout:
    delimiter: str
    thousands: str
    heading: Heading
    plain: Heading  # as it reads to one who does not know the recorder: people's answers may use these names
    shortest: int  # a row with fewer cells is damaged
    signals: Sequence[Column]
    counter: ClockColumn | None
    time: ClockColumn | None
    unread: Sequence[str]

    @property
    def width(self) -> int:
        return len(self.heading.columns)

    @property
    def clocks(self) -> list[ClockColumn]:
        return [clock for clock in (self.counter, self.time) if clock]


def find_layout(lines: Sequence[str], name: str) -> Layout:
    filled = [line for line in lines if re.search(r"\d", line) and not is_comment(line)]
    # Titles come first and footers last, so the middle shows the table at its plainest.
    sampled = filled[len(filled) // 4 :: max(len(filled) // SAMPLED_LINES, 1)]
    delimiter = max(DELIMITERS, key=lambda mark: _fit(sampled[:: max(len(sampled) // 40, 1)], mark))
    layout = _layout(lines, sampled, delimiter, name)
    if layout is None and delimiter == "," and all(line.count(",") < 2 for line in sampled):
        layout = _layout(lines, sampled, ";", name)  # one column, with decimal commas
    if layout:
        return layout
    message = Message(
        "The title row of %(file)s does not have as many columns as its numbers. "
        "Give each column one title, and do not use commas both between columns and within numbers.",
        file=name,
    )
    raise InputError(message)


def _fit(lines: Sequence[str], delimiter: str) -> int:
    """Score a delimiter by the lines that it cuts into mostly values. Of equals, the first is taken."""
    score = 0.0
    for line in (line for line in lines if delimiter in line.strip(" ")):
        values = [cells.is_value(c) for c in split(line[:10_000], delimiter) if not cells.is_missing(c)]
        # Commas and spaces also stand within cells.
        score += 2 * any(values) if delimiter in "\t;|" else 1.9 * sum(values) / max(len(values), 1)
    return round(score)


def _layout(lines: Sequence[str], sampled: Sequence[str], delimiter: str, name: str) -> Layout | None:
    rows = [split(line, delimiter) for line in sampled]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    limits.check_channels(width if width > 4 * limits.MAX_CHANNELS else 0)  # before they are looked at
    columns = list(zip(*(row for row in rows if len(row) == width), strict=True))
    values = [sum(map(cells.is_value, column)) for column in columns]
    words = [sum(not cells.is_missing(c) for c in own) - n for own, n in zip(columns, values, strict=True)]
    numeric = [index for index in range(width) if values[index] > words[index]]
    if (first_row := _first_row(lines, delimiter, numeric)) is None:
        for texts in columns:
            check_column("", texts, name)
        message = Message(
            "No table of numbers was found in %(file)s. It needs one row for each sample, "
            "and one column for each lead.",
            file=name,
        )
        raise InputError(message)
    plain = heading(lines[:first_row], delimiter, width, numeric[-1] + 1)
    if plain and _numbers_the_columns(lines[first_row : first_row + 2], delimiter, plain):
        plain = replace(plain, lines=lines[: first_row + 1])
    own = described(lines, delimiter, width, plain) or plain
    # The title of a lead that no row reaches means that the titles do not fit.
    unfilled = own.columns[max(map(len, rows)) :] if own else ()
    if own is None or len(own.columns) <= numeric[-1] or any(guess_role(c.label) for c in unfilled):
        return None
    own = replace(own, columns=[*own.columns, *titled([""] * width, [])[len(own.columns) :]])
    thousands = cells.thousands_mark((columns[index] for index in numeric), delimiter)
    rows = [split(line, delimiter) for line in lines[max(first_row, len(own.lines)) :][:OPENING_ROWS]]
    blank = [""] * len(own.columns)  # A stamp may end only the first row of each packet.
    opening = list(zip(*((row + blank)[: len(blank)] for row in rows if len(row) >= width), strict=True))
    for column, texts in zip(own.columns, opening, strict=False):
        check_column(column.label, texts[:50], name)
    worded = [c for c in own.columns[:width] if words[c.index] and c.index not in numeric]
    usable = [c for c in own.columns if c.index in numeric or (c.label and c not in worded)]
    counter, time, signals = find_clocks(usable, opening or [()] * width, columns, thousands)
    if not signals:
        message = Message(
            "%(file)s holds no signals as plain numbers, such as -12.5. "
            "Export it with its leads, and with no units or formulas in the cells.",
            file=name,
        )
        raise InputError(message)
    limits.check_channels(len(signals))
    # Where many rows are short, the recorder leaves off the empty cells at their ends.
    lengths = sorted(len(row) for row in rows if len(row) > 1 and cells.is_value(row[0])) or [width]
    shortest = min(lengths[len(lengths) // 10], width, usable[-1].index + 1)
    unread = [column.label or str(column.index + 1) for column in worded]
    return Layout(delimiter, thousands, own, plain or own, shortest, signals, counter, time, unread)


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
        is_steady = len(row) > numeric[-1] and own and sum(map(cells.is_value, own)) >= enough
        steady = [*steady, position] if is_steady else []
        if len(steady) == STEADY_ROWS:
            break
    return steady[0] if steady else None


def _numbers_the_columns(lines: Sequence[str], delimiter: str, above: Heading) -> bool:
    """Tell a title row of 0, 1, 2, as pandas and spreadsheets write, from a first row of samples."""
    rows = [[cell.strip(cells.PADDING) for cell in split(line, delimiter)] for line in lines]
    counts = any(rows[0] == [str(start + n) for n in range(max(len(rows[0]), 2))] for start in (0, 1))
    is_unlike = len(rows[0]) > 3 or not any(cell.lstrip("-").isdigit() for cell in rows[-1])
    return counts and is_unlike and not any(column.label for column in above.columns)
