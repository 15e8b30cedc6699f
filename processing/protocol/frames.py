"""The envelope of every message: a header, a payload and a CRC-32, COBS-encoded between two zero bytes.

docs/reference/wire-protocol.md is the specification. Nothing here may change for version 1.
"""

import struct
import zlib
from collections import Counter
from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

from cobs import cobs

VERSION = 1
HEADER = struct.Struct("<BBBBQI")
CRC_BYTES = 4
CRC_RESIDUE = 0x2144DF1C  # The CRC-32 of any bytes that end in their own.
# Below 254 bytes COBS adds exactly one, so a frame is at most 256 bytes on the line, with both its zeros.
MAX_PLAIN_BYTES = 253
MAX_PAYLOAD_BYTES = MAX_PLAIN_BYTES - HEADER.size - CRC_BYTES
MAX_ENCODED_BYTES = MAX_PLAIN_BYTES + 1
WANTS_ACK = 0x01
UNNUMBERED = 0xFFFF_FFFF
"""The sequence of a frame that is only for the other end of the line, and no part of the stream."""


class Damage(StrEnum):
    TOO_LONG = "too_long"
    BAD_FRAMING = "bad_framing"
    BAD_CHECKSUM = "bad_checksum"
    UNKNOWN_VERSION = "unknown_version"


class Frame(NamedTuple):
    kind: int
    flags: int
    address: int
    stream: int
    sequence: int
    payload: bytes

    def encode(self) -> bytes:
        if len(self.payload) > MAX_PAYLOAD_BYTES:
            raise ValueError(
                f"A payload of {len(self.payload)} bytes is past the limit of {MAX_PAYLOAD_BYTES}."
            )
        plain = HEADER.pack(VERSION, self.kind, self.flags, self.address, self.stream, self.sequence)
        plain += self.payload
        return b"\0" + cobs.encode(plain + zlib.crc32(plain).to_bytes(CRC_BYTES, "little")) + b"\0"


class Decoder:
    """Takes a line's bytes in any pieces. Whatever lies between two zeros gives one frame or one error."""

    def __init__(self) -> None:
        self.errors: Counter[Damage] = Counter()
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        *whole, rest = (self._pending + data).split(b"\0")
        # One byte past the limit is enough to know, at the next zero, that it was too long.
        self._pending = rest[: MAX_ENCODED_BYTES + 1]
        frames = []
        for encoded in filter(None, whole):
            outcome = _decode(encoded)
            if isinstance(outcome, Frame):
                frames.append(outcome)
            else:
                self.errors[outcome] += 1
        return frames


def _decode(encoded: bytes) -> Frame | Damage:
    if len(encoded) > MAX_ENCODED_BYTES:
        return Damage.TOO_LONG
    try:
        plain = cobs.decode(encoded)
    except cobs.DecodeError:
        return Damage.BAD_FRAMING
    if len(plain) < HEADER.size + CRC_BYTES:
        return Damage.BAD_FRAMING
    if zlib.crc32(plain) != CRC_RESIDUE:
        return Damage.BAD_CHECKSUM
    version, kind, flags, address, stream, sequence = HEADER.unpack_from(plain)
    if version != VERSION:
        return Damage.UNKNOWN_VERSION
    return Frame(kind, flags, address, stream, sequence, plain[HEADER.size : -CRC_BYTES])


def encode_all(frames: Iterable[Frame]) -> bytes:
    return b"".join(frame.encode() for frame in frames)


def decode_all(data: bytes) -> list[Frame]:
    """Return the sound frames among stored bytes."""
    return Decoder().feed(data)
