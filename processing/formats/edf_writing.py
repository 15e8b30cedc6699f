"""Write EDF+ (Kemp and Olivan 2003) a few records at a time.

The file is always continuous, since EDFlib and the programs built on it refuse EDF+D. EDF has no value for a
missing sample: one is stored as the digital minimum, which no real sample has, and each gap is an annotation.
"""

import heapq
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import groupby, islice
from typing import NamedTuple

import numpy as np

from processing.formats.quantising import (
    MAX_FRAME_SAMPLES,
    MAX_STEPS,
    Frames,
    Survey,
    shortest_frames,
    stored,
    survey,
)
from processing.signals import Channel, Role, SignalSource

MISSING_MARK = "Missing samples hold the digital minimum"
"""In the transducer field of a signal that has any."""
LABEL_BYTES, UNIT_BYTES = 16, 8
LARGEST_SAMPLE = 32767
LONGEST_RECORD_S = 10
BOUNDS_TRIED = 200
MAX_TEXT_BYTES = 500  # EDFlib keeps 512.
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
YEARS = range(1985, 2085)


class Annotation(NamedTuple):
    onset_s: float
    duration_s: float
    text: str


@dataclass(frozen=True)
class Subject:
    code: str
    name: str
    born_on: date


@dataclass(frozen=True)
class _Scale:
    low: str
    high: str
    stored_low: int
    stored_high: int

    @property
    def step(self) -> float:
        return (float(self.high) - float(self.low)) / (self.stored_high - self.stored_low)

    @property
    def zero(self) -> float:
        return float(self.low) - self.step * self.stored_low


def edf_chunks(
    source: SignalSource,
    *,
    started_at: datetime | None = None,
    subject: Subject | None = None,
    annotations: Iterable[Annotation] = (),
    exact: bool = False,
) -> Iterator[bytes]:
    """``annotations`` are in order of onset. What the last record has past the recording's end is a gap.

    Ranges are round and symmetrical. With ``exact`` they are those that change the samples least.
    """
    records, record_s = _records(source)
    count, surveys = records.count(source), survey(source, records)
    scales = [
        _recorders_scale(channel, own) or _close_scale(channel, own) if exact else _round_scale(own)
        for channel, own in zip(source.channels, surveys, strict=True)
    ]
    gaps = sorted(
        Annotation(gap.start_s, gap.end_s - gap.start_s, f"Missing samples: {channel.name}")
        for channel, own in zip(source.channels, surveys, strict=True)
        for gap in own.gaps
    )
    lists = _annotation_lists(heapq.merge(annotations, gaps, key=lambda a: a.onset_s), count, record_s)
    room = math.ceil(max(map(len, lists), default=0) / 2)

    signals = [
        (
            c.name,
            MISSING_MARK if own.gaps else "",
            c.unit,
            s.low,
            s.high,
            s.stored_low,
            s.stored_high,
            "",
            each,
            "",
        )
        for c, own, s, each in zip(source.channels, surveys, scales, records.samples, strict=True)
    ]
    signals.append(("EDF Annotations", "", "", "-32768", "32767", -32768, 32767, "", room, ""))
    yield _header(signals, count, record_s, started_at, subject)
    rest = iter(lists)
    for block in records.blocks(source):
        columns = [
            stored(own, s.zero, s.step, s.stored_low, "<i2") for own, s in zip(block, scales, strict=True)
        ]
        texts = b"".join(text.ljust(2 * room, b"\0") for text in islice(rest, len(block[0])))
        yield np.hstack([*columns, np.frombuffer(texts, "<i2").reshape(-1, room)]).tobytes()


def _records(source: SignalSource) -> tuple[Frames, float]:
    """Return the shortest record from a second up whose length the header's 8 characters hold best."""
    frames = shortest_frames(source)
    most = max(min(int(LONGEST_RECORD_S * frames.rate_hz), MAX_FRAME_SAMPLES // sum(frames.samples)), 1)
    joined = np.arange(min(math.ceil(frames.rate_hz - 1e-9), most), most + 1)
    lengths_s = joined / frames.rate_hz
    errors = np.abs(np.round(lengths_s, 6) / lengths_s - 1)
    best = int(np.argmin(np.maximum(errors, 1e-13)))
    samples = tuple(int(joined[best]) * each for each in frames.samples)
    return Frames(1 / lengths_s[best], samples), float(_number(lengths_s[best]))


def _round_scale(own: Survey) -> _Scale:
    return _Scale(_number(-own.reach), _number(own.reach), -LARGEST_SAMPLE, LARGEST_SAMPLE)


def _close_scale(channel: Channel, own: Survey) -> _Scale:
    """A large offset would waste most of a symmetrical range."""
    if channel.role in (Role.FHR, Role.MHR) or not 0 < own.high - own.low < max(own.low, -own.high):
        return _round_scale(own)
    margin = (own.high - own.low) / 20
    while True:
        scale = _Scale(_number(own.low - margin), _number(own.high + margin), -LARGEST_SAMPLE, LARGEST_SAMPLE)
        if float(scale.low) < own.low - margin / 2 and float(scale.high) > own.high:
            return scale
        margin *= 2


def _recorders_scale(channel: Channel, own: Survey) -> _Scale | None:
    """Keep the converter's own steps, so that no sample is rounded again."""
    if (step := own.step()) is None:
        return None
    span, below = round((own.high - own.low) / step), int(bool(own.gaps))
    if channel.role in (Role.FHR, Role.MHR) and own.gaps:
        below += max(math.ceil(own.low / step), 0)  # A gap must not read as a steady, healthy rate.
    spare = MAX_STEPS - span - below
    if spare < 0:
        return None

    def best_written(start: float, by: float, steps: range) -> int:
        return min(steps, key=lambda n: round(abs(float(_number(start + n * by)) - start - n * by) / step, 4))

    tried = min(spare // 2, BOUNDS_TRIED)
    least = int(tried > 0)
    below = best_written(own.low, -step, range(below + least, below + tried + 1))
    above = best_written(own.high, step, range(least, tried + 1))
    steps = below + span + above
    low, high = _number(own.low - below * step), _number(own.high + above * step)
    scale = _Scale(low, high, -((steps + 1) // 2), steps // 2)
    error = max(abs(float(low) - own.low + below * step), abs(float(high) - own.high - above * step))
    # The header's 8 characters may cost more than rounding the samples would.
    return scale if error < min(step / 20, (own.high - own.low or step) / MAX_STEPS / 2) else None


def _number(value: float) -> str:
    """Return the nearest number that fits 8 characters."""
    texts = (re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.{digits}g}") for digits in range(8, 0, -1))
    scientific = (re.sub(r"e\+?(-?)0*(?=\d)", r"e\1", f"{value:.{digits}e}") for digits in (3, 2))
    fitting = [next((text for text in kind if len(text) <= 8), "inf") for kind in (texts, scientific)]
    return min(fitting, key=lambda text: abs(float(text) - value))


def _annotation_lists(annotations: Iterable[Annotation], count: int, record_s: float) -> list[bytes]:
    """Return each record's text: its own time, then what begins in it."""
    lists = [f"+{_seconds(record * record_s)}\x14\x14\0".encode() for record in range(count)]
    for record, own in groupby(annotations, key=lambda a: min(int(a.onset_s / record_s), count - 1)):
        lists[record] += b"".join(map(_annotation, own))
    # Every record is as large as the fullest, so a crowd, such as the comments at 0 s, moves on to the next ones.
    usual = max(int(np.percentile([len(text) for text in lists], 90)), 64) if lists else 0
    waiting: list[bytes] = []
    for record, text in enumerate(lists):
        if waiting or len(text) > usual:
            stamp, *own_texts = (part + b"\0" for part in text.split(b"\0")[:-1])
            waiting += own_texts
            size, share = 0, sum(map(len, waiting)) / (count - record)
            taken = 0
            while taken < len(waiting) and (size < share or size + len(waiting[taken]) <= 2 * usual):
                size, taken = size + len(waiting[taken]), taken + 1
            lists[record], waiting = stamp + b"".join(waiting[:taken]), waiting[taken:]
    return lists


def _annotation(annotation: Annotation) -> bytes:
    length = f"\x15{_seconds(annotation.duration_s)}" if annotation.duration_s else ""
    text = re.sub(r"[\x00-\x1f]", " ", annotation.text).encode(errors="replace")[:MAX_TEXT_BYTES]
    return f"+{_seconds(annotation.onset_s)}{length}\x14{text.decode(errors='ignore')}\x14\0".encode()


def _seconds(time_s: float) -> str:
    return f"{time_s:.6f}".rstrip("0").rstrip(".")


def _header(
    signals: Sequence[Sequence[object]],
    count: int,
    record_s: float,
    started_at: datetime | None,
    subject: Subject | None,
) -> bytes:
    start = started_at if started_at and started_at.year in YEARS else None
    fixed = (
        ("0", 8),
        (f"{subject.code} F {_day(subject.born_on)} {_name(subject.name)}" if subject else "X X X X", 80),
        (f"Startdate {_day(start) if start else 'X'} X X X", 80),
        (f"{start:%d.%m.%y%H.%M.%S}" if start else "01.01.8500.00.00", 16),
        (256 * (len(signals) + 1), 8),
        ("EDF+C", 44),
        (count, 8),
        (_number(record_s), 8),
        (len(signals), 4),
    )
    widths = (LABEL_BYTES, 80, UNIT_BYTES, 8, 8, 8, 8, 80, 8, 32)
    own = [(signal[place], width) for place, width in enumerate(widths) for signal in signals]
    return b"".join(
        str(text).encode("ascii", "replace")[:width].ljust(width) for text, width in (*fixed, *own)
    )


def _day(day: date) -> str:
    return f"{day.day:02}-{MONTHS[day.month - 1]}-{day.year}"


def _name(name: str) -> str:
    """The header is ASCII: accents are dropped, and a name in another script is unknown."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return "_".join(bare.split()) if bare.strip() and bare.isascii() and bare.isprintable() else "X"
