"""Moves frames from the spool to the server. Nothing leaves the spool until the server has acknowledged it."""

import logging
import time
from dataclasses import dataclass, field
from typing import Any

from devices.gateway.client import Client, RefusalError, TryLaterError
from devices.gateway.spool import Spool, SpooledStream
from processing.protocol.opening import REPEAT_EVERY_S

BATCH_EVERY_S = 2.0
FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.5, 8.0
AFTER_REFUSAL_S = 60.0
WAIT_FOR_TIME_SYNC_S = 3 * REPEAT_EVERY_S
logger = logging.getLogger(__name__)


@dataclass
class Progress:
    answer: dict[str, Any] = field(default_factory=dict)
    """The server's last; empty until the stream is open there."""
    refusal: RefusalError | None = None
    not_before_s: float = 0


class Uploader:
    def __init__(self, spool: Spool, client: Client) -> None:
        self._spool, self._client = spool, client
        self.progress: dict[str, Progress] = {}
        self._pause_s = 0.0

    def take_turn(self) -> float:
        """Send one batch of each stream that has any, and return how long to wait until the next turn."""
        began_s, is_behind = time.monotonic(), False
        self.progress = {s.name: self.progress.get(s.name, Progress()) for s in self._spool.streams()}
        for stream in self._spool.streams():
            progress = self.progress.setdefault(stream.name, Progress())
            if stream.is_empty or time.monotonic() < progress.not_before_s:
                continue
            try:
                is_behind |= self._send(stream, progress)
            except RefusalError as refusal:
                # Later frames wait behind the refused ones: they may not be the stream that they claim to be.
                self.progress[stream.name] = Progress({}, refusal, time.monotonic() + AFTER_REFUSAL_S)
                logger.error("%s The frames stay in %s.", refusal, self._spool.folder / stream.name)
            except TryLaterError as error:
                if not self._pause_s:
                    logger.warning("%s The frames are kept, and will be sent again.", error)
                self._pause_s = min(2 * self._pause_s or FIRST_PAUSE_S, LONGEST_PAUSE_S)
                progress.not_before_s = time.monotonic() + (error.after_s or self._pause_s)
        if is_behind:
            return 0
        return FIRST_PAUSE_S if self._pause_s else max(began_s + BATCH_EVERY_S - time.monotonic(), 0)

    def _send(self, stream: SpooledStream, progress: Progress) -> bool:
        """Return whether more is waiting that should go at once."""
        if not progress.answer:
            opening = stream.opening()
            awaits_sync = stream.heard is None and time.monotonic() < stream.met_at_s + WAIT_FOR_TIME_SYNC_S
            if opening is None or awaits_sync:
                return False
            progress.answer = self._client.open_stream(
                opening, stream.heard.start_time_params() if stream.heard else {}
            )
            logger.info("Sending %s.", stream.name)
        was_behind = stream.has_backlog
        batch = stream.next_batch()
        if batch.body:
            progress.answer = self._client.send_frames(progress.answer["id"], batch.body)
        stream.discard(batch)
        progress.refusal = None
        if self._pause_s:
            logger.info("The server takes frames again.")
            self._pause_s = 0
        return was_behind or stream.has_backlog
