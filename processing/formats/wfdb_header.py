"""A WFDB header (the WFDB manual, header(5))."""

import re
from dataclasses import dataclass
from datetime import datetime

from processing import limits
from processing.errors import InputError
from processing.formats.contents import doubtful_start_note
from processing.formats.files import File
from processing.formats.text import PLAUSIBLE_YEARS, decode, header_number, printable, standard_unit
from processing.messages import Message

MAX_HEADER_BYTES = 1 << 20
DEFAULT_UNIT = "mV"
STORAGE = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
SCALE = re.compile(r"([^(/]+)(?:\(([^)]+)\))?(?:/(.*))?")
START = re.compile(r"(\d\d?):(\d\d?):(\d\d?)(?:\.(\d+))? (\d\d?)/(\d\d?)/(\d{4})")
TIME_ALONE = re.compile(r"[\d:.]*( 0+/0+/0+)?")


@dataclass(frozen=True)
class WfdbSignal:
    file_name: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    """Steps of the stored integer for one unit. It is 1 where the signal is uncalibrated."""
    has_scale: bool
    baseline: float
    unit: str
    initial: int
    checksum: int
    label: str


@dataclass(frozen=True)
class Segment:
    name: str
    frames: int


@dataclass(frozen=True)
class WfdbHeader:
    frame_hz: float | None
    frames: int | None
    signals: tuple[WfdbSignal, ...]
    segments: tuple[Segment, ...]
    started_at: datetime | None
    notes: tuple[Message, ...]


def read_wfdb_header(file: File) -> WfdbHeader:
    numbered = enumerate((decode(line).strip() for line in file.head(MAX_HEADER_BYTES).splitlines()), start=1)
    lines = [(number, line) for number, line in numbered if line.strip("\0\x1a") and not line.startswith("#")]
    if not lines:
        raise InputError(
            Message("The header %(file)s is empty. Export the recording again.", file=file.shown)
        )
    number, line = lines[0]
    try:
        name, count, *rest = line.split()
        limits.check_channels(_count(count))
        frame_hz = header_number(re.split(r"[/(]", rest[0])[0]) if rest else None
        if frame_hz is not None and frame_hz <= 0:
            raise ValueError(line)
        frames = _count(rest[1]) if len(rest) > 1 else 0
        segmented = "/" in name
        expected = _count(name.partition("/")[2] if segmented else count)
        signals, segments = [], []
        for number, line in lines[1 : expected + 1]:  # noqa: B007 (the error below names the line)
            if segmented:
                segment_name, length = line.split()
                segments.append(Segment(segment_name, _count(length)))
            else:
                signals.append(_signal(line))
    except ValueError:
        raise InputError(
            Message(
                "Line %(line)s of %(file)s is not valid in a WFDB header. Export the recording again.",
                line=number,
                file=file.shown,
            )
        ) from None
    if not expected:
        raise InputError(
            Message("%(file)s holds no signals. Export the recording with its leads.", file=file.shown)
        )
    if len(lines) - 1 != expected:
        raise InputError(
            Message(
                "The header %(file)s announces %(expected)s signals or segments, but describes %(found)s. "
                "Export the recording again.",
                file=file.shown,
                expected=expected,
                found=len(lines) - 1,
            )
        )
    start = " ".join(rest[2:])
    started_at = _start(start)
    notes = () if started_at or TIME_ALONE.fullmatch(start) else (doubtful_start_note(),)
    return WfdbHeader(frame_hz, frames or None, tuple(signals), tuple(segments), started_at, notes)


def _signal(line: str) -> WfdbSignal:
    fields = line.split(maxsplit=8)
    file_name, storage_text, scale_text, _, zero, initial, checksum, _, label = fields + [""] * (
        9 - len(fields)
    )
    storage, scale = STORAGE.fullmatch(storage_text), SCALE.fullmatch(scale_text or "0")
    if not storage or not scale:
        raise ValueError(line)
    gain = header_number(scale[1])  # 0, or none, means uncalibrated
    return WfdbSignal(
        file_name=file_name,
        format=_count(storage[1]),
        per_frame=_count(storage[2] or "1") or 1,
        skew=_count(storage[3] or "0"),
        offset=_count(storage[4] or "0"),
        gain=gain or 1.0,
        has_scale=bool(gain),
        baseline=header_number(scale[2] or zero or "0"),
        unit=standard_unit(scale[3] or DEFAULT_UNIT) if gain else "",
        initial=int(header_number(initial or zero or "0")) if storage[1] == "8" else 0,
        checksum=int(header_number(checksum or "0")),
        label=printable(label),
    )


def _count(text: str) -> int:
    count = int(text)
    if not 0 <= count < 1 << 62:
        raise ValueError(text)
    return count


def _start(text: str) -> datetime | None:
    found = START.fullmatch(text)
    if not found or int(found[7]) not in PLAUSIBLE_YEARS:
        return None
    hour, minute, second, day, month, year = map(int, found.group(1, 2, 3, 5, 6, 7))
    microsecond = int((found[4] or "").ljust(6, "0")[:6])
    try:
        return datetime(year, month, day, hour, minute, second, microsecond)  # noqa: DTZ001
    except ValueError:
        return None
