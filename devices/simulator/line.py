"""A bad line: it drops, repeats, reorders and corrupts frames, and remembers what it spoilt."""

import random
from dataclasses import dataclass, field

from devices.protocol.frames import Frame


@dataclass(eq=False)
class Line:
    """Each fault is given as its share of the frames."""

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
