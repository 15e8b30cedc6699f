"""What a stream's frames mean as channels and samples, whether they come from a unit or from a file."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from processing import limits
from processing.errors import InputError
from processing.formats.labels import unique_names
from processing.messages import Message
from processing.protocol.fields import MalformedError
from processing.protocol.frames import Frame
from processing.protocol.messages import LEAD_OFF, Lead, Payload, Samples, parse
from processing.protocol.opening import Opening
from processing.signals import Channel, Floats, Role

NARROWEST_COUNT_BYTES = 2
# In a payload of samples: the size of the first one's number, and the place of the first lead's.
NUMBER_BYTES, FIRST_LEAD = 4, slice(5, 6)
LARGEST_SCALE = 1e20  # So that any count times it is a finite float32.


@dataclass(frozen=True, eq=False)
class Block:
    leads: range
    numbers: NDArray[np.int64]
    values: Floats
    """A row for each of ``numbers``, and a column for each of ``leads``."""

    def put(self, lead: int, wanted: range, samples: Floats) -> None:
        """Copy what it has of a lead's ``wanted`` samples into ``samples``."""
        values = self.values[:, lead - self.leads.start]
        if self._is_unbroken:
            shift = int(self.numbers[0]) - wanted.start
            first, stop = max(shift, 0), min(shift + len(values), len(wanted))
            if first < stop:
                samples[first:stop] = values[first - shift : stop - shift]
        else:
            inside = (self.numbers >= wanted.start) & (self.numbers < wanted.stop)
            samples[self.numbers[inside] - wanted.start] = values[inside]

    @cached_property
    def _is_unbroken(self) -> bool:
        return bool((self.numbers[1:] - self.numbers[:-1] == 1).all())


def payloads_of(frames: Iterable[Frame], leads: Sequence[Lead]) -> Iterator[tuple[Frame, Payload | None]]:
    """A frame that makes no sense has no payload. It is kept, so that it holds up no others, and is a gap."""
    for frame in frames:
        try:
            payload = parse(frame)
        except MalformedError:
            payload = None
        if isinstance(payload, Samples):
            theirs = leads[payload.first_lead : payload.leads.stop]
            if len(theirs) < len(payload.states) or len({lead.rate_hz for lead in theirs}) > 1:
                payload = None
        yield frame, payload


def joined_payloads(frames: Iterable[Frame], leads: Sequence[Lead]) -> list[tuple[Frame, Payload | None]]:
    """Like ``payloads_of``, but samples that go on from the last of their leads, and are alike in all else,
    become one payload with the first frame. Only that frame is parsed, which makes this many times quicker.
    """
    heard: list[tuple[Frame, Payload | None]] = []
    runs: list[_Run] = []
    newest: dict[bytes, _Run] = {}
    for frame in frames:
        payload = frame.payload
        run = newest.get(payload[FIRST_LEAD]) if frame.kind == Samples.KIND else None
        if run and run.takes(payload):
            continue
        ((_, parsed),) = payloads_of([frame], leads)
        # Flags are counted frame by frame, and a later revision may add bytes after the counts.
        if isinstance(parsed, Samples) and not parsed.flags and parsed.pack() == payload:
            runs.append(run := _Run(parsed, len(heard)))
            newest[payload[FIRST_LEAD]] = run
        heard.append((frame, parsed))
    for run in runs:
        heard[run.place] = heard[run.place][0], replace(run.first, counts=b"".join(run.counts))
    return heard


class _Run:
    def __init__(self, first: Samples, place: int) -> None:
        self.first, self.place, self.counts, self._rows = first, place, [first.counts], first.rows
        packed = first.pack()
        self._size, self._head_size = len(packed), len(packed) - len(first.counts)
        self._layout, self._next = packed[NUMBER_BYTES : self._head_size], first.first_sample + first.rows

    def takes(self, payload: bytes) -> bool:
        is_alike = len(payload) == self._size and payload.startswith(self._layout, NUMBER_BYTES)
        if not is_alike or int.from_bytes(payload[:NUMBER_BYTES], "little") != self._next:
            return False
        self.counts.append(payload[self._head_size :])
        self._next += self._rows
        return True


def span_s(samples: Samples, leads: Sequence[Lead]) -> tuple[float, float]:
    rate_hz = leads[samples.first_lead].rate_hz
    return samples.first_sample / rate_hz, (samples.first_sample + samples.rows) / rate_hz


def channels_of(opening: Opening) -> tuple[Channel, ...]:
    """A role that this server does not know is stored, and not analysed."""
    names = unique_names([lead.name for lead in opening.leads])
    return tuple(
        Channel(name, Role(lead.role) if lead.role in list(Role) else Role.IGNORE, lead.unit, lead.rate_hz)
        for name, lead in zip(names, opening.leads, strict=True)
    )


def check_leads(leads: Sequence[Lead]) -> None:
    limits.check_channels(len(leads))
    limits.check_rate(max((lead.rate_hz for lead in leads), default=0))
    for lead in leads:
        if lead.rate_hz < limits.SLOWEST_RATE_HZ:
            raise InputError(Message("Every lead needs a sampling rate above zero."))
        if not 0 < abs(lead.scale) < LARGEST_SCALE or abs(lead.offset) > LARGEST_SCALE:
            raise InputError(Message("A lead's scale is zero, or its scale or offset is impossibly large."))


def check_extent(leads: Sequence[Lead], *, duration_s: float, size_bytes: int) -> None:
    """Gaps count towards the size: they take room once the signals are stored."""
    samples = duration_s * sum(lead.rate_hz for lead in leads)
    limits.check_duration(duration_s)
    limits.check_size(max(size_bytes, round(samples * NARROWEST_COUNT_BYTES)))


def blocks_in(payloads: Iterable[Payload | None], leads: Sequence[Lead]) -> list[Block]:
    alike = defaultdict(list)
    for payload in payloads:
        if isinstance(payload, Samples):
            alike[payload.leads, payload.width].append(payload)
    return [_block(frames, leads) for frames in alike.values()]


def _block(frames: list[Samples], all_leads: Sequence[Lead]) -> Block:
    columns, width = frames[0].leads, frames[0].width
    leads = all_leads[columns.start : columns.stop]
    # An int32 that ends on each count's last byte, shifted back down, is that count with its sign.
    raw = b"".join([bytes(4 - width), *(frame.counts for frame in frames)])
    widened = np.ndarray((len(raw) - 4) // width + 1, "<i4", raw, strides=(width,))
    counts = (widened >> 8 * (4 - width)).reshape(-1, len(leads))
    rows = np.array([frame.rows for frame in frames])
    states = np.frombuffer(b"".join(frame.states for frame in frames), np.uint8).reshape(-1, len(leads))
    values = counts * np.array([lead.scale for lead in leads]) + np.array([lead.offset for lead in leads])
    values[(counts == -(2 ** (8 * width - 1))) | (np.repeat(states, rows, axis=0) & LEAD_OFF > 0)] = np.nan
    shifts = np.array([frame.first_sample for frame in frames]) - (np.cumsum(rows) - rows)
    return Block(columns, np.arange(rows.sum()) + np.repeat(shifts, rows), values)
