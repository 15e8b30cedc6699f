"""An original, packed without loss as a file of ``blocks``. It needs nothing else to give back every byte.

The index names the original's ``sha256`` and ``size``, and its ``records`` of ``columns`` from ``start``. The series
"0", "1"... hold each column's bytes, record after record: samples as FLAC, and other bytes deflated. The series
"head" and "tail" hold what comes before and after the records.
"""

import hashlib
import io
import zlib
from itertools import accumulate
from typing import IO, Any

import numpy as np

from backend.recordings import blocks
from backend.recordings.blocks import BLOCK_SAMPLES, BlockWriter, ChecksumError, ReadAt
from backend.recordings.sample_layout import NOT_SAMPLES, Layout

DEFLATED_BYTES = 2**18
DEFLATE_LEVEL = 3
READ_BYTES = 2**20
# A record is held in memory whole. A file with larger ones is only deflated.
MOST_RECORD_BYTES = 64 * 2**20


def _block_bytes(coding: str) -> int:
    return DEFLATED_BYTES if coding == NOT_SAMPLES else BLOCK_SAMPLES * int(coding[-1])


def _encode(content: bytes, coding: str) -> bytes:
    if coding == NOT_SAMPLES:
        return zlib.compress(content, DEFLATE_LEVEL)
    if coding == "<i3":
        widened = np.zeros((len(content) // 3, 4), np.uint8)
        widened[:, 1:] = np.frombuffer(content, np.uint8).reshape(-1, 3)
        return blocks.to_flac(widened.view("<i4")[:, 0] >> 8, 24)
    return blocks.to_flac(np.frombuffer(content, coding).astype(np.int32) - 2**15 * (coding == "<u2"))


def _decode(block: bytes, coding: str) -> bytes:
    if coding == NOT_SAMPLES:
        return zlib.decompress(block)
    counts = blocks.from_flac(block)
    if coding == "<i3":
        return counts.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :3].tobytes()
    return (counts.astype(np.int32) + 2**15 * (coding == "<u2")).astype(coding).tobytes()


def pack(original: IO[bytes], layout: Layout, sha256: str, packed: IO[bytes]) -> None:
    size, record_bytes = original.seek(0, io.SEEK_END), layout.record_bytes
    if not 0 < record_bytes <= min(MOST_RECORD_BYTES, size - layout.start):
        layout, record_bytes = Layout(), 1
    records = (size - layout.start) // record_bytes if layout.columns else 0
    writer = BlockWriter()

    def add_bytes(series: str, count: int) -> None:
        for first in range(0, count, DEFLATED_BYTES):
            writer.add(series, _encode(original.read(min(DEFLATED_BYTES, count - first)), NOT_SAMPLES))

    original.seek(0)
    add_bytes("head", layout.start)
    pending, at_once = [bytearray() for _ in layout.columns], max(READ_BYTES // record_bytes, 1)
    for first in range(0, records, at_once):
        count, start = min(at_once, records - first), 0
        rows = np.frombuffer(original.read(count * record_bytes), np.uint8).reshape(count, -1)
        for number, (column, own) in enumerate(zip(layout.columns, pending, strict=True)):
            own += rows[:, start : start + column.size].tobytes()
            start, full = start + column.size, _block_bytes(column.coding)
            while len(own) >= full or (own and first + count == records):
                writer.add(str(number), _encode(bytes(own[:full]), column.coding))
                del own[:full]
    add_bytes("tail", size - original.tell())
    columns = [[column.size, column.coding] for column in layout.columns]
    writer.finish(packed, sha256=sha256, size=size, start=layout.start, records=records, columns=columns)


def index_for(read_at: ReadAt, stored_size: int, sha256: str) -> dict[str, Any] | None:
    """Return None unless the stored file is the packed form of just this original."""
    try:
        index = blocks.find_index(read_at, stored_size)
    except (ChecksumError, zlib.error, ValueError):  # An upload may end in any bytes.
        return None
    return index if isinstance(index, dict) and index.get("sha256") == sha256 else None


def holds(stored: IO[bytes], sha256: str) -> bool:
    """Whether a stored file is whole, and is the original with this digest, plain or packed."""
    if index_for(blocks.reader_of(stored), stored.seek(0, io.SEEK_END), sha256):
        return blocks.is_whole(stored)
    stored.seek(0)
    return digest_of(stored) == sha256


def digest_of(file: IO[bytes]) -> str:
    digest = hashlib.sha256()
    while chunk := file.read(READ_BYTES):
        digest.update(chunk)
    return digest.hexdigest()


class Unpacked(io.RawIOBase):
    """The original's bytes, from any place. A read may be short, so wrap it in a ``BufferedReader``."""

    def __init__(self, read_at: ReadAt, index: dict[str, Any]) -> None:
        self._read_at, self._index, self._place = read_at, index, 0
        self._edges = [0, *accumulate(size for size, _ in index["columns"])]
        self._records_end = index["start"] + index["records"] * self._edges[-1]
        self._last_blocks: dict[str, tuple[int, bytes]] = {}
        self._piece_start, self._piece = 0, b""

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._place = offset + (0, self._place, self._index["size"])[whence]
        return self._place

    def readinto(self, buffer: Any) -> int:
        if self._place >= self._index["size"]:
            return 0
        if not 0 <= self._place - self._piece_start < len(self._piece):
            self._piece_start, self._piece = self._piece_at(self._place)
        content = memoryview(self._piece)[self._place - self._piece_start :][: len(buffer)]
        buffer[: len(content)] = content
        self._place += len(content)
        return len(content)

    def _piece_at(self, place: int) -> tuple[int, bytes]:
        start, record_bytes = self._index["start"], self._edges[-1]
        if not start <= place < self._records_end:
            series, origin = ("head", 0) if place < start else ("tail", self._records_end)
            number = (place - origin) // DEFLATED_BYTES
            return origin + number * DEFLATED_BYTES, self._block(series, number, NOT_SAMPLES)
        first = (place - start) // record_bytes
        count = min(max(READ_BYTES // record_bytes, 1), self._index["records"] - first)
        rows = np.empty((count, record_bytes), np.uint8)
        for number, (size, coding) in enumerate(self._index["columns"]):
            full, begin, end = _block_bytes(coding), first * size, (first + count) * size
            wanted = range(begin // full, (end - 1) // full + 1)
            content = b"".join(self._block(str(number), block, coding) for block in wanted)
            own = np.frombuffer(content, np.uint8, end - begin, begin % full)
            rows[:, self._edges[number] : self._edges[number + 1]] = own.reshape(count, size)
        return start + first * record_bytes, rows.tobytes()

    def _block(self, series: str, number: int, coding: str) -> bytes:
        if self._last_blocks.get(series, (None,))[0] != number:
            (block,) = blocks.read_blocks(self._read_at, [self._index["series"][series][number]])
            self._last_blocks[series] = number, _decode(block, coding)
        return self._last_blocks[series][1]
