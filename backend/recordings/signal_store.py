"""Signals in storage, cut into chunks, with min/max overviews, so that any view reads a few small files.

A manifest (JSON) describes a set of signals. Its files are ``<prefix>/<channel>/<level>-<chunk>.npy``: float32,
CHUNK_ROWS rows each but the last, gaps as NaN. Level 0 holds samples. A row of level n holds the least and the
greatest of OVERVIEW_FACTOR ** n samples.
"""

import io
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from numpy.typing import NDArray

from processing.signals import Channel, Floats, Progress, Role, SignalSource, read_padded, sample_range

FORMAT = 1
CHUNK_ROWS = 2**16
OVERVIEW_FACTOR = 32
LEVELS = 4  # 48 h at 10 kHz fit into one chunk of the last level.
Manifest = dict[str, Any]
Rows = NDArray[np.float32]


def _key(prefix: str, channel: int, level: int, chunk: int) -> str:
    return f"{prefix}/{channel}/{level}-{chunk}.npy"


def file_count(manifest: Manifest) -> int:
    return sum(
        math.ceil(channel["samples"] / OVERVIEW_FACTOR**level / CHUNK_ROWS)
        for channel in manifest["channels"]
        for level in range(LEVELS)
    )


def _extremes(rows: Rows, factor: int) -> Rows:
    """Return the least and the greatest value of each ``factor`` rows: NaN only where all are NaN."""
    starts = np.arange(0, len(rows), factor)
    return np.column_stack([np.fmin.reduceat(rows[:, 0], starts), np.fmax.reduceat(rows[:, -1], starts)])


class _LevelWriter:
    def __init__(self, prefix: str, channel: int, level: int = 0) -> None:
        self._place = (prefix, channel, level)
        self._pending: Rows = np.empty((0, 2 if level else 1), np.float32)
        self._chunks = 0
        self._coarser = _LevelWriter(prefix, channel, level + 1) if level + 1 < LEVELS else None
        self.rows = 0

    def append(self, rows: Rows) -> None:
        self.rows += len(rows)
        self._pending = np.concatenate([self._pending, rows])
        while len(self._pending) >= CHUNK_ROWS:
            self._write_chunk()

    def close(self) -> None:
        if len(self._pending):
            self._write_chunk()
        if self._coarser:
            self._coarser.close()

    def _write_chunk(self) -> None:
        chunk, self._pending = self._pending[:CHUNK_ROWS], self._pending[CHUNK_ROWS:]
        content = io.BytesIO()
        np.save(content, chunk, allow_pickle=False)
        default_storage.save(_key(*self._place, self._chunks), ContentFile(content.getvalue()))
        self._chunks += 1
        if self._coarser:
            self._coarser.append(_extremes(chunk, OVERVIEW_FACTOR))


class SignalWriter:
    """A SignalSink that writes under a prefix where nothing is stored yet."""

    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self._writers: dict[Channel, _LevelWriter] = {}

    def append(self, channel: Channel, samples: Floats) -> None:
        if channel not in self._writers:
            self._writers[channel] = _LevelWriter(self._prefix, len(self._writers))
        self._writers[channel].append(samples.astype(np.float32)[:, np.newaxis])

    def close(self) -> Manifest:
        for writer in self._writers.values():
            writer.close()
        channels = [{**asdict(channel), "samples": writer.rows} for channel, writer in self._writers.items()]
        return {"format": FORMAT, "prefix": self._prefix, "channels": channels}


def store_signals(source: SignalSource, prefix: str, progress: Progress) -> Manifest:
    writer = SignalWriter(prefix)
    step_s = CHUNK_ROWS / max(channel.rate_hz for channel in source.channels)
    steps = max(math.ceil(source.duration_s / step_s), 1)
    for step in range(steps):
        end_s = min((step + 1) * step_s, source.duration_s)
        for index, channel in enumerate(source.channels):
            writer.append(channel, source.read(index, step * step_s, end_s))
        progress((step + 1) / steps)
    return writer.close()


@dataclass(frozen=True, eq=False)
class View:
    """Evenly spaced values that look like the signal: its samples, or its lows and highs in turn."""

    start_s: float
    step_s: float
    values: Floats


class StoredSignals:
    """A SignalSource on a manifest. ``roles``, ``rate_hz`` and ``units`` overrule those that it was stored with."""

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
        self._prefix: str = manifest["prefix"]
        self._lengths: list[int] = [c["samples"] for c in stored]
        self.duration_s = max(
            (n / c.rate_hz for n, c in zip(self._lengths, self.channels, strict=True)), default=0
        )
        # Overlapping windows come back for the chunk that they have just read.
        self._chunk = lru_cache(maxsize=2 * len(stored))(self._load_chunk)

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        wanted = sample_range(self.channels[channel].rate_hz, start_s, end_s)
        return read_padded(wanted, self._lengths[channel], lambda a, b: self._rows(channel, 0, a, b)[:, 0])

    def view(self, channel: int, start_s: float, end_s: float, *, max_points: int) -> View:
        """Return about ``max_points`` values at most, with no peak left out, however long the stretch."""
        rate_hz = self.channels[channel].rate_hz
        wanted = sample_range(rate_hz, start_s, end_s)
        first, stop = max(wanted.start, 0), min(wanted.stop + 1, self._lengths[channel])
        if first >= stop:
            return View(start_s, 1 / rate_hz, np.empty(0))
        if stop - first <= max_points:
            return View(first / rate_hz, 1 / rate_hz, self._rows(channel, 0, first, stop)[:, 0].astype(float))
        per_pair = 2 * (stop - first) / max_points
        level = min(int(math.log(per_pair, OVERVIEW_FACTOR)), LEVELS - 1)
        per_row = OVERVIEW_FACTOR**level
        rows = self._rows(channel, level, first // per_row, math.ceil(stop / per_row))
        factor = math.ceil(per_pair / per_row)
        step_s = factor * per_row / rate_hz / 2
        origin_s = first // per_row * per_row / rate_hz
        return View(origin_s + step_s / 2, step_s, _extremes(rows, factor).ravel().astype(float))

    def _rows(self, channel: int, level: int, first: int, stop: int) -> Rows:
        chunks = range(first // CHUNK_ROWS, (stop - 1) // CHUNK_ROWS + 1)
        rows = np.concatenate([self._chunk(channel, level, chunk) for chunk in chunks])
        offset = chunks.start * CHUNK_ROWS
        return rows[first - offset : stop - offset]

    def _load_chunk(self, channel: int, level: int, chunk: int) -> Rows:
        with default_storage.open(_key(self._prefix, channel, level, chunk)) as file:
            return np.load(io.BytesIO(file.read()), allow_pickle=False)
