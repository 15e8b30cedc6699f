"""Frames on disk, from when they are heard until the server has them.

Each stream has a folder with its opening, its time sync and numbered segments. Every frame begins with a zero,
so half a frame left by a crash spoils no other.
"""

import fcntl
import json
import os
import shutil
import threading
import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

from devices.gateway.clock import ReceivedSync
from devices.protocol.calls import MAX_BATCH_BYTES
from processing.protocol.fields import MalformedError
from processing.protocol.frames import UNNUMBERED, Frame, decode_all, encode_all
from processing.protocol.messages import TimeSync, parse
from processing.protocol.opening import MAX_OPENING_FRAMES, OPENING_KINDS, read_opening

SEGMENT_BYTES = MAX_BATCH_BYTES // 4
FRAMES_IN_A_WRITE = 1024  # At most another SEGMENT_BYTES, so a segment always fits in a batch.
FORGET_AFTER_S = 24 * 3600


class SpoolInUseError(Exception):
    pass


@dataclass(frozen=True)
class Batch:
    body: bytes
    segments: Sequence[Path]


def append_durably(path: Path, data: bytes) -> None:
    is_new = not path.exists()
    with open(path, "ab", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    if is_new:
        _sync_folder(path.parent)


def _sync_folder(folder: Path) -> None:
    handle = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(handle)
    finally:
        os.close(handle)


class SpooledStream:
    """One thread appends while another takes batches."""

    def __init__(self, folder: Path) -> None:
        self.name = folder.name
        self._folder = folder
        self._lock = threading.Lock()
        self._sealed = sorted(folder.glob("*.frames"))
        self._number = int(self._sealed[-1].stem) + 1 if self._sealed else 0
        self._open_bytes = 0
        self._opening: dict[int, Frame] = {}
        self.heard: ReceivedSync | None = None
        self.met_at_s = self._active_at_s = time.monotonic()
        with suppress(FileNotFoundError):
            self._opening = {frame.sequence: frame for frame in decode_all((folder / "opening").read_bytes())}
        with suppress(FileNotFoundError, ValueError, IndexError):
            self.heard = ReceivedSync(**json.loads((folder / "heard").read_text().splitlines()[-1]))

    @property
    def is_empty(self) -> bool:
        with self._lock:
            return not self._sealed and not self._open_bytes

    @property
    def has_backlog(self) -> bool:
        return bool(self._sealed)

    @property
    def is_spent(self) -> bool:
        return self.is_empty and time.monotonic() - self._active_at_s > FORGET_AFTER_S

    def opening(self) -> bytes | None:
        """Return the opening's frames once all have been heard. The server judges whether they make sense."""
        with self._lock:
            frames = [frame for _, frame in sorted(self._opening.items())]
        with suppress(MalformedError):
            if read_opening(frames) is None:
                return None
        return encode_all(frames)

    def add(self, frames: Sequence[Frame]) -> None:
        numbered = [frame for frame in frames if frame.sequence != UNNUMBERED]
        with self._lock:
            self._active_at_s = time.monotonic()
            self._note_time(frames)
            self._note_opening(numbered)
            for first in range(0, len(numbered), FRAMES_IN_A_WRITE):
                data = encode_all(numbered[first : first + FRAMES_IN_A_WRITE])
                append_durably(self._open_segment, data)
                self._open_bytes += len(data)
                if self._open_bytes >= SEGMENT_BYTES:
                    self._seal()

    def next_batch(self) -> Batch:
        """Return the oldest frames. They stay on disk until ``discard``."""
        with self._lock:
            if not self._sealed and self._open_bytes:
                self._seal()
            waiting = list(self._sealed)
        body, taken = b"", []
        for segment in waiting:
            data = encode_all(decode_all(segment.read_bytes()))
            if len(body) + len(data) > MAX_BATCH_BYTES:
                break
            body += data
            taken.append(segment)
        return Batch(body, taken)

    def discard(self, batch: Batch) -> None:
        with self._lock:
            del self._sealed[: len(batch.segments)]
        for segment in batch.segments:
            segment.unlink()

    @property
    def _open_segment(self) -> Path:
        return self._folder / f"{self._number:09}.frames"

    def _seal(self) -> None:
        self._sealed.append(self._open_segment)
        self._number, self._open_bytes = self._number + 1, 0

    def _note_time(self, frames: Sequence[Frame]) -> None:
        for frame in frames:
            if self.heard is None and frame.kind == TimeSync.KIND:
                with suppress(MalformedError):
                    if isinstance(sync := parse(frame), TimeSync):
                        heard = ReceivedSync.now(sync)
                        append_durably(self._folder / "heard", b"\n" + json.dumps(asdict(heard)).encode())
                        self.heard = heard

    def _note_opening(self, frames: Sequence[Frame]) -> None:
        new = {
            frame.sequence: frame
            for frame in frames
            if frame.kind in OPENING_KINDS
            and frame.sequence < MAX_OPENING_FRAMES
            and frame.sequence not in self._opening
        }
        if new:
            append_durably(self._folder / "opening", encode_all(new.values()))
            self._opening |= new


class Spool:
    """A folder that one gateway holds for as long as its ``with`` block lasts."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._handle = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(self._handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            os.close(self._handle)
            raise SpoolInUseError(
                f"Another gateway is using {folder}. Give this one its own --spool."
            ) from None
        found = sorted(folder.glob("stream-*/"), key=lambda path: path.stat().st_mtime)
        self._streams = {path.name: SpooledStream(path) for path in found}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        os.close(self._handle)

    def streams(self) -> list[SpooledStream]:
        return list(self._streams.values())

    def add(self, frames: Sequence[Frame]) -> None:
        """When this returns, the frames survive a power cut."""
        by_stream = defaultdict(list)
        for frame in frames:
            by_stream[frame.address, frame.stream].append(frame)
        for (address, stream), its_frames in by_stream.items():
            name = f"stream-{address}-{stream:016x}"
            if name not in self._streams:
                (self.folder / name).mkdir(mode=0o700, exist_ok=True)
                _sync_folder(self.folder)
                self._streams[name] = SpooledStream(self.folder / name)
                self._forget_spent_streams()
            self._streams[name].add(its_frames)

    def _forget_spent_streams(self) -> None:
        for stream in self.streams():
            if stream.is_spent:
                del self._streams[stream.name]
                shutil.rmtree(self.folder / stream.name)
