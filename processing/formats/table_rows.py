"""Turn a table's lines into blocks of numbers, keeping count of what had to be repaired."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import repeat

import numpy as np
from fastnumbers import try_array

from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.table_cells import PADDING, SPACES, SPOILT
from processing.formats.table_layout import Layout
from processing.formats.table_titles import contradicts
from processing.formats.text import LARGEST_NUMBER, printable
from processing.formats.vocabulary import TOTALS
from processing.messages import Message
from processing.signals import Floats

MAX_SPOILT_SHARE = 0.05  # of the cells: any more is a way of writing numbers, not an accident
DOUBLE_SPACED_SHARE = 0.4
SPREADSHEET_ROWS = 1 << 20
LONG_BLANK_RUN = 10  # more blank lines than this are lost samples, not layout
SWAP_MARKS = str.maketrans(".,", ",.")


class RowParser:
    """Rows hold the signals in order, then the layout's clocks."""

    def __init__(self, layout: Layout, name: str) -> None:
        self._layout, self._name = layout, name
        self._indices = [column.index for column in layout.signals] + [clock.index for clock in layout.clocks]
        self._lines = self._spoilt = self._skipped = self._first_skipped = 0
        self._blanks = self._last_blank = self._new_titles = self.empty_at_end = 0
        self._first_spoilt: dict[str, int | str] = {}

    def blocks(self, pieces: Iterable[list[str]]) -> Iterator[Floats]:
        above = len(self._layout.heading.lines)
        for piece in pieces:
            lines, self._lines = piece[max(above - self._lines, 0) :], self._lines + len(piece)
            if lines:
                yield self._block(lines, self._lines - len(lines) + 1)
        if self._spoilt > 1 + MAX_SPOILT_SHARE * (self._lines - above) * len(self._indices):
            message = Message(
                "Many cells of %(file)s are not plain numbers, the first on line %(line)s (“%(value)s”). "
                "Save the table with plain numbers, such as -12.5.",
                file=self._name,
                **self._first_spoilt,
            )
            raise InputError(message)

    def notes(self) -> Iterator[Message]:
        if self._lines == SPREADSHEET_ROWS:
            yield Message(
                "The table has just as many rows as a spreadsheet holds. Its end may have been cut off."
            )
        if self._spoilt:
            yield Message(
                "Cells or rows that could not be read count as missing samples: %(count)s, "
                "the first on line %(line)s (“%(value)s”).",
                count=self._spoilt,
                **self._first_spoilt,
            )
        if self._skipped:
            yield Message(
                "Lines that hold no samples were skipped: %(count)s, the first at line %(line)s.",
                count=self._skipped,
                line=self._first_skipped,
            )

    def _numbers(self, lines: list[str]) -> tuple[Floats, Floats]:
        """Return the columns, and how many cells each line has."""
        width, mark, thousands = self._layout.width, self._layout.delimiter, self._layout.thousands
        text = mark.join(lines)
        if mark == SPACES or '"' in text:
            lines, mark = ["\x1f".join(cells.split(line, mark)) for line in lines], "\x1f"
            text = mark.join(lines)
        widths = np.fromiter(map(str.count, lines, repeat(mark)), int, len(lines)) + 1
        if (widths != width).any():
            text = mark.join(mark.join((line + mark * width).split(mark, width)[:width]) for line in lines)
        # The library knows only the decimal point, so a table with decimal commas trades the two marks.
        swap = SWAP_MARKS if thousands == "." or (not thousands and mark != "," and "," in text) else None
        flat = (text.translate(swap) if swap else text).split(mark.translate(swap or {}))
        read = cache(lambda cell: cells.value(cell.translate(swap) if swap else cell, thousands))
        return np.array([try_array(flat[index::width], on_fail=read) for index in self._indices]), widths

    def _block(self, lines: list[str], first_number: int) -> Floats:
        layout, (values, widths) = self._layout, self._numbers(lines)
        odd = (values == SPOILT).any(axis=0) | np.isnan(values).all(axis=0)
        odd |= (widths < layout.shortest) | (widths > layout.width)
        # In a single column a blank line is an empty cell, unless the whole file is double spaced.
        lone = layout.width == 1 and lines.count("") + lines.count(" ") < DOUBLE_SPACED_SHARE * len(lines)
        copies, empty = np.ones(len(lines), dtype=int), np.zeros(len(lines), dtype=bool)
        for at in np.flatnonzero(odd).tolist():
            if lines[at].strip(PADDING + layout.delimiter):
                is_mark = not layout.clocks and lines[max(at - 2, 0) : at + 3].count(lines[at]) > 2
                copies[at] = self._holds_samples(lines[at], values[:, at], first_number + at, is_mark)
            else:
                empty[at] = True
                copies[at] = not layout.clocks and self._holes(lines[at], first_number + at, lone)
        last = np.flatnonzero(copies * ~empty).max(initial=-1)
        if self._new_titles and last >= 0 and first_number + last > self._new_titles:
            message = Message(
                "Line %(line)s of %(file)s changes the titles, the units or the rate. Split the file there.",
                line=self._new_titles,
                file=self._name,
            )
            raise InputError(message)
        self.empty_at_end = int(self.empty_at_end * (last < 0) + copies[last + 1 :].sum())
        values[np.abs(values) > LARGEST_NUMBER] = np.nan
        values[np.abs(values) < 1 / LARGEST_NUMBER] = 0
        for clock, own in zip(layout.clocks, values[len(layout.signals) :], strict=True):
            copies[np.isnan(own) & (not clock.sparse)] = 0
        return np.repeat(values, copies, axis=1).T if (copies != 1).any() else values.T

    def _holes(self, line: str, number: int, lone: bool) -> int:
        """Return how many samples an empty line stands for. With no clock, only their count keeps the time."""
        if lone or line.strip(" "):
            return 1
        self._blanks, self._last_blank = self._blanks * (self._last_blank == number - 1) + 1, number
        return self._blanks if self._blanks == LONG_BLANK_RUN + 1 else self._blanks > LONG_BLANK_RUN

    def _holds_samples(self, line: str, values: Floats, number: int, is_mark: bool) -> bool:
        """Words that come line after line, such as "No signal", are a mark for each sample that they replace."""
        layout, row = self._layout, cells.split(line, self._layout.delimiter)
        spoilt = [row[index] for index, value in zip(self._indices, values, strict=True) if value == SPOILT]
        worded = spoilt and not (np.abs(values) < SPOILT).any()
        if worded and not self._new_titles and contradicts(line, layout.heading, layout.delimiter):
            self._new_titles = number
        is_total = spoilt and TOTALS.fullmatch(row[0].strip(PADDING + ":"))
        is_title = worded and line.strip() in layout.heading.lines
        is_words = is_title or (worded and len(values) > 1 and not is_mark and any(map(str.isalpha, line)))
        if is_words or is_total or cells.is_comment(line) or (layout.clocks and values[-1] == SPOILT):
            self._skipped, self._first_skipped = self._skipped + 1, self._first_skipped or number
            return False
        if any(map(cells.is_value, row[layout.width :])):
            message = Message(
                "Line %(line)s of %(file)s has %(count)s columns where the others have %(width)s. "
                "Mend that line, or export the table again.",
                line=number,
                file=self._name,
                count=len(row),
                width=layout.width,
            )
            raise InputError(message)
        if len(row) < layout.shortest and not cells.is_missing(line):
            # There is no telling which cell was lost, nor whether the last is whole.
            spoilt, values[: len(layout.signals)] = [line], np.nan
        if spoilt:
            self._first_spoilt = self._first_spoilt or {"line": number, "value": printable(spoilt[0])[:20]}
        self._spoilt += len(spoilt)
        return True
