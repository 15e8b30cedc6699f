"""Signals in storage, exact and with min/max overviews, so that any view reads a few small blocks.

A manifest (JSON, in the database) describes a set of signals, and holds the checksum of the index of their one file
of ``blocks``. The series "<channel>/0" holds a channel's samples, with gaps as NaN. A row of "<channel>/<level>" holds
the least and the greatest of SAMPLES_PER_ROW[level] samples. Samples that a packed original holds are not stored
again: ``borrowed`` in the index says where they are.
"""

import math
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from django.core.files import File
from django.core.files.storage import default_storage

from backend.base.storage import store
from backend.recordings import blocks, sample_coding
from backend.recordings.blocks import BLOCK_SAMPLES, BlockWriter, ChecksumError, read_blocks
from backend.recordings.damage import damaged
from backend.recordings.sample_layout import Scale
from backend.recordings.signal_chunks import ChunkRows
from processing.signals import Channel, Floats, Progress, Role, SignalSource, read_padded, sample_range

FORMAT = 2
FILE_NAME = "signals.blocks"
SAMPLES_PER_ROW = (1, 32, 256, 2048, 16_384, 131_072)
OVERVIEW_ROWS = BLOCK_SAMPLES // 4
Manifest = dict[str, Any]


class PackedColumn(NamedTuple):
    """Samples in a packed original, which may be a channel's."""

    key: str
    scale: Scale
    spans: Sequence[Sequence[int]]


def _extremes(rows: Floats, factor: int) -> Floats:
    """Return the least and the greatest value of each ``factor`` rows: NaN only where all are NaN."""
    starts = np.arange(0, len(rows), factor)
    return np.column_stack([np.fmin.reduceat(rows[:, 0], starts), np.fmax.reduceat(rows[:, -1], starts)])


class _Borrower:
    """Finds the column that holds one channel. Each block is compared, so a wrong guess cannot change a sample."""

    def __init__(self, columns: Sequence[PackedColumn], channel: int) -> None:
        self._candidates = [*columns[channel:], *columns[:channel]]
        self.found: list[list[Any]] = []
        """A key, a Scale and a Span for each block, up to the first that no column holds."""

    def borrows(self, samples: Floats) -> bool:
        number = len(self.found)
        for column in self._candidates:
            if number < len(column.spans):
                (block,) = read_blocks(partial(store.read_at, column.key), [column.spans[number]])
                if np.array_equal(column.scale.samples(blocks.from_flac(block)), samples, equal_nan=True):
                    self._candidates.sort(key=lambda candidate: candidate is not column)
                    self.found.append([column.key, column.scale, column.spans[number]])
                    return True
        self._candidates = []
        return False


class _LevelWriter:
    def __init__(
        self, file: BlockWriter, channel: int, borrower: _Borrower | None, is_exact: bool, level: int = 0
    ) -> None:
        self._file, self._series, self._level = file, f"{channel}/{level}", level
        self._is_exact, self.borrower = is_exact, borrower
        self._block_rows = OVERVIEW_ROWS if level else BLOCK_SAMPLES
        self._pending: Floats = np.empty((0, 2 if level else 1))
        is_last = level + 1 == len(SAMPLES_PER_ROW)
        self._coarser = None if is_last else _LevelWriter(file, channel, None, is_exact, level + 1)
        self.rows = 0

    def append(self, rows: Floats) -> None:
        self.rows += len(rows)
        self._pending = np.concatenate([self._pending, rows])
        while len(self._pending) >= self._block_rows:
            self._write_block()

    def close(self) -> None:
        if len(self._pending):
            self._write_block()
        if self._coarser:
            self._coarser.close()

    def _write_block(self) -> None:
        rows, self._pending = self._pending[: self._block_rows], self._pending[self._block_rows :]
        if not (self._is_exact or self._level):
            rows = sample_coding.rounded_for_drawing(rows[:, 0])[:, np.newaxis]
        # All the lows and then all the highs, since each alone is the smoother wave.
        samples = rows.ravel(order="F")
        if not (self.borrower and self.borrower.borrows(samples)):
            self._file.add(self._series, sample_coding.encode(samples))
        if self._coarser:
            factor = SAMPLES_PER_ROW[self._level + 1] // SAMPLES_PER_ROW[self._level]
            self._coarser.append(_extremes(rows, factor))


class SignalWriter:
    """A SignalSink that stores one file under ``prefix``. Signals that are only ever drawn need not be exact."""

    def __init__(self, prefix: str, *, columns: Sequence[PackedColumn] = (), is_exact: bool = True) -> None:
        self._prefix, self._columns, self._is_exact = prefix, columns, is_exact
        self._file = BlockWriter()
        self._writers: dict[Channel, _LevelWriter] = {}

    def append(self, channel: Channel, samples: Floats) -> None:
        if channel not in self._writers:
            number = len(self._writers)
            borrower = _Borrower(self._columns, number)
            self._writers[channel] = _LevelWriter(self._file, number, borrower, self._is_exact)
        self._writers[channel].append(samples[:, np.newaxis])

    def close(self) -> Manifest:
        for writer in self._writers.values():
            writer.close()
        channels = [{**asdict(channel), "samples": writer.rows} for channel, writer in self._writers.items()]
        manifest = {"format": FORMAT, "prefix": self._prefix, "channels": channels}
        with tempfile.SpooledTemporaryFile(blocks.IN_MEMORY_BYTES) as file:
            borrowed = [writer.borrower and writer.borrower.found for writer in self._writers.values()]
            index = self._file.finish(file, borrowed=borrowed)
            if channels:
                default_storage.save(key_of(manifest), File(file))
        return manifest | {"index": list(index)}


def store_signals(
    source: SignalSource, prefix: str, progress: Progress, columns: Sequence[PackedColumn] = ()
) -> Manifest:
    writer = SignalWriter(prefix, columns=columns)
    step_s = 2 * BLOCK_SAMPLES / max(channel.rate_hz for channel in source.channels)
    steps = max(math.ceil(source.duration_s / step_s), 1)
    for step in range(steps):
        end_s = min((step + 1) * step_s, source.duration_s)
        for index, channel in enumerate(source.channels):
            writer.append(channel, source.read(index, step * step_s, end_s))
        progress((step + 1) / steps)
    return writer.close()


def key_of(manifest: Manifest) -> str:
    return f"{manifest['prefix']}/{FILE_NAME}"


def is_whole(manifest: Manifest) -> bool:
    """Whether every block can be read, the borrowed too. An earlier release's chunks cannot be known to be."""
    if not manifest["channels"] or manifest["format"] != FORMAT:
        return not manifest["channels"]
    try:
        with default_storage.open(key_of(manifest)) as file:
            index = blocks.read_index(blocks.reader_of(file), manifest["index"])
            if not blocks.is_whole(file):
                return False
        for key, places in groupby((one for own in index["borrowed"] for one in own), lambda one: one[0]):
            spans = [span for _, _, span in places]
            for first in range(0, len(spans), 64):
                read_blocks(partial(store.read_at, key), spans[first : first + 64])
    except (FileNotFoundError, ChecksumError):
        return False
    return True


@lru_cache(maxsize=8)  # Each zoom needs it again, and that of a long recording is slow to parse.
def _index(key: str, span: tuple[int, ...]) -> dict[str, Any]:
    return blocks.read_index(partial(store.read_at, key), span)


@lru_cache(maxsize=64)  # 8 MB. One such block serves many zooms. It is still read and verified each time.
def _overview(block: bytes) -> Floats:
    return sample_coding.decode(block, 0, 2 * OVERVIEW_ROWS).reshape(2, -1).T


class _BlockRows:
    samples_per_row: tuple[int, ...] = SAMPLES_PER_ROW

    def __init__(self, manifest: Manifest) -> None:
        self._key, self._index_span = key_of(manifest), tuple(manifest["index"])

    def rows(self, channel: int, level: int, first: int, stop: int) -> Floats:
        index, each = _index(self._key, self._index_span), OVERVIEW_ROWS if level else BLOCK_SAMPLES
        borrowed = [] if level else index["borrowed"][channel]
        own = index["series"].get(f"{channel}/{level}")
        places = [
            (
                number,
                *(
                    borrowed[number]
                    if number < len(borrowed)
                    else (self._key, None, own[number - len(borrowed)])
                ),
            )
            for number in range(first // each, (stop - 1) // each + 1)
        ]
        parts = []
        for key, group in groupby(places, lambda place: place[1]):
            numbers, _, scales, spans = zip(*group, strict=True)
            contents = read_blocks(partial(store.read_at, key), spans)
            for number, scale, block in zip(numbers, scales, contents, strict=True):
                begin, end = max(first - number * each, 0), min(stop - number * each, each)
                if level:
                    parts.append(_overview(block)[begin:end])
                elif scale:
                    parts.append(Scale(*scale).samples(blocks.from_flac(block, begin, end))[:, np.newaxis])
                else:
                    parts.append(sample_coding.decode(block, begin, end)[:, np.newaxis])
        return np.concatenate(parts)


@dataclass(frozen=True, eq=False)
class View:
    """Evenly spaced values that look like the signal: its samples, or its lows and highs in turn."""

    start_s: float
    step_s: float
    values: Floats


class StoredSignals:
    """A SignalSource on a manifest. ``roles``, ``rate_hz`` and ``units`` overrule those that it was stored with.

    Reading raises DamagedFileError, and never gives a sample that fails its checksum.
    """

    def __init__(
        self,
        manifest: Manifest,
        *,
        roles: Mapping[str, str] | None = None,
        rate_hz: float | None = None,
        units: Mapping[str, str] | None = None,
    ) -> None:
        stored = manifest["channels"]
        self.channels = tuple(
            Channel(
                c["name"],
                Role((roles or {}).get(c["name"], c["role"])),
                (units or {}).get(c["name"], c["unit"]),
                rate_hz or c["rate_hz"],
            )
            for c in stored
        )
        self._key = key_of(manifest)
        self._lengths: list[int] = [c["samples"] for c in stored]
        self.duration_s = max(
            (n / c.rate_hz for n, c in zip(self._lengths, self.channels, strict=True)), default=0
        )
        self._stored = _BlockRows(manifest) if manifest["format"] == FORMAT else ChunkRows(manifest)
        # Overlapping windows come back for the blocks that they have just read.
        self._block = lru_cache(maxsize=4 * len(stored))(self._load_block)

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        def inside(first: int, stop: int) -> Floats:
            numbers = range(first // BLOCK_SAMPLES, (stop - 1) // BLOCK_SAMPLES + 1)
            samples = np.concatenate([self._block(channel, number) for number in numbers])
            return samples[first % BLOCK_SAMPLES :][: stop - first]

        wanted = sample_range(self.channels[channel].rate_hz, start_s, end_s)
        return read_padded(wanted, self._lengths[channel], inside)

    def view(self, channel: int, start_s: float, end_s: float, *, max_points: int) -> View:
        """Return about ``max_points`` values at most, with no peak left out, however long the stretch."""
        rate_hz = self.channels[channel].rate_hz
        wanted = sample_range(rate_hz, start_s, end_s)
        first, stop = max(wanted.start, 0), min(wanted.stop + 1, self._lengths[channel])
        if first >= stop:
            return View(start_s, 1 / rate_hz, np.empty(0))
        if stop - first <= max_points:
            return View(first / rate_hz, 1 / rate_hz, self._rows(channel, 0, first, stop)[:, 0])
        per_pair = 2 * (stop - first) / max_points
        level, per_row = [one for one in enumerate(self._stored.samples_per_row) if one[1] <= per_pair][-1]
        rows = self._rows(channel, level, first // per_row, math.ceil(stop / per_row))
        factor = math.ceil(per_pair / per_row)
        step_s = factor * per_row / rate_hz / 2
        origin_s = first // per_row * per_row / rate_hz
        return View(origin_s + step_s / 2, step_s, _extremes(rows, factor).ravel())

    def _load_block(self, channel: int, number: int) -> Floats:
        stop = min((number + 1) * BLOCK_SAMPLES, self._lengths[channel])
        return self._rows(channel, 0, number * BLOCK_SAMPLES, stop)[:, 0]

    def _rows(self, channel: int, level: int, first: int, stop: int) -> Floats:
        try:
            return self._stored.rows(channel, level, first, stop)
        except (FileNotFoundError, ChecksumError) as error:
            raise damaged(self._key) from error
