"""Read CSV, TSV and other text tables. The numbers are parsed once, into a temporary file."""

import io
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import IO

import numpy as np

from processing import limits
from processing.errors import NeedsInputError
from processing.formats import contents
from processing.formats.contents import BLOCK_BYTES, Contents, Run, Track
from processing.formats.files import File
from processing.formats.labels import unique_names
from processing.formats.table_clock import Counted, Gaps, Reader, read_counter, unwrapped
from processing.formats.table_layout import Layout, find_layout
from processing.formats.table_packets import without_repeats
from processing.formats.table_rate import settle_rate
from processing.formats.table_rows import RowParser
from processing.formats.table_shapes import unwrapping, upright_lines
from processing.formats.table_timing import Timing
from processing.formats.text import encoding_of
from processing.messages import Message
from processing.signals import Floats, Stretch

HEAD_BYTES = 1 << 19
PIECE_CHARACTERS, HEAD_PIECE_LINES = 1 << 16, 2000
LENGTH_GUESS_MARGIN = 2  # later rows may be longer or shorter than the first ones
_Repairs = tuple[Floats, list[Message]]


class _Spool:
    """Rows of numbers in a file."""

    def __init__(self, stream: IO[bytes], width: int) -> None:
        self._stream, self._width = stream, width
        self._rows = lru_cache(maxsize=1)(self._read_rows)
        self.length = 0

    def append(self, rows: Floats) -> None:
        self._stream.write(rows.tobytes())
        self.length += len(rows)

    def column(self, index: int) -> Reader:
        return contents.in_blocks(lambda a, b: self._rows(a, b)[:, index], BLOCK_BYTES // (16 * self._width))

    def _read_rows(self, first: int, stop: int) -> Floats:
        self._stream.seek(8 * self._width * first)
        return np.frombuffer(self._stream.read(8 * self._width * (stop - first))).reshape(-1, self._width)


def read_table(
    file: File, given_hz: float | None, names: Collection[str], stack: ExitStack, *, headers_only: bool
) -> Contents:
    """``names`` are those by which a person has called the channels."""
    raw = file.head(HEAD_BYTES)
    whole, encoding = len(raw) == file.size, encoding_of(raw[: raw.rfind(b"\n") + 2 or None])
    head = upright_lines(raw.decode(encoding, errors="replace").lstrip("\ufeff"), whole, file.shown)
    is_small = headers_only or whole
    head_pieces = [head[at : at + HEAD_PIECE_LINES] for at in range(0, len(head), HEAD_PIECE_LINES)]
    pieces: Iterable[list[str]] = head_pieces if is_small else _pieces(file, encoding)
    if unwrap := unwrapping(head):
        head, pieces = list(map(unwrap, head)), (list(map(unwrap, piece)) for piece in pieces)
    layout = find_layout(head, name := file.shown)
    stream = io.BytesIO() if is_small else stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    spool = _Spool(stream, len(layout.signals) + len(layout.clocks))
    missing, notes = _fill(spool, pieces, layout, name)

    counted, timing, question = Counted(), None, None
    if layout.counter:
        counted = read_counter(spool.column(len(layout.signals)), spool.length, bool(layout.time), name)
    if layout.time and (found := Timing(spool.column(-1), spool.length, counted, name)).step:
        timing = found
    try:
        rate_hz, rate_notes = settle_rate(layout, timing, given_hz, name)
    except NeedsInputError as error:
        rate_hz, rate_notes, question = contents.UNKNOWN_RATE_HZ, [], error.message
    limits.check_rate(rate_hz)
    if headers_only and not whole and not question:
        _check_length(file, raw, spool.length / rate_hz)

    spans = _spans((timing or counted).gaps, timing.doubted if timing else {}, spool.length)
    gaps = [Stretch(sum(a[:2]) / rate_hz, b[0] / rate_hz) for a, b in pairwise([(0, 0, 0), *spans]) if b[0]]
    plain = [layout.plain.columns[min(c.index, len(layout.plain.columns) - 1)] for c in layout.signals]
    is_plain = bool(names) and set(names) <= set(unique_names([column.label for column in plain]))
    tracks = []
    for index, (own, former) in enumerate(zip(layout.signals, plain, strict=True)):
        runs = [Run(*span, read) for read in [spool.column(index)] for span in spans]
        track = Track(former.label if is_plain else own.label, own.unit, rate_hz, runs, int(missing[index]))
        tracks.append(replace(track, plain_title=(former.label, former.unit)))
    notes += [*rate_notes, *contents.gap_notes(gaps)]
    started_at = layout.heading.started_at or (layout.time.started_at if layout.time else None)
    # Answers are remembered by this text, so it must stay the same from release to release.
    counts = layout.counter and all(column.index != layout.counter.index for column in layout.signals)
    step = f"{timing.step * layout.time.scale:.2g}" if timing and layout.time else "1" if counts else None
    style = f"table {layout.delimiter!r} {layout.width} {layout.heading.stated_hz} {step}"
    return Contents(tracks, sum(spans[-1][:2]) / rate_hz, notes, started_at, style, question)


def _fill(spool: _Spool, pieces: Iterable[list[str]], layout: Layout, name: str) -> _Repairs:
    """Return how many samples each signal lacks, and notes on what was repaired."""
    parser, missing, repeats = RowParser(layout, name), np.zeros(len(layout.signals)), [0]
    notes: list[Message] = []
    blocks = parser.blocks(pieces)
    blocks = without_repeats(blocks, layout, repeats) if layout.clocks else blocks
    for rows in unwrapped(blocks, layout.time.period_s, notes) if layout.time else blocks:
        spool.append(rows)
        missing += [np.count_nonzero(np.isnan(own)) for own in rows.T[: len(missing)]]
    spool.length -= parser.empty_at_end
    if not spool.length:
        raise contents.no_samples(name)
    if unread := ", ".join(layout.unread):
        notes.append(Message("These columns hold text and were left out: %(names)s.", names=unread))
    if sum(repeats):
        notes.append(Message("Samples that were sent twice were dropped: %(count)s.", count=sum(repeats)))
    return missing - parser.empty_at_end, [*notes, *parser.notes()]


def _spans(gaps: Gaps, doubted: Gaps, rows: int) -> list[tuple[int, int, int]]:
    """Return each unbroken run of rows as its place on the time axis, its length and its first row."""
    runs = zip(pairwise([0, *gaps, rows]), accumulate(gaps.values(), initial=0), strict=True)
    return [(a + lost, b - a, a) for (first, b), lost in runs if (a := first + doubted.get(first, 0)) < b]


def _check_length(file: File, start: bytes, start_s: float) -> None:
    """Judge the length by the size or, near the limit, by counting lines, which is far quicker than parsing."""
    likely_s = start_s * file.size / len(start)
    if 1 / LENGTH_GUESS_MARGIN < likely_s / limits.MAX_DURATION_S < LENGTH_GUESS_MARGIN:
        end = b"\n" if b"\n" in start else b"\r"
        with file.stream() as stream:
            lines = sum(block.count(end) for block in iter(lambda: stream.read(BLOCK_BYTES), b""))
        likely_s = start_s * lines / (start.count(end) + 1)
    limits.check_duration(likely_s)


def _pieces(file: File, encoding: str) -> Iterator[list[str]]:
    with file.stream() as stream:
        text = io.TextIOWrapper(stream, encoding, errors="replace")
        # A limit on each line, so that a file with no line ends cannot fill the memory.
        while piece := text.read(PIECE_CHARACTERS) + text.readline(PIECE_CHARACTERS):
            yield piece.removesuffix("\n").split("\n")
