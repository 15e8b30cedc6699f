"""Write a signal source as EDF+, WFDB or CSV, and beats as a WFDB annotation file."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from processing.signals import Floats, SignalSource

BLOCK_S = 60
LARGEST_SAMPLE = 32767
MISSING_SAMPLE = -32768
HEADROOM = 1.05  # a peak that touches the range's end would pass for clipping
ANNOTATION_CODES = {"N": 1, "V": 5, "S": 9}
SKIP, NOTE, AUX = 59, 22, 63
LONGEST_STEP = 1023


def write_edf(source: SignalSource, path: Path, started_at: datetime | None = None) -> None:
    """Write EDF+ in whole records of about a second, dropping any remainder. Gaps cannot be stored."""
    import edfio

    record_s = _record_s(source)
    duration_s = math.floor(source.duration_s / record_s + 1e-9) * record_s
    if not duration_s:
        raise ValueError("The recording is shorter than one EDF record.")
    signals = []
    for index, channel in enumerate(source.channels):
        samples = source.read(index, 0, duration_s)
        if not np.isfinite(samples).all():
            raise ValueError(f"EDF cannot store the missing samples of {channel.name}: write WFDB or CSV.")
        reach = _reach(float(np.abs(samples).max()))
        signals.append(
            edfio.EdfSignal(
                samples,
                channel.rate_hz,
                label=channel.name,
                physical_dimension=channel.unit,
                physical_range=(-reach, reach),
                digital_range=(-LARGEST_SAMPLE, LARGEST_SAMPLE),
            )
        )
    edfio.Edf(
        signals,
        recording=edfio.Recording(startdate=started_at.date() if started_at else None),
        starttime=started_at.time().replace(microsecond=0) if started_at else None,
        data_record_duration=record_s,
        annotations=(),
    ).write(path)


def write_wfdb(source: SignalSource, path: Path) -> None:
    """Write the header ``path`` and its ``.dat`` in format 16, each channel at its own rate."""
    if any(character.isspace() for character in path.stem):
        raise ValueError("The name of a WFDB record cannot hold spaces.")
    record_s = _record_s(source)
    per_record = [round(channel.rate_hz * record_s) for channel in source.channels]
    frame_hz = math.gcd(*per_record) / record_s
    per_frame = [count // math.gcd(*per_record) for count in per_record]
    frames = math.floor(source.duration_s * frame_hz + 1e-6)
    peaks = np.max(
        [[np.nanmax(np.abs(own), initial=0) for own in b] for b in _blocks(source, frames, frame_hz)], 0
    )
    gains = [float(f"{LARGEST_SAMPLE / _reach(peak):.3g}") for peak in peaks]

    sums = np.zeros(len(gains), np.int64)
    initials: list[int] = []
    with path.with_suffix(".dat").open("wb") as stream:
        for block in _blocks(source, frames, frame_hz):
            stored = [
                np.nan_to_num(np.round(own * gain), nan=MISSING_SAMPLE).astype("<i2").reshape(-1, each)
                for own, gain, each in zip(block, gains, per_frame, strict=True)
            ]
            sums += [own.sum(dtype=np.int64) for own in stored]
            initials = initials or [own[0, 0] for own in stored]
            stream.write(np.hstack(stored).tobytes())
    lines = [f"{path.stem} {len(gains)} {frame_hz:.10g} {frames}"]
    for channel, each, gain, initial, total in zip(
        source.channels, per_frame, gains, initials, sums, strict=True
    ):
        storage = "16" if each == 1 else f"16x{each}"
        scale = f"{gain:g}(0)/{channel.unit or 'NU'}"
        lines.append(f"{path.stem}.dat {storage} {scale} 16 0 {initial} {total % 65536} 0 {channel.name}")
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def write_csv(source: SignalSource, path: Path) -> None:
    """Write a time column and the channels. A table has one rate, so slower channels repeat their samples."""
    rate_hz = max(channel.rate_hz for channel in source.channels)
    rows, block = round(source.duration_s * rate_hz), math.ceil(BLOCK_S * rate_hz)
    titles = ["time (s)", *(f"{c.name} ({c.unit})" if c.unit else c.name for c in source.channels)]
    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.write(",".join('"' + t.replace('"', '""') + '"' if "," in t else t for t in titles) + "\n")
        for first in range(0, rows, block):
            numbers = np.arange(first, min(first + block, rows))
            columns = [numbers / rate_hz]
            for index, channel in enumerate(source.channels):
                own = np.floor(numbers * channel.rate_hz / rate_hz + 1e-6).astype(int)
                samples = source.read(index, own[0] / channel.rate_hz, (own[-1] + 1) / channel.rate_hz)
                columns.append(samples[own - own[0]])
            np.savetxt(stream, np.column_stack(columns), ["%.6f"] + ["%.6g"] * len(source.channels), ",")


def write_beats(times_s: Floats, kinds: Sequence[str], rate_hz: float, path: Path) -> None:
    """Write beats of kinds N, S and V in WFDB's annotation format (annot(5)), with the rate stated."""

    def word(code: int, value: int) -> bytes:
        return (code << 10 | value).to_bytes(2, "little")

    resolution = f"## time resolution: {rate_hz:.10g}".encode()
    raw = bytearray(word(NOTE, 0) + word(AUX, len(resolution)) + resolution + b"\0" * (len(resolution) % 2))
    steps = np.diff(np.round(times_s * rate_hz).astype(int), prepend=0).tolist()
    for step, kind in zip(steps, kinds, strict=True):
        if step > LONGEST_STEP:
            raw += word(SKIP, 0) + word(0, step >> 16) + word(0, step & 0xFFFF)
        raw += word(ANNOTATION_CODES[kind], 0 if step > LONGEST_STEP else step)
    path.write_bytes(raw + word(0, 0))


def _record_s(source: SignalSource) -> int:
    """Return the fewest seconds that hold a whole number of samples of every channel."""
    return math.lcm(*(Fraction(c.rate_hz).limit_denominator(10_000).denominator for c in source.channels))


def _reach(peak: float) -> float:
    return float(f"{peak * HEADROOM:.3g}") or 1.0


def _blocks(source: SignalSource, frames: int, frame_hz: float) -> Iterator[list[Floats]]:
    block = math.ceil(BLOCK_S * frame_hz)
    for first in range(0, frames, block):
        start_s, end_s = first / frame_hz, min(first + block, frames) / frame_hz
        yield [source.read(index, start_s, end_s) for index in range(len(source.channels))]
