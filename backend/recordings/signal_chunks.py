"""Signals as earlier releases stored them. They are still drawn until a job has converted them, but never analysed.

The files are ``<prefix>/<channel>/<level>-<chunk>.npy``: float32, CHUNK_ROWS rows each but the last, with no checksum.
"""

import io
import math
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from django.core.files.storage import default_storage

from backend.recordings.blocks import ChecksumError
from processing.signals import Floats

FORMAT = 1
CHUNK_ROWS = 2**16
FACTOR = 32
IS_ONLY_COPY = "is_only_copy"
"""Set in a manifest whose signals today's reader does not give again. Backups then hold its chunks."""


class ChunkRows:
    samples_per_row: tuple[int, ...] = (1, FACTOR, FACTOR**2, FACTOR**3)

    def __init__(self, manifest: dict[str, Any]) -> None:
        self._manifest = manifest

    def rows(self, channel: int, level: int, first: int, stop: int) -> Floats:
        chunks = range(first // CHUNK_ROWS, (stop - 1) // CHUNK_ROWS + 1)
        rows = np.concatenate([self._compared(channel, level, chunk) for chunk in chunks])
        return rows[first % CHUNK_ROWS :][: stop - first].astype(np.float64)

    def row_count(self, channel: int, level: int) -> int:
        return math.ceil(self._manifest["channels"][channel]["samples"] / self.samples_per_row[level])

    def _compared(self, channel: int, level: int, chunk: int) -> np.ndarray:
        """The overview above a chunk stands in for its checksum. A chunk of nothing but zeros is not believed."""
        rows = self._chunk(channel, level, chunk)
        if not rows.any():
            raise ChecksumError
        if level + 1 < len(self.samples_per_row):
            starts = np.arange(0, len(rows), FACTOR)
            extremes = np.fmin.reduceat(rows[:, 0], starts), np.fmax.reduceat(rows[:, -1], starts)
            above = self._chunk(channel, level + 1, chunk // FACTOR)[chunk % FACTOR * CHUNK_ROWS // FACTOR :]
            if not np.array_equal(np.column_stack(extremes), above[: len(starts)], equal_nan=True):
                raise ChecksumError
        return rows

    def _chunk(self, channel: int, level: int, chunk: int) -> np.ndarray:
        shape = min(self.row_count(channel, level) - chunk * CHUNK_ROWS, CHUNK_ROWS), 2 if level else 1
        with default_storage.open(_key(self._manifest, channel, level, chunk)) as file:
            content = file.read()
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": shape})
        if not content.startswith(header.getvalue()) or len(content) != header.tell() + 4 * math.prod(shape):
            raise ChecksumError
        return np.frombuffer(content, "<f4", offset=header.tell()).reshape(shape)


def _key(manifest: dict[str, Any], channel: int, level: int, chunk: int) -> str:
    return f"{manifest['prefix']}/{channel}/{level}-{chunk}.npy"


def _chunks(manifest: dict[str, Any]) -> Iterator[tuple[int, int, int]]:
    stored = ChunkRows(manifest)
    for channel, level in product(range(len(manifest["channels"])), range(len(stored.samples_per_row))):
        for chunk in range(math.ceil(stored.row_count(channel, level) / CHUNK_ROWS)):
            yield channel, level, chunk


def chunk_keys(manifest: dict[str, Any] | None) -> list[str]:
    if not manifest or manifest["format"] != FORMAT:
        return []
    return [_key(manifest, *chunk) for chunk in _chunks(manifest)]


def looks_whole(manifest: dict[str, Any]) -> bool:
    stored = ChunkRows(manifest)
    try:
        for channel, level, chunk in _chunks(manifest):
            stored.rows(channel, level, chunk * CHUNK_ROWS, chunk * CHUNK_ROWS + 1)
    except (FileNotFoundError, ChecksumError):
        return False
    return True
