"""A zip archive that is made as it is read, and tells neither when nor where it was made."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from typing import Any

NamedBytes = tuple[str, Iterable[bytes]]
"""A file's name and its content, which may be made as it is asked for."""


class _Pipe(io.RawIOBase):
    def __init__(self) -> None:
        self.chunks: list[bytes] = []

    def write(self, chunk: Any) -> int:
        self.chunks.append(bytes(chunk))
        return len(chunk)

    def drain(self) -> bytes:
        chunks, self.chunks = self.chunks, []
        return b"".join(chunks)


def zipped(files: Iterable[NamedBytes]) -> Iterator[bytes]:
    """Every entry is dated 1 January 1980, the earliest day that a zip can hold."""
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, chunks in files:
            with archive.open(name, "w", force_zip64=True) as entry:
                for chunk in chunks:
                    entry.write(chunk)
                    if pipe.chunks:
                        yield pipe.drain()
    yield pipe.drain()
