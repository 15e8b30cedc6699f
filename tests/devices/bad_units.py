"""A simulated unit on a bad line, with a memory and without, and a bench unit's text frames."""

import random
import time
from dataclasses import dataclass, field

from devices.protocol.text import ETX, STX
from devices.simulator.playing import bursts
from processing.protocol.frames import UNNUMBERED, WANTS_ACK, Decoder, Frame
from processing.protocol.messages import Ack, parse

RESEND_AFTER_S = 1.0
WINDOW_FRAMES = 2048


@dataclass(eq=False)
class Line:
    """Drops, repeats, reorders and corrupts these shares of the frames, and remembers what it spoilt."""

    drop: float = 0
    repeat: float = 0
    reorder: float = 0
    corrupt: float = 0
    seed: int = 0
    spoilt: list[Frame] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        self._random = random.Random(self.seed)
        self._overtaken = b""

    def carry(self, frame: Frame) -> bytes:
        """Return what comes out at the far end now."""
        data, chance = frame.encode(), self._random.random
        if chance() < self.drop:
            self.spoilt.append(frame)
            return b""
        if chance() < self.corrupt:
            self.spoilt.append(frame)
            damaged = bytearray(data)
            damaged[self._random.randrange(len(data))] ^= self._random.randrange(1, 256)
            data = bytes(damaged)
        if chance() < self.repeat:
            data *= 2
        if chance() < self.reorder:
            self._overtaken = data + self._overtaken
            return b""
        return data + self.flush()

    def flush(self) -> bytes:
        data, self._overtaken = self._overtaken, b""
        return data


def play_once(unit, line, *, speed):
    """Yield what a unit with no memory puts on the line: a frame that is spoilt is gone."""
    for burst in bursts(unit, speed=speed):
        yield b"".join(map(line.carry, burst))
    yield line.flush()


def play_until_acknowledged(unit, port, line, *, speed):
    """Be a unit with memory, which sends each frame again until the gateway has it on disk."""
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


def encode_text(counts):
    return STX + ",".join(map(str, counts)).encode() + b"\n" + ETX
