"""The reference frames of docs/reference/wire-protocol.md. reference.c builds the same ones."""

import struct

from processing.protocol.frames import UNNUMBERED
from processing.protocol.messages import (
    LEAD_OFF,
    Ack,
    Cuff,
    End,
    Firmware,
    Hello,
    Lead,
    Movement,
    Samples,
    Status,
    TimeSync,
    frame_of,
)

STREAM = 0x0123_4567_89AB_CDEF
NUMBERED = {
    "hello": Hello(1_800_000_000_000, 7, 1800, 0, 1, 2, "AB-0042", "belt"),
    "firmware": Firmware(bytes(range(32)), "mcu", "1.4.0"),
    "lead-0": Lead("A1", "abdominal", "uV", 1000, 0.1, 0, 24, 0, 500, 150_000),
    "lead-1": Lead("A2", "abdominal", "uV", 1000, 0.1, 0, 24, 0, 500, 150_000),
    "samples": Samples(0, 0, 2, bytes([0, LEAD_OFF]), struct.pack("<6h", 1, -1, 256, 0, -32768, 32767)),
    "status": Status(3, 87),
    "cuff": Cuff(3, 118, 74, 80),
    "end": End(3000),
}
UNNUMBERED_PAYLOADS = {"time-sync": TimeSync(2, 1_800_000_000_002), "ack": Ack(0, 7)}
PAYLOADS = NUMBERED | UNNUMBERED_PAYLOADS
FRAMES = {
    name: frame_of(payload, stream=STREAM, sequence=number if name in NUMBERED else UNNUMBERED)
    for number, (name, payload) in enumerate(PAYLOADS.items())
}
# It came later, and stands in place of the cuff's frame so that the others keep their bytes.
PAYLOADS["movement"] = Movement(3)
FRAMES["movement"] = frame_of(PAYLOADS["movement"], stream=STREAM, sequence=6)
