"""Wraps the text frames of a bench unit in a stream, which the server never gives to a patient by itself."""

import secrets
from itertools import count

from devices.protocol.text import TextDecoder
from processing.protocol.frames import UNNUMBERED, Frame
from processing.protocol.messages import (
    BENCH,
    End,
    EndReason,
    Hello,
    Lead,
    Payload,
    Samples,
    TimeSync,
    frame_of,
)
from processing.protocol.opening import Opening

PROFILE = "text-9600"
WIDTH = 3  # Holds the six digits that a text frame may have.
NO_SAMPLE = -(2 ** (8 * WIDTH - 1))


class BenchStream:
    """The first sound text frame sets the number of leads. One that differs, or is damaged, is a gap."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._decoder = TextDecoder()
        self._stream, self._sequence = secrets.randbits(64), count()
        self._lead_count = self._rows = 0

    @property
    def errors(self) -> dict[str, int]:
        return {"bad_text": self._decoder.errors} if self._decoder.errors else {}

    def feed(self, data: bytes) -> list[Frame]:
        rows, frames = self._decoder.feed(data), []
        if not self._lead_count:
            if (first := next(filter(None, rows), None)) is None:
                return []
            rows, frames = rows[rows.index(first) :], self._open(len(first))
        gap = (NO_SAMPLE,) * self._lead_count
        whole = [row if row and len(row) == self._lead_count else gap for row in rows]
        most = Samples.most_rows(self._lead_count, WIDTH)
        for at in range(0, len(whole), most):
            counts = (
                value.to_bytes(WIDTH, "little", signed=True) for row in whole[at : at + most] for value in row
            )
            frames.append(
                self._numbered(Samples(self._rows + at, 0, WIDTH, bytes(len(gap)), b"".join(counts)))
            )
        self._rows += len(whole)
        return frames

    def end(self) -> list[Frame]:
        duration_us = round(self._rows / self._rate_hz * 1e6)
        return [self._numbered(End(duration_us, EndReason.STOPPED))] if self._lead_count else []

    def _open(self, lead_count: int) -> list[Frame]:
        self._lead_count = lead_count
        leads = [Lead(f"input{n + 1}", "ignore", "count", self._rate_hz, 1) for n in range(lead_count)]
        opening = Opening(Hello(flags=BENCH, profile=PROFILE), (), leads)
        sync = frame_of(TimeSync(0), stream=self._stream, sequence=UNNUMBERED)
        return [*map(self._numbered, opening.payloads()), sync]

    def _numbered(self, payload: Payload) -> Frame:
        return frame_of(payload, stream=self._stream, sequence=next(self._sequence))
