"""Signals as earlier releases stored them. They are still drawn until a job has converted them, but never analysed.

The files are ``<prefix>/<channel>/<level>-<chunk>.npy``: float32, CHUNK_ROWS rows each but the last, with no checksum.
"""

import io
import math
from itertools import product
from typing import Any

import numpy as np
from django.core.files.storage import default_storage

from backend.recordings.blocks import ChecksumError
from processing.signals import Floats

CHUNK_ROWS = 2**16
FACTOR = 32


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
        with default_storage.open(f"{self._manifest['prefix']}/{channel}/{level}-{chunk}.npy") as file:
            content = file.read()
        header = io.BytesIO()
        np.lib.format.write_array_header_1_0(header, {"descr": "<f4", "fortran_order": False, "shape": shape})
        if not content.startswith(header.getvalue()) or len(content) != header.tell() + 4 * math.prod(shape):
            raise ChecksumError
        return np.frombuffer(content, "<f4", offset=header.tell()).reshape(shape)


def looks_whole(manifest: dict[str, Any]) -> bool:
    stored = ChunkRows(manifest)
    try:
        for channel, level in product(range(len(manifest["channels"])), range(len(stored.samples_per_row))):
            for first in range(0, stored.row_count(channel, level), CHUNK_ROWS):
                stored.rows(channel, level, first, first + 1)
    except (FileNotFoundError, ChecksumError):
        return False
    return True
