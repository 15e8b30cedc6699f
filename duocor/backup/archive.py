"""A backup's file: a gzipped tar, written and read as a stream, so that memory does not follow its size.

Each member's header holds its SHA-256. The last member, ``end``, holds one over all names and hashes before it.
"""

import gzip
import hashlib
import io
import os
import tarfile
import tempfile
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from backend.base.storage import sync_folder
from duocor.backup.room import need_room
from duocor.errors import CommandError

FORMAT = 1
END = "end"
TABLES, FILES = "tables/", "files/"
BLOCK_BYTES = 2**20
IN_MEMORY_BYTES = 16 * 2**20
_HASH_HEADER = "comment"  # A standard field, which tar passes over without a warning.
Add = Callable[[str, Iterable[bytes]], str]


@dataclass(frozen=True)
class Member:
    name: str
    sha256: str
    content: IO[bytes]


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(BLOCK_BYTES), b"")


@contextmanager
def _spooled(name: str, blocks: Iterable[bytes]) -> Iterator[Member]:
    digest = hashlib.sha256()
    with tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES) as spool:
        for block in blocks:
            digest.update(block)
            spool.write(block)
        spool.seek(0)
        yield Member(name, digest.hexdigest(), spool)


@contextmanager
def writing(path: Path) -> Iterator[Add]:
    """Give a function that adds a member and returns its hash. The file appears only when it is whole."""
    whole = hashlib.sha256()
    with (
        _whole_or_not_at_all(path) as aside,
        gzip.GzipFile("", "wb", compresslevel=1, fileobj=aside) as packed,
        tarfile.open(fileobj=packed, mode="w|", format=tarfile.PAX_FORMAT) as tar,
    ):

        def add(name: str, blocks: Iterable[bytes]) -> str:
            with _spooled(name, blocks) as member:
                header = tarfile.TarInfo(name)
                header.size, header.mtime = member.content.seek(0, io.SEEK_END), int(time.time())
                header.mode, header.pax_headers = 0o600, {_HASH_HEADER: member.sha256}
                need_room(path.parent, header.size)
                member.content.seek(0)
                tar.addfile(header, member.content)
            _forget_members(tar)
            whole.update(f"{member.sha256}  {name}\n".encode())
            return member.sha256

        yield add
        add(END, [whole.hexdigest().encode()])


@contextmanager
def _whole_or_not_at_all(path: Path) -> Iterator[IO[bytes]]:
    handle, aside = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.", suffix=".part")
    try:
        with os.fdopen(handle, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        Path(aside).rename(path)
    finally:
        Path(aside).unlink(missing_ok=True)
    sync_folder(path.parent)


def reading(path: Path) -> Iterator[Member]:
    """Yield each member once its hash has been checked. Only reading to the end shows that none is missing."""
    whole, has_ended = hashlib.sha256(), False
    try:
        with gzip.open(path) as packed, tarfile.open(fileobj=packed, mode="r|") as tar:
            while header := tar.next():
                _forget_members(tar)
                content = tar.extractfile(header) if header.isfile() else None
                if content is None or _HASH_HEADER not in header.pax_headers or has_ended:
                    raise CommandError(f"{path} is not a backup as Duocor wrote it.")
                with _spooled(header.name, blocks_of(content)) as member:
                    if member.sha256 != header.pax_headers[_HASH_HEADER]:
                        raise CommandError(f"{path} is damaged: the hash of {member.name} is wrong.")
                    if member.name == END:
                        has_ended = member.content.read() == whole.hexdigest().encode()
                    else:
                        whole.update(f"{member.sha256}  {member.name}\n".encode())
                        yield member
            while packed.read(BLOCK_BYTES):  # Gzip's own checksum comes last.
                pass
    except (tarfile.TarError, gzip.BadGzipFile, zlib.error, EOFError, ValueError) as error:
        raise CommandError(f"{path} is damaged, cut short, or not a Duocor backup ({error}).") from error
    if not has_ended:
        raise CommandError(f"{path} is damaged: a part of it is missing.")


def _forget_members(tar: tarfile.TarFile) -> None:
    """Tarfile keeps every header that it meets, and a clinic may have millions of files."""
    vars(tar)["members"].clear()
