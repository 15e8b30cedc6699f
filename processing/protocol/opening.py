"""A stream's first frames, which say who records, with what firmware and in what profile."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from processing.protocol.fields import MalformedError
from processing.protocol.frames import Frame
from processing.protocol.messages import Firmware, Hello, Lead, Payload, parse

OPENING_KINDS = (Hello.KIND, Firmware.KIND, Lead.KIND)
MAX_OPENING_FRAMES = 1 + 2 * 255
REPEAT_EVERY_S = 5


@dataclass(frozen=True)
class Opening:
    hello: Hello
    firmware: Sequence[Firmware]
    leads: Sequence[Lead]

    def payloads(self) -> list[Payload]:
        """Return them in the order of their sequence numbers, from 0."""
        hello = replace(self.hello, firmware_count=len(self.firmware), lead_count=len(self.leads))
        return [hello, *self.firmware, *self.leads]


def read_opening(frames: Iterable[Frame]) -> Opening | None:
    """Return the opening among a stream's frames, or None while a part is missing. Raises MalformedError."""
    parts = {frame.sequence: parse(frame) for frame in frames if frame.kind in OPENING_KINDS}
    hello = parts.get(0)
    if not isinstance(hello, Hello):
        return None
    numbers = range(1, 1 + hello.firmware_count + hello.lead_count)
    if any(number not in parts for number in numbers):
        return None
    rest = [parts[number] for number in numbers]
    firmware = [part for part in rest[: hello.firmware_count] if isinstance(part, Firmware)]
    leads = [part for part in rest[hello.firmware_count :] if isinstance(part, Lead)]
    if len(firmware) + len(leads) != len(rest):
        raise MalformedError("A hello must be followed by its firmware frames, and then by its lead frames.")
    return Opening(hello, tuple(firmware), tuple(leads))
