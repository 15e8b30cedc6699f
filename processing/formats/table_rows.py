"""Turn a table's lines into blocks of numbers, keeping count of what had to be repaired."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.table_cells import SPACES, is_comment, split
from processing.formats.table_clock import Unwrapper
from processing.formats.table_layout import Clock, Layout
from processing.formats.text import LARGEST_NUMBER, printable
from processing.messages import Message
from processing.signals import Floats

BLOCK_CELLS = 50_000
MAX_SPOILT_SHARE = 0.05  # of the cells: any more is a way of writing numbers, not an accident
MAX_EMPTY_ROWS = 1_000_000  # in one run
DOUBLE_SPACED_SHARE = 0.4
SPREADSHEET_ROWS = 1 << 20
LONG_BLANK_RUN = 10  # more blank lines than this are lost samples, not layout


class RowParser:
    """Rows hold the signals in order, then the time if the table has one."""

    def __init__(self, layout: Layout, name: str) -> None:
        self._layout, self._name = layout, name
        self._indices = [column.index for column in layout.signals] + (
            [layout.time.index] if layout.time else []
        )
        self._hole = [math.nan] * len(self._indices)
        self._clock = layout.time.index if layout.time and layout.time.clock is Clock.TIME_OF_DAY else None
        self._blank_lines = self._empty_rows = 0
        self._spoilt = self._skipped = self._lines = 0
        self._first_spoilt: tuple[int, str] = (0, "")
        self._first_skipped = 0
        self._unwrapper = layout.time and Unwrapper(layout.time)

    def blocks(self, lines: Iterable[str]) -> Iterator[Floats]:
        number = self._layout.first_line + 1
        rest = islice(lines, self._layout.first_line, None)
        while block := list(islice(rest, BLOCK_CELLS // self._layout.width)):
            rows = self._plain(block)
            if rows is None:
                rows = np.array(list(self._parse_cell_by_cell(block, number))).reshape(-1, len(self._indices))
            rows[np.abs(rows) > LARGEST_NUMBER] = np.nan
            rows[np.abs(rows) < 1 / LARGEST_NUMBER] = 0
            if self._unwrapper:
                rows = rows[~np.isnan(rows[:, -1])]
                self._unwrapper.unwrap(rows[:, -1])
            number += len(block)
            if len(rows):
                yield rows
        self._lines = number - 1
        if self._spoilt > 1 + MAX_SPOILT_SHARE * (number - self._layout.first_line) * len(self._indices):
            raise InputError(
                Message(
                    "Many cells of %(file)s are not plain numbers, the first on line %(line)s (“%(value)s”). "
                    "Save the table with plain numbers, such as -12.5.",
                    file=self._name,
                    line=self._first_spoilt[0],
                    value=self._first_spoilt[1],
                )
            )

    def notes(self) -> list[Message]:
        notes = self._unwrapper.notes() if self._unwrapper else []
        if self._lines == SPREADSHEET_ROWS:
            notes.append(
                Message(
                    "The table has just as many rows as a spreadsheet holds. Its end may have been cut off."
                )
            )
        if self._spoilt:
            notes.append(
                Message(
                    "Cells or rows that could not be read count as missing samples: %(count)s, "
                    "the first on line %(line)s (“%(value)s”).",
                    count=self._spoilt,
                    line=self._first_spoilt[0],
                    value=self._first_spoilt[1],
                )
            )
        if self._skipped:
            notes.append(
                Message(
                    "Lines that hold no samples were skipped: %(count)s, the first at line %(line)s.",
                    count=self._skipped,
                    line=self._first_skipped,
                )
            )
        return notes

    def _plain(self, block: list[str]) -> Floats | None:
        """Parse a block of nothing but full rows of numbers, some twenty times faster than ``_parse_cell_by_cell``."""
        layout = self._layout
        text = "".join(block)
        if self._blank_lines or self._empty_rows or not block[0].strip():
            return None
        if layout.delimiter != SPACES and text.count(layout.delimiter) != len(block) * (layout.width - 1):
            return None
        if layout.thousands not in ("", layout.delimiter) and layout.thousands in text:
            return None
        if layout.delimiter != ",":
            text = text.replace(",", ".")
        if layout.time and layout.delimiter != SPACES:
            mark = layout.delimiter
            for after in (mark, mark, "\n"):
                text = text.replace(mark + after, f"{mark}nan{after}")
        try:
            rows = np.loadtxt(
                text.removesuffix("\n").split("\n"),
                delimiter=None if layout.delimiter == SPACES else layout.delimiter,
                usecols=None if layout.delimiter == SPACES else self._indices,
                converters=None if self._clock is None else {self._clock: cells.clock_s},
                comments=None,
                quotechar='"',
                ndmin=2,
            )
        except ValueError:
            return None
        if layout.delimiter == SPACES:
            if rows.shape[1] != layout.width:
                return None
            rows = rows[:, self._indices]
        untimed = layout.time and not np.isfinite(rows[:, -1]).all()
        return None if untimed or len(rows) != len(block) else rows

    def _parse_cell_by_cell(self, block: list[str], first_number: int) -> Iterator[list[float]]:
        layout = self._layout
        # In a single column a blank line is an empty cell, unless the whole file is double spaced.
        lone = layout.width == 1 and sum(not line.strip() for line in block) < DOUBLE_SPACED_SHARE * len(
            block
        )
        for number, line in enumerate(block, start=first_number):
            if not line.strip(cells.PADDING + layout.delimiter):
                if lone or line.strip(" \n"):
                    self._empty_rows += 1
                else:
                    self._blank_lines += 1
                continue
            row = None if is_comment(line) else self._row(line, number)
            if row is None:
                self._skip(number, 1)
                continue
            yield from self._blanks(number)
            yield row

    def _blanks(self, number: int) -> Iterator[list[float]]:
        """Settle the empty lines before a row. With no time column, only their count keeps the time."""
        blank, holes = self._blank_lines, self._empty_rows
        self._blank_lines = self._empty_rows = 0
        if self._layout.time:
            return
        if blank > LONG_BLANK_RUN:
            holes += blank
        elif blank:
            self._skip(number - blank, blank)
        if holes > MAX_EMPTY_ROWS:
            raise InputError(
                Message(
                    "%(file)s has too many empty rows before line %(line)s.", file=self._name, line=number
                )
            )
        for _ in range(holes):
            yield self._hole

    def _row(self, line: str, number: int) -> list[float] | None:
        layout = self._layout
        row = split(line, layout.delimiter)
        values, spoilt = [], []
        for index in self._indices:
            cell = row[index] if index < len(row) else ""
            try:
                values.append(
                    cells.clock_s(cell) if index == self._clock else cells.number(cell, layout.thousands)
                )
            except ValueError:
                values.append(math.nan)
                spoilt.append(cell)
        worded = spoilt and len(values) > 1 and all(map(math.isnan, values))
        is_total = spoilt and cells.TOTALS.fullmatch(row[0].strip(cells.PADDING + ":"))
        if worded or is_total or (layout.time and not math.isfinite(values[-1])):
            return None
        if any(map(cells.is_value, row[layout.width :])):
            raise InputError(
                Message(
                    "Line %(line)s of %(file)s has %(count)s columns where the others have %(width)s. "
                    "Mend that line, or export the table again.",
                    line=number,
                    file=self._name,
                    count=len(row),
                    width=layout.width,
                )
            )
        if len(row) <= max(self._indices):
            # There is no telling which cell was lost, nor whether the last is whole.
            spoilt = [line]
            values[: len(layout.signals)] = self._hole[: len(layout.signals)]
        if spoilt and not self._spoilt:
            self._first_spoilt = (number, printable(spoilt[0])[:20])
        self._spoilt += len(spoilt)
        return values

    def _skip(self, number: int, count: int) -> None:
        self._first_skipped = self._first_skipped or number
        self._skipped += count
