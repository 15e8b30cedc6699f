"""Read CSV, TSV and other text tables. The numbers are parsed once, into a temporary file."""

import io
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from functools import lru_cache
from itertools import pairwise
from typing import IO

import numpy as np

from processing import limits
from processing.errors import InputError, NeedsInputError
from processing.formats import contents
from processing.formats.contents import BLOCK_BYTES, Contents, Run, Track
from processing.formats.files import File
from processing.formats.table_layout import find_layout
from processing.formats.table_rate import settle_rate
from processing.formats.table_rows import RowParser
from processing.formats.table_shapes import check_upright, unwrapping
from processing.formats.table_timing import Timing, find_timing
from processing.formats.text import encoding_of
from processing.messages import Message
from processing.signals import Floats, Stretch

HEAD_BYTES = 1 << 19
MAX_LINE_CHARACTERS = 1 << 16
LENGTH_GUESS_MARGIN = 2  # later rows may be longer or shorter than the first ones


class _Spool:
    """Rows of numbers in a file."""

    def __init__(self, stream: IO[bytes], width: int) -> None:
        self._stream, self._width = stream, width
        self._rows = lru_cache(maxsize=1)(self._read_rows)
        self.length = 0

    def append(self, rows: Floats) -> None:
        self._stream.write(rows.tobytes())
        self.length += len(rows)

    def column(self, index: int) -> Callable[[int, int], Floats]:
        return contents.in_blocks(
            lambda first, stop: self._rows(first, stop)[:, index], BLOCK_BYTES // (8 * self._width)
        )

    def _read_rows(self, first: int, stop: int) -> Floats:
        self._stream.seek(8 * self._width * first)
        return np.frombuffer(self._stream.read(8 * self._width * (stop - first))).reshape(-1, self._width)


def read_table(file: File, given_hz: float | None, stack: ExitStack, *, headers_only: bool) -> Contents:
    raw = file.head(HEAD_BYTES)
    encoding = encoding_of(raw[: raw.rfind(b"\n") + 2 or None])
    whole = len(raw) == file.size
    start = raw.decode(encoding, errors="replace").lstrip("\ufeff")
    if "\0" in start[:2000].rstrip("\0") or start.startswith(("PK\3\4", "%PDF")):
        raise InputError(
            Message(
                "%(file)s is not a text table. If it is a spreadsheet, save it as CSV and send that.",
                file=file.shown,
            )
        )
    head = _head_lines(start, whole, file.shown)
    lines: Iterable[str] = head if headers_only or whole else _lines(file, encoding)
    if unwrap := unwrapping(head):
        head, lines = list(map(unwrap, head)), map(unwrap, lines)
    layout = find_layout(head, file.shown)
    parser = RowParser(layout, file.shown)
    count = len(layout.signals)
    stream = io.BytesIO() if headers_only or whole else stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    spool = _Spool(stream, count + bool(layout.time))
    missing = np.zeros(count, dtype=int)
    for rows in parser.blocks(lines):
        spool.append(rows)
        missing += np.isnan(rows[:, :count]).sum(axis=0)
    if not spool.length:
        raise contents.no_samples(file.shown)

    timing, first_time = None, 0.0
    if layout.time:
        timing = find_timing(spool.column(count), spool.length, file.shown)
        first_time = float(spool.column(count)(0, 1)[0])
    question = None
    try:
        rate_hz, rate_notes = settle_rate(layout, timing, first_time, given_hz, file.shown)
    except NeedsInputError as error:
        rate_hz, rate_notes, question = contents.UNKNOWN_RATE_HZ, [], error.message
    limits.check_rate(rate_hz)
    if headers_only and not whole and not question:
        _check_length(file, raw, spool.length / rate_hz)

    spans = _spans(timing, spool.length)
    gaps = [Stretch((a + length) / rate_hz, b / rate_hz) for (a, length, _), (b, _, _) in pairwise(spans)]
    tracks = [
        Track(
            column.label,
            column.unit,
            rate_hz,
            [Run(*span, read) for read in [spool.column(index)] for span in spans],
            int(missing[index]),
        )
        for index, column in enumerate(layout.signals)
    ]
    notes = [*layout.notes, *parser.notes(), *rate_notes, *contents.gap_notes(gaps)]
    started_at = layout.time.started_at if layout.time else None
    style = f"table {layout.delimiter!r} {layout.width} {layout.stated_hz} {timing and f'{timing.step:.2g}'}"
    return Contents(tracks, sum(spans[-1][:2]) / rate_hz, notes, started_at, style, question)


def _check_length(file: File, start: bytes, start_s: float) -> None:
    """Judge the length by the size or, near the limit, by counting lines, which is far quicker than parsing."""
    likely_s = start_s * file.size / len(start)
    if 1 / LENGTH_GUESS_MARGIN < likely_s / limits.MAX_DURATION_S < LENGTH_GUESS_MARGIN:
        end = b"\n" if b"\n" in start else b"\r"
        with file.stream() as stream:
            lines = sum(block.count(end) for block in iter(lambda: stream.read(BLOCK_BYTES), b""))
        likely_s = start_s * lines / (start.count(end) + 1)
    limits.check_duration(likely_s)


def _spans(timing: Timing | None, rows: int) -> list[tuple[int, int, int]]:
    """Return each unbroken run of rows as its place on the time axis, its length and its first row."""
    spans, row, lost = [], 0, 0
    if timing:
        for next_row, time in timing.gaps:
            spans.append((row + lost, next_row - row, row))
            row, lost = next_row, lost + max(round(time / timing.step), 1)
    return [*spans, (row + lost, rows - row, row)]


def _head_lines(text: str, whole: bool, name: str) -> list[str]:
    if whole and len(text.strip().splitlines()) == 1:
        # One signal, written along one line.
        values = text.split() if len(text.split()) > 1 else text.split(";" if ";" in text else ",")
        if len(values) > limits.MAX_CHANNELS:
            return [value.strip(",; \r\n") + "\n" for value in values]
    check_upright(text, name)
    lines = list(io.StringIO(text, newline=None))
    return lines if whole else lines[:-1]


def _lines(file: File, encoding: str) -> Iterator[str]:
    with file.stream() as stream:
        text = io.TextIOWrapper(stream, encoding, errors="replace")
        # A limit on each line, so that a file with no line ends cannot fill the memory.
        yield from iter(lambda: text.readline(MAX_LINE_CHARACTERS), "")
