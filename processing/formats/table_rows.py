"""Turn a table's lines into blocks of numbers, keeping count of what had to be repaired."""

import math
from collections.abc import Iterable, Iterator
from itertools import islice, zip_longest

import numpy as np
from fastnumbers import try_array

from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.table_cells import SPOILT
from processing.formats.table_layout import Layout
from processing.formats.table_titles import contradicts
from processing.formats.text import LARGEST_NUMBER, printable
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
        self._indices = [column.index for column in (*layout.signals, *layout.clocks)]
        self._lines = self._spoilt = self._skipped = self._first_skipped = self._blanks = self._last_blank = 0
        self._first_spoilt: dict[str, int | str] = {}
        self._new_titles = 0
        self.empty_at_end = 0

    def blocks(self, pieces: Iterable[list[str]]) -> Iterator[Floats]:
        for piece in pieces:
            lines = piece[max(len(self._layout.heading.lines) - self._lines, 0) :]
            self._lines += len(piece)
            if lines:
                yield self._block(lines, self._lines - len(lines) + 1)
        if self._spoilt > 1 + MAX_SPOILT_SHARE * (self._lines - len(self._layout.heading.lines)) * len(
            self._indices
        ):
            raise InputError(
                Message(
                    "Many cells of %(file)s are not plain numbers, the first on line %(line)s (“%(value)s”). "
                    "Save the table with plain numbers, such as -12.5.",
                    file=self._name,
                    **self._first_spoilt,
                )
            )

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

    def _block(self, lines: list[str], first_number: int) -> Floats:
        layout, text = self._layout, "\n".join(lines)
        # The library knows only the decimal point, so a table with decimal commas trades the two marks.
        trades = layout.thousands == "." or (not layout.thousands and layout.delimiter != "," and "," in text)
        swap = (lambda own: own.translate(SWAP_MARKS)) if trades else str
        rows = cells.split_all(swap(text), swap(layout.delimiter))
        columns = list(islice(zip_longest(*rows, [""] * layout.width, fillvalue=""), layout.width))
        values = np.empty((len(self._indices), len(rows) + 1))
        for index, own in zip(self._indices, values, strict=True):
            try_array(
                columns[index],
                own,
                on_fail=lambda c: cells.value(swap(c), layout.thousands) if c else math.nan,
            )
        values, widths = values[:, :-1], np.fromiter(map(len, rows), int, len(rows))
        odd = (values == SPOILT).any(axis=0) | np.isnan(values).all(axis=0)
        odd |= (widths < layout.shortest) | (widths > layout.width)
        # In a single column a blank line is an empty cell, unless the whole file is double spaced.
        lone = layout.width == 1 and lines.count("") + lines.count(" ") < DOUBLE_SPACED_SHARE * len(lines)
        copies, empty = np.ones(len(rows), dtype=int), np.zeros(len(rows), dtype=bool)
        for at in np.flatnonzero(odd).tolist():
            if lines[at].strip(cells.PADDING + layout.delimiter):
                copies[at] = self._holds_samples(lines[at], values[:, at], first_number + at)
            else:
                empty[at] = True
                copies[at] = not layout.clocks and self._holes(lines[at], first_number + at, lone)
        last = np.flatnonzero(copies * ~empty).max(initial=-1)
        if self._new_titles and last >= 0 and first_number + last > self._new_titles:
            raise InputError(
                Message(
                    "Line %(line)s of %(file)s changes the titles, the units or the rate. Split the file there.",
                    line=self._new_titles,
                    file=self._name,
                )
            )
        self.empty_at_end = self.empty_at_end * (last < 0) + int(copies[last + 1 :].sum())
        values[np.abs(values) > LARGEST_NUMBER] = np.nan
        values[np.abs(values) < 1 / LARGEST_NUMBER] = 0
        for clock, own in zip(layout.clocks, values[len(layout.signals) :], strict=True):
            copies[np.isnan(own) & (not clock.sparse)] = 0
        return np.repeat(values.T, copies, axis=0)

    def _holes(self, line: str, number: int, lone: bool) -> int:
        """Return how many samples an empty line stands for. With no clock, only their count keeps the time."""
        if lone or line.strip(" "):
            return 1
        self._blanks, self._last_blank = self._blanks * (self._last_blank == number - 1) + 1, number
        return self._blanks if self._blanks == LONG_BLANK_RUN + 1 else self._blanks > LONG_BLANK_RUN

    def _holds_samples(self, line: str, values: Floats, number: int) -> bool:
        layout, row = self._layout, cells.split(line, self._layout.delimiter)
        spoilt = [row[index] for index, value in zip(self._indices, values, strict=True) if value == SPOILT]
        worded = spoilt and not (np.abs(values) < SPOILT).any()
        if worded and not self._new_titles and contradicts(line, layout.heading, layout.delimiter):
            self._new_titles = number
        is_total = spoilt and cells.TOTALS.fullmatch(row[0].strip(cells.PADDING + ":"))
        is_words = worded and (len(values) > 1 or line.strip() in layout.heading.lines)
        if is_words or is_total or cells.is_comment(line) or (layout.clocks and values[-1] == SPOILT):
            self._skipped, self._first_skipped = self._skipped + 1, self._first_skipped or number
            return False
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
        if len(row) < layout.shortest and not cells.is_missing(line):
            # There is no telling which cell was lost, nor whether the last is whole.
            spoilt, values[: len(layout.signals)] = [line], math.nan
        if spoilt:
            self._first_spoilt = self._first_spoilt or {"line": number, "value": printable(spoilt[0])[:20]}
        self._spoilt += len(spoilt)
        return True
