"""Read ``stream.frames``: a unit's frames as the server kept them, with the decoder that received them."""

import tempfile
from collections import defaultdict
from collections.abc import Generator, Iterator
from contextlib import ExitStack
from itertools import chain, islice, pairwise
from typing import IO

import numpy as np
from numpy.typing import NDArray

from processing.errors import InputError
from processing.formats import contents, stream_samples
from processing.formats.contents import Contents, Run, Track
from processing.formats.cuff_reading import CuffReading, is_possible
from processing.formats.files import File
from processing.formats.stream_tally import Tally
from processing.formats.text import printable
from processing.messages import Message, clock
from processing.protocol.fields import MalformedError
from processing.protocol.frames import UNNUMBERED, Decoder, Frame
from processing.protocol.messages import BENCH, Cuff, End, Movement, Samples
from processing.protocol.opening import Opening, read_opening
from processing.signals import Floats

CHUNK_BYTES = 1 << 18
PAGE_FRAMES = 256
NAN_BITS = np.array(np.nan).view(np.uint64)
MOST_READINGS_SHOWN = 5


class _LeadSpool:
    """One lead's samples at their places in a file. They are stored so that a hole in it reads as NaN."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream

    def write(self, numbers: NDArray[np.int64], values: Floats) -> None:
        bits = np.ascontiguousarray(values).view(np.uint64) ^ NAN_BITS
        for first, stop in pairwise([0, *(np.flatnonzero(np.diff(numbers) != 1) + 1), len(numbers)]):
            self._stream.seek(8 * int(numbers[first]))
            self._stream.write(bits[first:stop].tobytes())

    def read(self, first: int, stop: int) -> Floats:
        self._stream.seek(8 * first)
        raw = self._stream.read(8 * (stop - first)).ljust(8 * (stop - first), b"\0")
        return (np.frombuffer(raw, np.uint64) ^ NAN_BITS).view(np.float64)


class _Sequences:
    """The frames that have come, in a bit each."""

    def __init__(self) -> None:
        self._pages: dict[int, int] = defaultdict(int)
        self._count, self._last = 0, -1

    def is_new(self, sequence: int) -> bool:
        page, bit = divmod(sequence, PAGE_FRAMES)
        if self._pages[page] >> bit & 1:
            return False
        self._pages[page] |= 1 << bit
        self._count, self._last = self._count + 1, max(self._last, sequence)
        return True

    @property
    def missing(self) -> int:
        return self._last + 1 - self._count


def read_stream(file: File, stack: ExitStack, *, headers_only: bool) -> Contents:
    chunks = _frames(file)
    stack.callback(chunks.close)
    first = next(chunks)
    opening = _opening(file, first)
    leads, origin = opening.leads, (first[0].address, first[0].stream)
    spools = [_LeadSpool(stack.enter_context(tempfile.TemporaryFile())) for _ in leads]  # noqa: SIM115
    tally, sequences, duration_s = Tally(opening), _Sequences(), 0.0
    cuff: list[CuffReading] = []
    movements_s: list[float] = []
    has_samples = False
    for frames in islice(chain([first], chunks), 1 if headers_only else None):
        if any((frame.address, frame.stream) != origin for frame in frames):
            raise InputError(
                Message("%(file)s holds more than one stream. Send one recording at a time.", file=file.shown)
            )
        heard = list(stream_samples.payloads_of([f for f in frames if sequences.is_new(f.sequence)], leads))
        tally.add(heard)
        for _, payload in heard:
            if isinstance(payload, Samples):
                duration_s, has_samples = max(duration_s, stream_samples.span_s(payload, leads)[1]), True
            elif isinstance(payload, End):
                duration_s = max(duration_s, payload.duration_us / 1e6)
            elif isinstance(payload, Movement):
                movements_s.append(payload.elapsed_ms / 1000)
            elif isinstance(payload, Cuff) and not payload.error:
                pressures = payload.systolic_mmhg, payload.diastolic_mmhg
                cuff += [CuffReading(payload.elapsed_ms / 1000, *pressures)] * is_possible(*pressures)
        stream_samples.check_extent(leads, duration_s=duration_s, size_bytes=file.size)
        for block in stream_samples.blocks_in((payload for _, payload in heard), leads):
            for lead, values in zip(block.leads, block.values.T, strict=True):
                spools[lead].write(block.numbers, values)
    if not has_samples and (not headers_only or file.size <= CHUNK_BYTES):
        raise contents.no_samples(file.shown)
    tracks = [
        Track(
            printable(channel.name),
            channel.unit,
            channel.rate_hz,
            [Run(0, round(duration_s * channel.rate_hz), 0, spool.read)],
            role=channel.role,
        )
        for channel, spool in zip(stream_samples.channels_of(opening), spools, strict=True)
    ]
    cuff.sort(key=lambda reading: reading.time_s)
    notes = [*tally.notes(duration_s, sequences.missing), *_notes(opening, cuff)]
    started_at = contents.from_unix(opening.hello.started_utc_ms / 1000)
    return Contents(tracks, duration_s, notes, started_at, "stream", cuff=cuff, movements_s=movements_s)


def _frames(file: File) -> Generator[list[Frame], None, None]:
    """A damaged frame is dropped, and shows as a hole in the sequence."""
    decoder = Decoder()
    with file.stream() as stream:
        for chunk in chain(iter(lambda: stream.read(CHUNK_BYTES), b""), [b"\0"]):
            yield [frame for frame in decoder.feed(chunk) if frame.sequence != UNNUMBERED]


def _opening(file: File, frames: list[Frame]) -> Opening:
    try:
        opening = read_opening(frames)
    except MalformedError:
        opening = None
    if opening is None:
        raise InputError(
            Message(
                "%(file)s does not begin with the frames that name a unit's leads. "
                "Download the recording's original file again.",
                file=file.shown,
            )
        )
    if not opening.leads:
        raise contents.no_samples(file.shown)
    stream_samples.check_leads(opening.leads)
    return opening


def _notes(opening: Opening, cuff: list[CuffReading]) -> Iterator[Message]:
    if opening.hello.flags & BENCH:
        yield Message("The unit marked this recording as a bench test.")
    if cuff:
        by_height = sorted(cuff, key=lambda r: -max(r.systolic_mmhg / 160, r.diastolic_mmhg / 110))
        shown = (
            f"{r.systolic_mmhg:g}/{r.diastolic_mmhg:g} ({clock(r.time_s)})"
            for r in by_height[:MOST_READINGS_SHOWN]
        )
        yield Message(
            "The file holds cuff readings, which are not added to the patient's own. The highest: %(readings)s.",
            readings=", ".join(shown),
        )
