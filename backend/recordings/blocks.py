"""A file of checksummed blocks, any of which can be read alone. Packed originals and signals are such files.

The blocks of a series lie side by side. After them comes the index, as deflated JSON, and then FOOTER.
"""

import hashlib
import io
import json
import struct
import tempfile
import zlib
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import IO, Any, NamedTuple

import numpy as np
import soundfile
from numpy.typing import NDArray

MAGIC = b"DUOCOR-1"
FOOTER = struct.Struct("<QQI32s8s")
"""The index's Span, the SHA-256 of every byte before that digest, and MAGIC."""
DIGEST_FROM_END = 32 + len(MAGIC)
BLOCK_SAMPLES = 2**15
IN_MEMORY_BYTES = 8 * 2**20
Counts = NDArray[np.signedinteger]
ReadAt = Callable[[int, int], bytes]
"""Takes an offset and a size. It gives less where the file ends."""


class ChecksumError(Exception):
    """The bytes are not those that were written."""


class Span(NamedTuple):
    offset: int
    size: int
    crc32: int


class BlockWriter:
    def __init__(self) -> None:
        self._spool = tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES)  # noqa: SIM115
        self._series: dict[str, list[Span]] = defaultdict(list)

    def add(self, series: str, block: bytes) -> None:
        self._series[series].append(Span(self._spool.tell(), len(block), zlib.crc32(block)))
        self._spool.write(block)

    def finish(self, file: IO[bytes], **facts: Any) -> Span:
        """Write it all into an empty file. Return where the index is, which holds ``series`` and ``facts``."""
        digest, placed = hashlib.sha256(), defaultdict(list)

        def write(content: bytes) -> Span:
            span = Span(file.tell(), len(content), zlib.crc32(content))
            digest.update(content)
            file.write(content)
            return span

        with self._spool:
            for series, spans in self._series.items():
                for span in spans:
                    placed[series].append(write(read_blocks(reader_of(self._spool), [span])[0]))
        index = write(zlib.compress(json.dumps({"series": placed, **facts}).encode()))
        write(FOOTER.pack(*index, b"", MAGIC)[:-DIGEST_FROM_END])
        file.write(digest.digest() + MAGIC)
        file.seek(0)
        return index


def reader_of(file: IO[bytes]) -> ReadAt:
    def read_at(offset: int, size: int) -> bytes:
        file.seek(offset)
        return file.read(size)

    return read_at


def read_blocks(read_at: ReadAt, spans: Sequence[Sequence[int]]) -> list[bytes]:
    """Neighbours are fetched together, since each read of a bucket is a request."""
    runs: list[list[Sequence[int]]] = []
    for span in spans:
        if runs and span[0] == runs[-1][-1][0] + runs[-1][-1][1]:
            runs[-1].append(span)
        else:
            runs.append([span])
    blocks = []
    for run in runs:
        start = run[0][0]
        content = read_at(start, run[-1][0] + run[-1][1] - start)
        for offset, size, crc32 in run:
            block = content[offset - start : offset - start + size]
            if len(block) != size or zlib.crc32(block) != crc32:
                raise ChecksumError
            blocks.append(block)
    return blocks


def read_index(read_at: ReadAt, span: Sequence[int]) -> dict[str, Any]:
    return json.loads(zlib.decompress(read_blocks(read_at, [span])[0]))


def find_index(read_at: ReadAt, file_size: int) -> dict[str, Any]:
    if file_size < FOOTER.size:
        raise ChecksumError
    footer = read_at(file_size - FOOTER.size, FOOTER.size)
    if len(footer) != FOOTER.size or not footer.endswith(MAGIC):
        raise ChecksumError
    index = Span(*FOOTER.unpack(footer)[:3])
    if not index.size or index.offset + index.size != file_size - FOOTER.size:
        raise ChecksumError
    return read_index(read_at, index)


def is_whole(file: IO[bytes]) -> bool:
    """Whether every byte is as it was written."""
    left, digest = file.seek(0, io.SEEK_END) - DIGEST_FROM_END, hashlib.sha256()
    file.seek(0)
    while left > 0 and (chunk := file.read(min(left, IN_MEMORY_BYTES))):
        digest.update(chunk)
        left -= len(chunk)
    return file.read() == digest.digest() + MAGIC


def to_flac(counts: Counts, bits: int = 16) -> bytes:
    content = io.BytesIO()
    samples = counts.astype(np.int16) if bits == 16 else counts.astype(np.int32) << 32 - bits
    # FLAC must be told a rate, and nothing reads it.
    soundfile.write(content, samples, 8000, format="FLAC", subtype=f"PCM_{bits}")
    return content.getvalue()


def from_flac(content: bytes, first: int = 0, stop: int = BLOCK_SAMPLES) -> Counts:
    with soundfile.SoundFile(io.BytesIO(content)) as sound:
        if first:
            sound.seek(first)
        count = min(stop, sound.frames) - first
        if sound.subtype == "PCM_16":
            return np.frombuffer(sound.buffer_read(count, "int16"), np.int16)
        return np.frombuffer(sound.buffer_read(count, "int32"), np.int32) >> 8
