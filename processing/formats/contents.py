"""What every format's reader returns: channels as stretches of stored samples on one time axis."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from processing.errors import InputError
from processing.formats.cuff_reading import CuffReading
from processing.messages import Message, clock
from processing.signals import Floats, Role, Stretch

BLOCK_BYTES = 1 << 22
"""The most that a reader takes from a file at once."""
MAX_GAP_NOTES = 3
UNKNOWN_RATE_HZ = 1.0
UNIX_TIMES_S = (1e9, 4.1e9)  # from 2001 to 2099


@dataclass(frozen=True)
class Run:
    """Samples that follow one another with no gap."""

    first: int
    """Its first sample's number on the recording's time axis."""
    length: int
    stored_first: int
    """That sample's number for ``read``."""
    read: Callable[[int, int], Floats]


@dataclass(frozen=True)
class Track:
    label: str
    unit: str
    rate_hz: float
    runs: Sequence[Run] = ()
    """In order. Empty when only the headers were read."""
    missing: int = 0
    """How many stored samples are marked as missing."""
    role: Role | None = None
    """Where the file states it, so that the label need not be guessed from."""
    has_scale: bool = True
    plain_title: tuple[str, str] | None = None
    """Its label and unit as they read to one who does not know the recorder. Answers are remembered by these."""

    def read(self, wanted: range) -> Floats:
        samples = np.full(len(wanted), np.nan)
        nearest = max(bisect_right(self.runs, wanted.start, key=lambda run: run.first) - 1, 0)
        for index in range(nearest, len(self.runs)):
            run = self.runs[index]
            if run.first >= wanted.stop:
                break
            first, stop = max(wanted.start, run.first), min(wanted.stop, run.first + run.length)
            if first < stop:
                shift = run.stored_first - run.first
                samples[first - wanted.start : stop - wanted.start] = run.read(first + shift, stop + shift)
        return samples


@dataclass(frozen=True)
class Contents:
    tracks: Sequence[Track]
    duration_s: float
    notes: Sequence[Message]
    started_at: datetime | None = None
    """By the recorder's own clock. It has a time zone only if the file gives one."""
    style: str = ""
    """How the file is written, apart from its channels: what one recorder's files have in common."""
    rate_question: Message | None = None
    """Why the rate is unknown. The tracks then count their samples at UNKNOWN_RATE_HZ."""
    cuff: Sequence[CuffReading] = ()
    movements_s: Sequence[float] = ()


def in_blocks(read: Callable[[int, int], Floats], block: int) -> Callable[[int, int], Floats]:
    """Split long reads, since a file holds the other channels between one channel's samples."""

    def read_blocks(first: int, stop: int) -> Floats:
        if stop - first <= block:
            return read(first, stop)
        samples = np.empty(stop - first)
        for start in range(first, stop, block):
            samples[start - first : start - first + block] = read(start, min(start + block, stop))
        return samples

    return read_blocks


def gap_notes(gaps: Sequence[Stretch]) -> list[Message]:
    lengths_s = [gap.end_s - gap.start_s for gap in gaps]
    if len(gaps) > MAX_GAP_NOTES:
        return [
            Message(
                "The recording has %(count)s gaps, %(seconds)s s in all. They count as signal loss.",
                count=len(gaps),
                seconds=seconds(sum(lengths_s)),
            )
        ]
    return [
        Message(
            "The recording has a gap of %(seconds)s s at %(time)s. It counts as signal loss.",
            seconds=seconds(length_s),
            time=clock(gap.start_s),
        )
        for gap, length_s in zip(gaps, lengths_s, strict=True)
    ]


def shortfall_note(name: str, held_s: float, declared_s: float) -> Message:
    return Message(
        "%(file)s is shorter than its header says: it holds %(held)s s of %(declared)s s. "
        "What is there was read.",
        file=name,
        held=seconds(held_s),
        declared=seconds(declared_s),
    )


def no_scale_note(label: str) -> Message:
    return Message("Channel %(name)s has no scale, so its size is unknown.", name=label)


def from_unix(time_s: float) -> datetime | None:
    """A recorder with no clock counts from 0, or from when it was switched on."""
    return datetime.fromtimestamp(time_s, UTC) if UNIX_TIMES_S[0] < time_s < UNIX_TIMES_S[1] else None


def doubtful_start_note() -> Message:
    return Message("The start date in the header is doubtful and was not used. Check when this was recorded.")


def no_samples(name: str) -> InputError:
    return InputError(Message("%(file)s holds no samples. Export or record it again.", file=name))


def seconds(time_s: float) -> str:
    return f"{round(time_s, 3):g}"
