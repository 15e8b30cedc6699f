"""Files that are whole and on disk by the time we say that they are stored.

Every store raises OSError: FileNotFoundError for a key that it lacks, and ENOSPC or EIO when it is full or away.
"""

import errno
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO, Protocol, cast

from django.core.files import File
from django.core.files.storage import FileSystemStorage, default_storage

# Files leave this much of a disk to a database that shares it, so that readings and alerts go on.
RESERVE_BYTES, RESERVE_SHARE = 256 * 2**20, 0.02
UNFINISHED = ".part"
ABANDONED_AFTER_S = 24 * 3600
# The folder of finished exports and uploaded sheets. They are soon deleted, and never backed up.
TEMPORARY = "temporary"
logger = logging.getLogger(__name__)


class Store(Protocol):
    """What we ask of a storage beyond Django's interface."""

    def keys(self, prefix: str = "") -> Iterator[str]:
        """``prefix`` is a folder, with its closing slash."""

    def size(self, name: str) -> int: ...

    def read_at(self, name: str, offset: int, size: int) -> bytes:
        """Return less where the file ends."""

    def delete_under(self, prefix: str) -> None: ...

    def open_lazily(self, key: str) -> IO[bytes]:
        """Return a seekable file, of which only what is read is fetched."""

    def tidy(self, prefix: str) -> None:
        """Delete the halves of files that a killed writer left there a day ago or more."""

    def probe(self) -> None:
        """Raise OSError unless a file could be stored now."""


store = cast(Store, default_storage)


class DurableFileStorage(FileSystemStorage):
    """Django's own never syncs, and leaves half a file under the final name when a write fails."""

    def get_available_name(self, name: str, max_length: int | None = None) -> str:
        # A key holds a random id, so a file that is there already is one that is meant to be replaced.
        return name

    def _root(self) -> Path:
        """A folder that is gone is a volume that is not mounted. Making it anew would hide files under it."""
        if not Path(self.location).is_dir():
            raise OSError(errno.EIO, "The folder of the file store is not there")
        return Path(self.location)

    def _open(self, name: str, mode: str = "rb") -> File:
        self._root()
        return File(Path(self.path(name)).open(mode))

    def open_lazily(self, key: str) -> IO[bytes]:
        self._root()
        return Path(self.path(key)).open("rb", buffering=0)

    def size(self, name: str) -> int:
        self._root()
        return super().size(name)

    def read_at(self, name: str, offset: int, size: int) -> bytes:
        with self.open_lazily(name) as file:
            return os.pread(file.fileno(), size, offset)

    def _save(self, name: str, content: File) -> str:
        self._need_room(content.size)
        path = Path(self.path(name))
        _make_folder(path.parent)
        handle, aside = tempfile.mkstemp(dir=path.parent, suffix=UNFINISHED)
        try:
            with os.fdopen(handle, "wb") as file:
                for chunk in content.chunks():
                    file.write(chunk)
                file.flush()
                os.fsync(file.fileno())

            Path(aside).rename(path)
        finally:
            Path(aside).unlink(missing_ok=True)
        sync_folder(path.parent)
        return name

    def _need_room(self, size_bytes: int) -> None:
        disk = shutil.disk_usage(self._root())
        if disk.free - size_bytes < min(RESERVE_BYTES, RESERVE_SHARE * disk.total):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    def keys(self, prefix: str = "") -> Iterator[str]:
        def unless_gone(error: OSError) -> None:
            if not isinstance(error, FileNotFoundError):
                raise error

        root = self._root()
        for folder, _folders, names in os.walk(root / prefix, onerror=unless_gone):
            for name in sorted(names):
                if not name.endswith(UNFINISHED):
                    yield Path(folder, name).relative_to(root).as_posix()

    def delete_under(self, prefix: str) -> None:
        with suppress(FileNotFoundError):
            shutil.rmtree(self.path(prefix))

    def tidy(self, prefix: str) -> None:
        long_ago_s = time.time() - ABANDONED_AFTER_S
        for folder, _folders, names in os.walk(self._root() / prefix, topdown=False):
            with suppress(OSError):  # The folder is in use, or another worker was quicker.
                for path in (Path(folder, name) for name in names if name.endswith(UNFINISHED)):
                    if path.stat().st_mtime < long_ago_s:
                        path.unlink()
                if Path(folder).stat().st_mtime < long_ago_s:
                    Path(folder).rmdir()

    def probe(self) -> None:
        self._need_room(0)
        with tempfile.TemporaryFile(dir=self._root(), suffix=UNFINISHED, buffering=0) as file:
            file.write(b"?")


def delete_folder(prefix: str) -> None:
    """Delete what is stored under ``prefix``. No row leads there, so a store that is away may keep it."""
    try:
        store.delete_under(prefix)
    except OSError:
        logger.warning("Files that nothing uses were left under %s", prefix)


def _make_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
        sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)
