"""Plays a simulated unit in time: one way, or on a port with a gateway that acknowledges."""

import time
from collections.abc import Iterator
from typing import Protocol

from devices.protocol.frames import UNNUMBERED, WANTS_ACK, Decoder, Frame
from devices.protocol.messages import Ack, Hello, TimeSync, frame_of, parse
from devices.simulator.line import Line
from devices.simulator.unit import SimulatedUnit

TICK_S = 0.05
BURST_FRAMES = 256
RESEND_AFTER_S = 1.0
WINDOW_FRAMES = 2048


class Port(Protocol):
    """As pyserial's, with a short timeout on reading."""

    def read(self, size: int) -> bytes: ...

    def write(self, data: bytes) -> int | None: ...


def bursts(unit: SimulatedUnit, *, speed: float, running_s: float = 0) -> Iterator[list[Frame]]:
    """Yield frames as they fall due at ``speed`` times real time, or at once if that is 0.

    ``running_s`` is how long the unit has been recording already.
    """
    began = time.monotonic() - running_s
    burst: list[Frame] = []
    for sent in unit.frames():
        due = began + (sent.at_s / speed if speed else 0)
        while due > time.monotonic() or len(burst) >= BURST_FRAMES:
            yield burst
            burst = []
            if due > time.monotonic():
                time.sleep(TICK_S)
        burst.append(frame := sent.frame)
        if frame.kind == Hello.KIND:
            elapsed_s = max(time.monotonic() - began - (sent.began_s / speed if speed else 0), 0)
            sync = TimeSync(round(elapsed_s * 1000))
            burst.append(frame_of(sync, stream=frame.stream, sequence=UNNUMBERED, address=frame.address))
    yield burst


def play(
    unit: SimulatedUnit, *, speed: float, line: Line | None = None, running_s: float = 0
) -> Iterator[bytes]:
    """Yield what a unit with no memory puts on the line: a frame that is spoilt is gone."""
    line = line or Line()
    for burst in bursts(unit, speed=speed, running_s=running_s):
        yield b"".join(map(line.carry, burst))
    yield line.flush()


def play_until_acknowledged(
    unit: SimulatedUnit, port: Port, *, speed: float, line: Line | None = None
) -> None:
    """Be a unit with memory, which sends each frame again until the gateway has it on disk."""
    line = line or Line()
    decoder = Decoder()
    waiting: dict[tuple[int, int], tuple[Frame, float]] = {}

    def send(frames: list[Frame]) -> None:
        port.write(b"".join(map(line.carry, frames)) + line.flush())
        now = time.monotonic()
        waiting.update({(f.stream, f.sequence): (f, now) for f in frames if f.sequence != UNNUMBERED})

    def listen() -> None:
        for frame in decoder.feed(port.read(4096)):
            if isinstance(ack := parse(frame), Ack):
                for sequence in range(ack.first_sequence, ack.last_sequence + 1):
                    waiting.pop((frame.stream, sequence), None)
        send([frame for frame, sent_at in waiting.values() if time.monotonic() - sent_at > RESEND_AFTER_S])

    for burst in bursts(unit, speed=speed):
        send([frame._replace(flags=WANTS_ACK) for frame in burst])
        listen()
        while len(waiting) > WINDOW_FRAMES:
            listen()
    while waiting:
        listen()
