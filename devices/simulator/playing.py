"""Plays a simulated unit in real time, or faster."""

import time
from collections.abc import Iterator

from devices.simulator.unit import SimulatedUnit
from processing.protocol.frames import UNNUMBERED, Frame, encode_all
from processing.protocol.messages import Hello, TimeSync, frame_of

TICK_S = 0.05
BURST_FRAMES = 256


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


def play(unit: SimulatedUnit, *, speed: float, running_s: float = 0) -> Iterator[bytes]:
    """Yield what the unit puts on the line."""
    return map(encode_all, bursts(unit, speed=speed, running_s=running_s))
