"""The files of one upload, loose or in a zip archive. Readers can reach no others."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cache
from pathlib import Path, PurePosixPath
from typing import IO

from processing import limits
from processing.errors import InputError, LimitError
from processing.formats.text import printable
from processing.messages import Message

MAX_ARCHIVE_FILES = 1000
ZIP_END = b"PK\x05\x06"
ZIP_END_REACH = 65_536 + 22
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeError)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True, eq=False)
class File:
    name: str
    size: int
    stream: Opener
    """Opens it to be read from the start."""
    seekable: Opener
    """Opens it to be read anywhere, which first unpacks a packed file."""
    folder: str = ""
    is_packed: bool = False

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.name).suffix.lower()

    @property
    def shown(self) -> str:
        return printable(self.name)

    def head(self, size: int) -> bytes:
        with self.stream() as stream:
            return stream.read(size)

    def read(self, offset: int, size: int) -> bytes:
        with self.seekable() as stream:
            stream.seek(offset)
            return stream.read(size)


Finder = Callable[[str], File | None]
"""Gives the file that a header names, if it came with the header."""


def on_disk(path: Path) -> File:
    name = printable(path.name or str(path))
    try:
        if path.is_dir():
            raise InputError(Message("%(file)s is a folder. Give the recording's file.", file=name))
        if not path.is_file():
            raise InputError(Message("There is no file named %(file)s.", file=name))
        path.open("rb").close()
    except OSError as error:
        raise InputError(
            Message("%(file)s cannot be opened: %(cause)s.", file=name, cause=error.strerror or "")
        ) from error
    return File(path.name, path.stat().st_size, lambda: path.open("rb"), lambda: path.open("rb"))


def among(files: Sequence[File], folder: str) -> Finder:
    beside = [file for file in files if file.folder == folder]
    exact = {file.name: file for file in beside}
    any_case = {file.name.casefold(): file for file in beside}
    return lambda name: exact.get(name) or any_case.get(name.casefold())


def siblings(header: Path) -> Finder:
    """Match names against the folder's listing, so that a header's text never becomes a path."""
    exact = {path.name: path for path in header.parent.iterdir()}
    any_case = {name.casefold(): path for name, path in exact.items()}
    homes = {header.parent.resolve(), header.resolve().parent}

    def find(name: str) -> File | None:
        path = exact.get(name) or any_case.get(name.casefold())
        return on_disk(path) if path and path.is_file() and path.resolve().parent in homes else None

    return find


def unzip(archive: File, stack: ExitStack) -> list[File]:
    """List an archive. A file is unpacked only when needed, and never under its own name."""
    tail = archive.read(max(archive.size - ZIP_END_REACH, 0), ZIP_END_REACH)
    end = tail.rfind(ZIP_END)
    if end >= 0 and int.from_bytes(tail[end + 10 : end + 12], "little") > MAX_ARCHIVE_FILES:
        raise LimitError(
            Message(
                "The archive holds more than the limit of %(limit)s files. Pack one recording alone.",
                limit=MAX_ARCHIVE_FILES,
            )
        )
    with _unzipping(archive):
        packed = stack.enter_context(zipfile.ZipFile(stack.enter_context(archive.seekable())))
    limits.check_size(sum(entry.file_size for entry in packed.infolist()))
    return [
        _packed_file(archive, packed, entry, stack)
        for entry in packed.infolist()
        if not entry.filename.endswith(("/", "\\")) and "__MACOSX" not in entry.filename
    ]


def _packed_file(archive: File, packed: zipfile.ZipFile, entry: zipfile.ZipInfo, stack: ExitStack) -> File:
    @contextmanager
    def stream() -> Iterator[IO[bytes]]:
        if entry.flag_bits & 1:
            raise InputError(Message("The archive has a password. Pack the recording again without one."))
        # The other methods unpack a whole block at once, however large, so a small file could exhaust memory.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(
                Message("The archive uses an unusual compression method. Pack it again as an ordinary zip.")
            )
        if entry.header_offset < 0:
            raise _damaged(archive)
        with _unzipping(archive), packed.open(entry) as opened:
            yield opened

    @cache
    def unpacked() -> IO[bytes]:
        # A file with no name leaves no health data behind, even if the process is killed.
        spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with stream() as opened:
            shutil.copyfileobj(opened, spool)
            if spool.tell() != entry.file_size:
                raise zipfile.BadZipFile
        return spool

    folder, _, name = entry.filename.replace("\\", "/").rpartition("/")
    return File(name, entry.file_size, stream, lambda: nullcontext(unpacked()), folder, is_packed=True)


@contextmanager
def _unzipping(archive: File) -> Iterator[None]:
    try:
        yield
    except ZIP_FAULTS as error:
        raise _damaged(archive) from error


def _damaged(archive: File) -> InputError:
    return InputError(
        Message("%(file)s is damaged or is not a zip archive. Pack and send it again.", file=archive.shown)
    )
