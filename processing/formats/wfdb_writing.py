"""Write a WFDB record (header(5), signal(5)) a few frames at a time, and its annotations (annot(5))."""

import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from processing.formats.quantising import MAX_STEPS, Survey, shortest_frames, stored, survey
from processing.formats.zip_writing import NamedBytes
from processing.signals import SignalSource

ANNOTATION_CODES = {"N": 1, "V": 5, "F": 6, "S": 9, "Q": 13, "(": 39, ")": 40}
SKIP, NOTE, AUX = 59, 22, 63
LONGEST_STEP = 1023
MAX_TEXT_BYTES = 255
COMMENT_WIDTH = 60  # At 4 bytes a character, within the 255 bytes that the C library takes for a line.


@dataclass(frozen=True)
class _Scale:
    gain: float
    baseline: int = 0


def wfdb_files(
    source: SignalSource,
    name: str,
    *,
    started_at: datetime | None = None,
    comments: Sequence[str] = (),
    exact: bool = False,
) -> Iterator[NamedBytes]:
    """Yield the signal file and then, once that has been read, the header. Each channel keeps its own rate.

    The format is 16. With ``exact`` it is 32 if any sample would have to be rounded to fit 16 bits.
    """
    frames = shortest_frames(source)
    surveys = survey(source, frames)
    bits, scales = _scales(surveys, exact)
    sums = np.zeros(len(scales), np.int64)
    initials: list[int] = []

    def signal_file() -> Iterator[bytes]:
        for block in frames.blocks(source):
            columns = [
                stored(own, -s.baseline / s.gain, 1 / s.gain, -(1 << bits - 1), f"<i{bits // 8}")
                for own, s in zip(block, scales, strict=True)
            ]
            sums[:] += [own.sum(dtype=np.int64) for own in columns]
            initials[:] = initials or [own[0, 0] for own in columns]
            yield np.hstack(columns).tobytes()

    yield f"{name}.dat", signal_file()
    start = f" {started_at:%H:%M:%S %d/%m/%Y}" if started_at else ""
    lines = [f"{name} {len(scales)} {_decimal(frames.rate_hz)} {frames.count(source)}{start}"]
    for channel, each, scale, initial, total in zip(
        source.channels, frames.samples, scales, initials, sums, strict=True
    ):
        storage = str(bits) if each == 1 else f"{bits}x{each}"
        gain = f"{_decimal(scale.gain)}({scale.baseline})/{channel.unit or 'NU'}"
        lines.append(f"{name}.dat {storage} {gain} {bits} 0 {initial} {total % 65536} 0 {channel.name}")
    lines += [f"# {line}" for comment in comments for line in _wrapped(comment)]
    yield f"{name}.hea", ["\n".join([*lines, ""]).encode(errors="replace")]


def _scales(surveys: Sequence[Survey], exact: bool) -> tuple[int, list[_Scale]]:
    if not exact:
        return 16, [_Scale(float(f"{(MAX_STEPS // 2) / own.reach:.3g}")) for own in surveys]
    recorders = [scale for own in surveys if (scale := _recorders_scale(own))]
    if len(recorders) == len(surveys):
        return 16, recorders
    return 32, [_Scale(10.0 ** math.floor(math.log10((2**31 - 1) / own.reach))) for own in surveys]


def _recorders_scale(own: Survey) -> _Scale | None:
    """Keep the converter's own steps, if zero is one of them."""
    if own.low > own.high:
        return _Scale(1)
    if (step := own.step()) is None:
        return None
    # The fewest digits that serve give the recorder's own number back.
    gains = (float(f"{1 / step:.{digits}g}") for digits in (4, 7, 10))
    if (gain := next((gain for gain in gains if own.lies_on(0, 1 / gain)), None)) is None:
        return None
    low, high = round(own.low * gain), round(own.high * gain)
    if high - low >= MAX_STEPS or max(-low, high) >= 2**31 - MAX_STEPS:
        return None
    return _Scale(gain, 0 if max(-low, high) <= MAX_STEPS // 2 else -((low + high) // 2))


def _decimal(number: float) -> str:
    return np.format_float_positional(number, precision=12, fractional=False, trim="-")


def _wrapped(comment: str) -> list[str]:
    return textwrap.wrap(comment, 110 if comment.isascii() else COMMENT_WIDTH)


def annotation_file(marks: Iterable[tuple[float, str, str]], rate_hz: float) -> bytes:
    """Return marks, each a time in seconds, a symbol and a text, in order of time. The file states its rate."""

    def word(code: int, value: int) -> bytes:
        return (code << 10 | value).to_bytes(2, "little")

    def aux(text: str) -> bytes:
        raw = text.encode("ascii", "replace")[:MAX_TEXT_BYTES]
        return word(AUX, len(raw)) + raw + b"\0" * (len(raw) % 2) if raw else b""

    raw, before = bytearray(word(NOTE, 0) + aux(f"## time resolution: {_decimal(rate_hz)}")), 0
    for time_s, symbol, text in marks:
        sample = round(time_s * rate_hz)
        step, before = sample - before, sample
        if step > LONGEST_STEP:
            raw += word(SKIP, 0) + word(0, step >> 16) + word(0, step & 0xFFFF)
        raw += word(ANNOTATION_CODES[symbol], 0 if step > LONGEST_STEP else step) + aux(text)
    return bytes(raw + word(0, 0))
