"""What frames say: one class for each type of payload, as docs/reference/wire-protocol.md lays them out."""

import struct
from dataclasses import astuple, dataclass
from enum import IntEnum
from typing import Any, ClassVar, Self, get_args

from processing.protocol.fields import Fields, MalformedError, pack_decimal, pack_text
from processing.protocol.frames import MAX_PAYLOAD_BYTES, Frame

BENCH, SIMULATED = 0x01, 0x02  # Hello.flags
NON_LINEAR, DETECTS_LEAD_OFF = 0x01, 0x02  # Lead.flags
OVERRUN = 0x01  # Samples.flags
LEAD_OFF, CLIPPING = 0x01, 0x02  # Samples.states
WIDTHS = (2, 3, 4)
UNKNOWN_BATTERY = 0xFF
UNKNOWN_ELAPSED = 2**64 - 1


class EndReason(IntEnum):
    FINISHED = 0
    STOPPED = 1
    BATTERY = 2
    FAULT = 3


class _Numbers:
    """A payload that is its dataclass's fields, in order."""

    LAYOUT: ClassVar[struct.Struct]

    def pack(self) -> bytes:
        return self.LAYOUT.pack(*astuple(self))  # type: ignore[call-overload]

    @classmethod
    def read(cls, fields: Fields) -> Self:
        return cls(*fields.numbers(cls.LAYOUT))


@dataclass(frozen=True)
class Hello:
    KIND: ClassVar = 1
    LAYOUT: ClassVar = struct.Struct("<QIIBBB")

    started_utc_ms: int = 0
    """0 for a unit with no clock."""
    boot_count: int = 0
    planned_s: int = 0
    """0 if the recording runs until someone stops it."""
    flags: int = 0
    firmware_count: int = 0
    lead_count: int = 0
    serial: str = ""
    """Empty stands for the unit whose key carries the stream."""
    profile: str = ""

    def pack(self) -> bytes:
        return self.LAYOUT.pack(*astuple(self)[:6]) + pack_text(self.serial) + pack_text(self.profile)

    @classmethod
    def read(cls, fields: Fields) -> Self:
        values: tuple[Any, ...] = (*fields.numbers(cls.LAYOUT), fields.text(), fields.text())
        return cls(*values)


@dataclass(frozen=True)
class Firmware:
    KIND: ClassVar = 2

    sha256: bytes
    slot: str
    version: str

    def pack(self) -> bytes:
        return self.sha256 + pack_text(self.slot) + pack_text(self.version)

    @classmethod
    def read(cls, fields: Fields) -> Self:
        return cls(fields.take(32), fields.text(), fields.text())


@dataclass(frozen=True)
class Lead:
    """One channel of the profile. A count stands for ``count * scale + offset`` of ``unit``."""

    KIND: ClassVar = 3
    LAYOUT: ClassVar = struct.Struct("<BBII")

    name: str
    role: str
    unit: str
    rate_hz: float
    scale: float
    offset: float = 0.0
    adc_bits: int = 0
    flags: int = 0
    band_low_millihz: int = 0
    band_high_millihz: int = 0

    def pack(self) -> bytes:
        values = astuple(self)
        return b"".join(
            [*map(pack_text, values[:3]), *map(pack_decimal, values[3:6]), self.LAYOUT.pack(*values[6:])]
        )

    @classmethod
    def read(cls, fields: Fields) -> Self:
        texts = fields.text(), fields.text(), fields.text()
        decimals = fields.decimal(), fields.decimal(), fields.decimal()
        return cls(*texts, *decimals, *fields.numbers(cls.LAYOUT))


@dataclass(frozen=True)
class Samples:
    """Rows of simultaneous counts of neighbouring leads that share a rate."""

    KIND: ClassVar = 4
    LAYOUT: ClassVar = struct.Struct("<IBBBBB")

    first_sample: int
    first_lead: int
    width: int
    """Bytes in a count. The most negative count of that width means that there is no sample."""
    states: bytes
    """One for each lead."""
    counts: bytes
    flags: int = 0

    @property
    def rows(self) -> int:
        return len(self.counts) // (self.width * len(self.states))

    @property
    def leads(self) -> range:
        return range(self.first_lead, self.first_lead + len(self.states))

    @classmethod
    def most_rows(cls, lead_count: int, width: int) -> int:
        return (MAX_PAYLOAD_BYTES - cls.LAYOUT.size - lead_count) // (lead_count * width)

    def pack(self) -> bytes:
        head = (self.first_sample, self.rows, self.first_lead, len(self.states), self.width, self.flags)
        return self.LAYOUT.pack(*head) + self.states + self.counts

    @classmethod
    def read(cls, fields: Fields) -> Self:
        first_sample, rows, first_lead, lead_count, width, flags = fields.numbers(cls.LAYOUT)
        if not rows or not lead_count or width not in WIDTHS:
            raise MalformedError("Samples need a row, a lead and a width of 2, 3 or 4 bytes.")
        states = fields.take(lead_count)
        return cls(first_sample, first_lead, width, states, fields.take(rows * lead_count * width), flags)


@dataclass(frozen=True)
class Status(_Numbers):
    KIND: ClassVar = 5
    LAYOUT: ClassVar = struct.Struct("<IB")

    elapsed_ms: int
    battery_percent: int = UNKNOWN_BATTERY


@dataclass(frozen=True)
class Cuff(_Numbers):
    KIND: ClassVar = 6
    LAYOUT: ClassVar = struct.Struct("<IHHHB")

    elapsed_ms: int
    systolic_mmhg: int
    diastolic_mmhg: int
    pulse_bpm: int = 0
    error: int = 0


@dataclass(frozen=True)
class End(_Numbers):
    KIND: ClassVar = 7
    LAYOUT: ClassVar = struct.Struct("<QB")

    duration_us: int
    reason: int = EndReason.FINISHED


@dataclass(frozen=True)
class TimeSync(_Numbers):
    """True at the moment of sending, so never stored nor sent again. It dates a stream."""

    KIND: ClassVar = 8
    LAYOUT: ClassVar = struct.Struct("<QQ")

    elapsed_ms: int
    utc_ms: int = 0


@dataclass(frozen=True)
class Ack(_Numbers):
    """From the gateway: these frames of the stream are on its disk."""

    KIND: ClassVar = 9
    LAYOUT: ClassVar = struct.Struct("<II")

    first_sequence: int
    last_sequence: int


@dataclass(frozen=True)
class Movement(_Numbers):
    """The mother felt the baby move, and pressed the unit's button."""

    KIND: ClassVar = 10
    LAYOUT: ClassVar = struct.Struct("<I")

    elapsed_ms: int


Payload = Hello | Firmware | Lead | Samples | Status | Cuff | End | TimeSync | Ack | Movement
_BY_KIND = {payload.KIND: payload for payload in get_args(Payload)}


def parse(frame: Frame) -> Payload | None:
    """Return what a frame says, or None for a type of a later revision. Raises MalformedError."""
    payload = _BY_KIND.get(frame.kind)
    return payload.read(Fields(frame.payload)) if payload else None


def frame_of(payload: Payload, *, stream: int, sequence: int, address: int = 0, flags: int = 0) -> Frame:
    return Frame(payload.KIND, flags, address, stream, sequence, payload.pack())
