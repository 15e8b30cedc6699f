"""A unit that records any signal source, and says so in the frames of the wire protocol."""

import hashlib
import heapq
import math
import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, groupby

import numpy as np

from devices.simulator.quantising import Coding, find_coding, pack_counts
from processing.protocol import messages
from processing.protocol.frames import Frame
from processing.protocol.messages import (
    Cuff,
    End,
    Firmware,
    Hello,
    Lead,
    Movement,
    Payload,
    Samples,
    Status,
    frame_of,
)
from processing.protocol.opening import REPEAT_EVERY_S, Opening
from processing.signals import SignalSource, sample_range

IMAGE = b"Duocor simulated unit 1.0"
FIRMWARE = (Firmware(hashlib.sha256(IMAGE).digest(), "mcu", "1.0"),)
MAX_LEADS_IN_FRAME = 16
MAX_NAME_BYTES, MAX_UNIT_BYTES = 128, 32
LONGEST_FRAME_S = 2.0  # A slow signal does not wait until it fills a frame.
READ_AHEAD_S = 10.0
END_COPIES = 3
BATTERY_LASTS_S = 60 * 3600


@dataclass(frozen=True)
class LeadOff:
    lead: int
    start_s: float
    end_s: float = math.inf


@dataclass(frozen=True)
class Sent:
    at_s: float
    """In the signal's time."""
    frame: Frame
    began_s: float
    """When its stream began: after 0 once the unit has rebooted."""


@dataclass(frozen=True, eq=False)
class SimulatedUnit:
    """The same fields give the same frames, so a replay can be taken up again."""

    source: SignalSource
    serial: str = ""
    address: int = 0
    stream: int = field(default_factory=lambda: secrets.randbits(63))
    started_utc_ms: int = 0
    firmware: Sequence[Firmware] = FIRMWARE
    profile: str = ""
    leads_off: Sequence[LeadOff] = ()
    detects_lead_off: bool = True
    """If not, it reports none of ``leads_off``."""
    reboots_at_s: Sequence[float] = ()
    """Each cuts the stream off with no end frame, and begins another."""
    cuff_readings: Sequence[Cuff] = ()
    movements_s: Sequence[float] = ()
    """When its button is pressed."""

    def frames(self) -> Iterator[Sent]:
        codings = [find_coding(self.source, index) for index in range(len(self.source.channels))]
        starts_s = [0.0, *sorted(self.reboots_at_s)]
        ends_s = [*starts_s[1:], math.inf]
        for boot, (start_s, end_s) in enumerate(zip(starts_s, ends_s, strict=True)):
            yield from self._stream(boot, start_s, end_s, codings)

    def _stream(self, boot: int, start_s: float, cut_s: float, codings: list[Coding]) -> Iterator[Sent]:
        sequence = count()

        def numbered(payload: Payload) -> Frame:
            return frame_of(payload, stream=self.stream + boot, sequence=next(sequence), address=self.address)

        readings_s = [reading.elapsed_ms / 1000 for reading in self.cuff_readings]
        end_s = min(cut_s, max([self.source.duration_s, *readings_s]))
        opening = [numbered(payload) for payload in self._opening(boot, start_s, codings).payloads()]
        yield from (Sent(start_s, frame, start_s) for frame in opening)
        timed = [self._samples(leads, codings, start_s, end_s) for leads in self._groups()]
        for at_s, payload in heapq.merge(*timed, self._reports(start_s, end_s), key=lambda pair: pair[0]):
            if isinstance(payload, Status) and at_s > start_s:
                yield from (Sent(at_s, frame, start_s) for frame in opening)
            yield Sent(at_s, numbered(payload), start_s)
        if cut_s == math.inf:
            end = numbered(End(round((end_s - start_s) * 1e6)))
            yield from (Sent(end_s, frame, start_s) for frame in [*opening, end] * END_COPIES)

    def _opening(self, boot: int, start_s: float, codings: list[Coding]) -> Opening:
        hello = Hello(
            started_utc_ms=self.started_utc_ms and self.started_utc_ms + round(start_s * 1000),
            boot_count=1 + boot,
            planned_s=math.ceil(self.source.duration_s - start_s),
            flags=messages.SIMULATED,
            serial=self.serial,
            profile=self.profile,
        )
        leads = [
            Lead(
                _fitted(channel.name, MAX_NAME_BYTES),
                channel.role,
                _fitted(channel.unit, MAX_UNIT_BYTES),
                channel.rate_hz,
                coding.scale,
                coding.offset,
                flags=messages.DETECTS_LEAD_OFF * self.detects_lead_off,
            )
            for channel, coding in zip(self.source.channels, codings, strict=True)
        ]
        return Opening(hello, self.firmware, leads)

    def _groups(self) -> Iterator[list[int]]:
        channels = self.source.channels
        for _, neighbours in groupby(range(len(channels)), lambda index: channels[index].rate_hz):
            leads = list(neighbours)
            for first in range(0, len(leads), MAX_LEADS_IN_FRAME):
                yield leads[first : first + MAX_LEADS_IN_FRAME]

    def _reports(self, start_s: float, end_s: float) -> list[tuple[float, Payload]]:
        reports: list[tuple[float, Payload]] = [
            (at_s, Status(round((at_s - start_s) * 1000), round(100 * (1 - at_s / BATTERY_LASTS_S))))
            for at_s in np.arange(start_s, end_s, REPEAT_EVERY_S).tolist()
        ]
        for cuff in self.cuff_readings:
            if start_s <= (at_s := cuff.elapsed_ms / 1000) <= end_s:
                values = cuff.systolic_mmhg, cuff.diastolic_mmhg, cuff.pulse_bpm, cuff.error
                reports.append((at_s, Cuff(round((at_s - start_s) * 1000), *values)))
        reports += [
            (at_s, Movement(round((at_s - start_s) * 1000)))
            for at_s in self.movements_s
            if start_s <= at_s < end_s
        ]
        return sorted(reports, key=lambda pair: pair[0])

    def _samples(
        self, leads: list[int], codings: list[Coding], start_s: float, end_s: float
    ) -> Iterator[tuple[float, Payload]]:
        rate_hz = self.source.channels[leads[0]].rate_hz
        width = max(codings[lead].width for lead in leads)
        rows = min(Samples.most_rows(len(leads), width), math.ceil(LONGEST_FRAME_S * rate_hz))
        block, row_bytes = rows * math.ceil(READ_AHEAD_S * rate_hz / rows), width * len(leads)
        wanted = sample_range(rate_hz, start_s, end_s)
        for first in wanted[::block]:
            stop = min(first + block, wanted.stop)
            counts = [codings[i].counts(self.source.read(i, first / rate_hz, stop / rate_hz)) for i in leads]
            packed = pack_counts(np.column_stack(counts), width)
            for row in range(first, stop, rows):
                from_s, until_s = row / rate_hz, min(row + rows, stop) / rate_hz
                off = {o.lead for o in self.leads_off if o.start_s < until_s and from_s < o.end_s}
                states = bytes(messages.LEAD_OFF * (self.detects_lead_off and lead in off) for lead in leads)
                part = packed[(row - first) * row_bytes : (row - first + rows) * row_bytes]
                yield until_s, Samples(row - wanted.start, leads[0], width, states, part)


def _fitted(text: str, most_bytes: int) -> str:
    printable = "".join(max(character, " ") for character in text)
    return printable.encode(errors="replace")[:most_bytes].decode(errors="ignore")
