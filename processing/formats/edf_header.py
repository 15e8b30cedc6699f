"""The header of an EDF, EDF+ or BDF file (Kemp et al. 1992; Kemp and Olivan 2003)."""

import re
from dataclasses import dataclass
from datetime import datetime

from processing import limits
from processing.errors import InputError
from processing.formats.contents import doubtful_start_note, no_scale_note
from processing.formats.edf_writing import MISSING_MARK
from processing.formats.files import File
from processing.formats.text import decode, header_number, printable, standard_unit
from processing.messages import Message

BLOCK = 256
SIGNAL_FIELD_BYTES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
BDF_MAGIC = b"\xffBIOSEMI"
ANNOTATION_LABELS = ("edf annotations", "bdf annotations")
FIRST_YEAR = 1985  # two-digit years count from here, and its first day stands for "unknown"


@dataclass(frozen=True)
class EdfSignal:
    label: str
    unit: str
    gain: float
    """Units for one step of the stored integer."""
    zero: float
    per_record: int
    offset: int
    """Samples before it in a record."""
    missing_code: float | None
    """What is stored for a missing sample, in a file of our own writing."""
    has_scale: bool


@dataclass(frozen=True)
class EdfHeader:
    size: int
    sample_bytes: int
    record_bytes: int
    record_s: float
    declared_records: int
    discontinuous: bool
    signals: tuple[EdfSignal, ...]
    annotations: tuple[EdfSignal, ...]
    started_at: datetime | None
    notes: tuple[Message, ...]

    @property
    def timekeeper(self) -> EdfSignal | None:
        """The annotation signal that gives each record's onset."""
        return self.annotations[0] if self.annotations else None


def looks_like_edf(start: bytes) -> bool:
    return start.startswith(BDF_MAGIC) or (
        start[:8].rstrip(b" \0") == b"0" and len(start) >= BLOCK and b"\n" not in start[:BLOCK]
    )


def begins_a_recording(start: bytes) -> bool:
    """Stricter than ``looks_like_edf``, since samples can begin with the same bytes."""
    return looks_like_edf(start) and start[184:192].strip().isdigit() and start[252:256].strip().isdigit()


def read_edf_header(file: File) -> EdfHeader:
    fixed = file.head(BLOCK)
    if len(fixed) < BLOCK or not looks_like_edf(fixed):
        raise InputError(
            Message(
                "%(file)s does not begin with an EDF or BDF header. Export the recording again.",
                file=file.shown,
            )
        )
    count = _whole(file, fixed[252:256], Message("number of signals"), least=0)
    size = BLOCK * (count + 1)
    raw = file.head(size)
    if len(raw) < size:
        limits.check_channels(count)
        raise InputError(
            Message("%(file)s ends inside its header. Copy or export it again.", file=file.shown)
        )
    if _whole(file, fixed[184:192], Message("header length"), least=0) != size:
        raise _damaged(file, Message("header length"), fixed[184:192])

    notes: list[Message] = []
    every = _signals(file, raw, count, notes)
    signals = tuple(s for s in every if s.label.lower() not in ANNOTATION_LABELS and s.per_record)
    if not signals:
        raise InputError(
            Message("%(file)s holds no signals. Export the recording with its leads.", file=file.shown)
        )
    record_s = _number(file, fixed[244:252], Message("record length"))
    if record_s <= 0:
        raise _damaged(file, Message("record length"), fixed[244:252])
    if b"," in fixed[244:252] + raw[BLOCK + 104 * count : BLOCK + 136 * count]:
        notes.append(Message("Commas in the header's numbers were read as decimal points."))
    sample_bytes = 3 if fixed.startswith(BDF_MAGIC) else 2
    return EdfHeader(
        size=size,
        sample_bytes=sample_bytes,
        record_bytes=sample_bytes * sum(signal.per_record for signal in every),
        record_s=record_s,
        declared_records=_whole(file, fixed[236:244], Message("number of records"), least=-1),
        discontinuous=fixed[195:197] == b"+D",
        signals=signals,
        annotations=tuple(s for s in every if s.label.lower() in ANNOTATION_LABELS and s.per_record),
        started_at=_start(fixed, notes),
        notes=tuple(notes),
    )


def _signals(file: File, raw: bytes, count: int, notes: list[Message]) -> list[EdfSignal]:
    columns, at = [], BLOCK
    for width in SIGNAL_FIELD_BYTES:
        columns.append([raw[at + index * width : at + (index + 1) * width] for index in range(count)])
        at += width * count
    signals, offset = [], 0
    for raw_label, transducer, raw_unit, *scale, _, samples, _ in zip(*columns, strict=True):
        label, unit = printable(decode(raw_label)), standard_unit(decode(raw_unit))
        per_record = _whole(file, samples, Message("samples in a record"), least=0)
        gain, zero, missing_code, has_scale = 1.0, 0.0, None, True
        if label.lower() not in ANNOTATION_LABELS:
            low, high, stored_low, stored_high = (_number(file, f, Message("signal range")) for f in scale)
            missing_code = stored_low if decode(transducer).strip() == MISSING_MARK else None
            if low != high and stored_low != stored_high:
                gain = (high - low) / (stored_high - stored_low)
                zero = low - gain * stored_low
            else:
                unit, has_scale = "", False
                notes.append(no_scale_note(label))
        signals.append(EdfSignal(label, unit, gain, zero, per_record, offset, missing_code, has_scale))
        offset += per_record
    return signals


def _start(fixed: bytes, notes: list[Message]) -> datetime | None:
    recording = fixed[88:168].decode("latin-1")
    if recording.startswith("Startdate X"):
        return None
    try:
        parts = re.findall(rb"\d+", fixed[168:176] + b" " + fixed[176:184])
        day, month, year, hour, minute, second = map(int, parts)
        start = datetime(FIRST_YEAR + (year - FIRST_YEAR) % 100, month, day, hour, minute, second)  # noqa: DTZ001
    except ValueError:
        notes.append(doubtful_start_note())
        return None
    stated = re.match(r"Startdate (\d\d)-\w{3}-(\d{4})", recording)
    if stated and (int(stated[1]), int(stated[2])) != (day, start.year):
        notes.append(doubtful_start_note())
        return None
    return None if (start.year, month, day) == (FIRST_YEAR, 1, 1) else start


def _number(file: File, field: bytes, what: Message) -> float:
    try:
        return header_number(printable(decode(field)))
    except ValueError:
        raise _damaged(file, what, field) from None


def _whole(file: File, field: bytes, what: Message, least: int) -> int:
    number = _number(file, field, what)
    if number < least or not number.is_integer() or number >= 1e8:
        raise _damaged(file, what, field)
    return int(number)


def _damaged(file: File, what: Message, field: bytes) -> InputError:
    return InputError(
        Message(
            "The header of %(file)s is damaged: “%(value)s” cannot be right for the field “%(field)s”. "
            "Export the recording again.",
            file=file.shown,
            field=what,
            value=printable(decode(field)),
        )
    )
