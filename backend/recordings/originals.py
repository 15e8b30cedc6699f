"""The files as they were received. Each is stored plain, and a worker later packs it under the same key."""

import io
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, cast

from django.core.files import File
from django.core.files.storage import default_storage

from backend.base.storage import store
from backend.recordings import packed_file
from backend.recordings.blocks import ChecksumError, reader_of
from backend.recordings.damage import damaged
from backend.recordings.models import LostKind, OriginalFile, Recording
from backend.recordings.sample_layout import NOT_SAMPLES, Layout, layouts_of
from backend.recordings.signal_store import PackedColumn

# A file that packing would not bring below this share stays plain, unless its samples can serve as the signals.
WORTH_PACKING = 0.9
MOST_BYTES_VERIFIED_FIRST = 64 * 2**20


class _Unpacked(packed_file.Unpacked):
    """It holds nothing open, so it can be pickled and read by another process."""

    def __init__(self, key: str, index: dict[str, Any], place: int = 0) -> None:
        super().__init__(partial(store.read_at, key), index)
        self._key = key
        self.seek(place)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Unpacked, (self._key, self._index, self.tell())

    def readinto(self, buffer: Any) -> int:
        with _lost_if_damaged(self._key):
            return super().readinto(buffer)


@contextmanager
def _lost_if_damaged(key: str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, ChecksumError) as error:
        raise damaged(key, LostKind.ORIGINAL) from error


def is_whole(original: OriginalFile) -> bool:
    try:
        with default_storage.open(original.key) as stored:
            return packed_file.holds(stored, original.sha256)
    except FileNotFoundError:
        return False


def open_original(original: OriginalFile) -> IO[bytes]:
    """Return the bytes that were received. All are verified first, so no reader gets a part of a damaged file."""
    file = open_for_sending(original)
    return io.BufferedReader(file) if isinstance(file, _Unpacked) else file


def open_for_sending(original: OriginalFile) -> IO[bytes]:
    """As ``open_original``, but a read may be short. The file has a descriptor, or else can be pickled."""
    with _lost_if_damaged(original.key), ExitStack() as opened:
        stored = opened.enter_context(default_storage.open(original.key))
        if not packed_file.holds(stored, original.sha256):
            raise ChecksumError
        if index := packed_file.index_for(reader_of(stored), stored.seek(0, io.SEEK_END), original.sha256):
            return cast(IO[bytes], _Unpacked(original.key, index))
        # This very file, since by its key the packed one may be found at any moment.
        stored.seek(0)
        opened.pop_all()
        return stored


def open_for_download(original: OriginalFile) -> IO[bytes]:
    """As ``open_for_sending``, but a large packed file is not read through first, for every part that is asked for.

    Each of its blocks is still verified as it is read, so damage breaks the download off.
    """
    if original.size_bytes > MOST_BYTES_VERIFIED_FIRST:
        with _lost_if_damaged(original.key):
            if index := _index_of(original):
                return cast(IO[bytes], _Unpacked(original.key, index))
    return open_for_sending(original)


def open_unverified(original: OriginalFile) -> IO[bytes]:
    """For a reader that comes back for a few bytes at a time, and has had the whole verified."""
    with _lost_if_damaged(original.key):
        if index := _index_of(original):
            return io.BufferedReader(_Unpacked(original.key, index))
        stored = default_storage.open(original.key)
    if stored.size == original.size_bytes:
        return stored
    stored.close()
    return open_original(original)


def _index_of(original: OriginalFile) -> dict[str, Any] | None:
    """Return None if it is not packed."""
    return packed_file.index_for(
        partial(store.read_at, original.key), store.size(original.key), original.sha256
    )


@contextmanager
def fetched(recording: Recording) -> Iterator[list[Path]]:
    """Lay the originals side by side under their own names, as they were sent."""
    with tempfile.TemporaryDirectory() as folder:
        paths = []
        for original in recording.files.all():
            paths.append(Path(folder, original.name))
            with open_original(original) as stored, paths[-1].open("wb") as copy:
                shutil.copyfileobj(stored, copy, packed_file.READ_BYTES)
        yield paths


def pack_fetched(recording: Recording, paths: list[Path]) -> list[PackedColumn]:
    """Pack those that are still plain, and return the columns of samples that they then hold."""
    layouts, by_name, columns = layouts_of(paths), {path.name: path for path in paths}, []
    for original in recording.files.all():
        layout = layouts.get(original.name.casefold(), Layout())
        with by_name[original.name].open("rb") as plain:
            index = _index_of(original) or _pack(original, plain, layout)
        if index and index["columns"] == [[column.size, column.coding] for column in layout.columns]:
            columns += [
                PackedColumn(original.key, column.scale, index["series"][str(number)])
                for number, column in enumerate(layout.columns)
                if column.coding != NOT_SAMPLES
            ]
    return columns


def pack_frames(recording: Recording) -> None:
    """Pack the originals of a recording that was streamed."""
    for original in recording.files.all():
        if is_whole(original) and not _index_of(original):
            with open_original(original) as plain:
                _pack(original, plain, Layout())


def _pack(original: OriginalFile, plain: IO[bytes], layout: Layout) -> dict[str, Any] | None:
    with tempfile.TemporaryFile() as packed:
        packed_file.pack(plain, layout, original.sha256, packed)
        size = packed.seek(0, io.SEEK_END)
        index = packed_file.index_for(reader_of(packed), size, original.sha256)
        if index is None or (not index["columns"] and size > WORTH_PACKING * original.size_bytes):
            return None
        # This replaces the only copy, so it must first have given every byte back.
        unpacked = io.BufferedReader(packed_file.Unpacked(reader_of(packed), index))
        if packed_file.digest_of(unpacked) != original.sha256 or not packed_file.holds(
            packed, original.sha256
        ):
            return None
        default_storage.save(original.key, File(packed))
    return index
