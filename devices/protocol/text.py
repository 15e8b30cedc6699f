"""The 9600-baud text frame of Shatnyi (2021, section 4.1), for the bench only.

The source names a start symbol, readings, a line break and an end symbol. We read that as STX, decimal counts
with commas between them, LF and ETX: one frame for each sampling instant. It has no checksum, counter or time.
"""

import re

STX, ETX = b"\x02", b"\x03"
BAUD = 9600
MAX_LEADS = 8  # The source's circuit has eight analogue inputs.
MAX_FRAME_BYTES = 80
_FRAME = re.compile(rb"\x02(-?\d{1,6}(?:,-?\d{1,6}){0,%d})\r?\n" % (MAX_LEADS - 1))


class TextDecoder:
    """Gives each frame's counts, or None for a damaged one, so that it still takes its place in time."""

    def __init__(self) -> None:
        self.errors = 0
        self._pending = b""

    def feed(self, data: bytes) -> list[tuple[int, ...] | None]:
        rows: list[tuple[int, ...] | None] = []
        # A start symbol ends the frame before it too, or a lost end symbol would cost two frames.
        *whole, rest = re.split(rb"\x03|(?=\x02)", self._pending + data)
        self._pending = rest[: MAX_FRAME_BYTES + 1]
        for piece in filter(None, whole):
            match = _FRAME.fullmatch(piece)
            rows.append(tuple(map(int, match[1].split(b","))) if match else None)
        self.errors += rows.count(None)
        return rows
