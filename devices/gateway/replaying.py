"""Plays a recording through a simulated unit, the wire protocol and the spool. Started again, it goes on."""

import hashlib
import json
import secrets
import shutil
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from devices.gateway.client import Client
from devices.gateway.spool import Spool, SpoolInUseError, append_durably
from devices.gateway.uploading import FIRST_PAUSE_S, Uploader
from devices.simulator.playing import play
from devices.simulator.unit import SimulatedUnit
from processing.protocol.frames import Decoder
from processing.signals import SignalSource

SYNC_EVERY_S = 0.2
DIGEST_STEP_S = 60


def replay(source: SignalSource, client: Client, key: str, folder: Path, *, speed: float) -> dict[str, Any]:
    """Return the server's last answer once it has all of the stream. Raises RefusalError."""
    with _free_spool(folder, _digest(source, key)) as spool, ThreadPoolExecutor(1) as pool:
        stop = threading.Event()
        playing = pool.submit(_play_into, spool, source, speed, stop)
        uploader = Uploader(spool, client)
        try:
            while True:
                is_played = playing.done() and playing.result()
                pause_s = uploader.take_turn()
                for progress in uploader.progress.values():
                    if progress.refusal:
                        raise progress.refusal
                    if is_played and all(stream.is_empty for stream in spool.streams()):
                        shutil.rmtree(spool.folder)
                        return progress.answer
                if is_played:
                    time.sleep(min(pause_s, FIRST_PAUSE_S))
                else:
                    has_begun = any(progress.answer for progress in uploader.progress.values())
                    wait([playing], pause_s if has_begun else min(pause_s, SYNC_EVERY_S))
        finally:
            stop.set()


def _digest(source: SignalSource, key: str) -> str:
    """Only the same signals under the same key may take a replay up again."""
    digest = hashlib.sha256(f"{key} {source.channels}".encode())
    for start_s in np.arange(0, source.duration_s, DIGEST_STEP_S):
        for channel in range(len(source.channels)):
            digest.update(
                source.read(channel, start_s, min(start_s + DIGEST_STEP_S, source.duration_s)).tobytes()
            )
    return digest.hexdigest()[:16]


def _free_spool(folder: Path, digest: str) -> Spool:
    """The same file may be playing several times at once."""
    numbers = count()
    while True:
        with suppress(SpoolInUseError):
            return Spool(folder / f"replay-{digest}-{next(numbers)}")


def _play_into(spool: Spool, source: SignalSource, speed: float, stop: threading.Event) -> bool:
    """Return whether all was played. After a restart the unit says it all again, and the server keeps it once."""
    stream, began_s = _identity(spool.folder / "replay")
    decoder, frames, sync_at_s = Decoder(), [], 0.0
    unit = SimulatedUnit(source, stream=stream, movements_s=getattr(source, "movements_s", ()))
    for data in play(unit, speed=speed, running_s=time.time() - began_s):
        if stop.is_set():
            return False
        frames += decoder.feed(data)
        if time.monotonic() >= sync_at_s:
            spool.add(frames)
            frames, sync_at_s = [], time.monotonic() + SYNC_EVERY_S
    spool.add(frames)
    return True


def _identity(path: Path) -> tuple[int, float]:
    try:
        stream, began_s = json.loads(path.read_text().splitlines()[-1])
    except (FileNotFoundError, ValueError, IndexError):
        stream, began_s = secrets.randbits(64), time.time()
        append_durably(path, b"\n" + json.dumps([stream, began_s]).encode())
    return stream, began_s
