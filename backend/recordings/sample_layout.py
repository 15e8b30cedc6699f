"""Where the samples lie in a recording's files. It is only a hint for packing: a wrong one costs room, not bytes."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from backend.recordings.blocks import Counts
from processing.errors import InputError
from processing.formats.edf_header import BLOCK, looks_like_edf, read_edf_header
from processing.formats.files import File, on_disk
from processing.formats.wfdb_header import read_wfdb_header
from processing.signals import Floats

NOT_SAMPLES = "bytes"
# As NumPy would name them, by WFDB's format.
WFDB_CODINGS = {16: "<i2", 61: ">i2", 160: "<u2", 24: "<i3"}


class Scale(NamedTuple):
    """How counts become samples. EDF multiplies and WFDB divides, and the two differ in the last bit."""

    baseline: float = 0
    divisor: float = 1
    gain: float = 1
    zero: float = 0
    missing_code: float | None = None

    def samples(self, counts: Counts) -> Floats:
        samples = (counts.astype(np.float64) - self.baseline) / self.divisor * self.gain + self.zero
        if self.missing_code is not None:
            samples[counts == self.missing_code] = np.nan
        return samples


@dataclass(frozen=True)
class Column:
    """The bytes that one channel has in each record."""

    size: int
    coding: str
    scale: Scale = field(default_factory=Scale)


@dataclass(frozen=True)
class Layout:
    """Records of these columns follow one another from ``start``, as far as the file has whole ones."""

    start: int = 0
    columns: tuple[Column, ...] = ()

    @property
    def record_bytes(self) -> int:
        return sum(column.size for column in self.columns)


def layouts_of(paths: Sequence[Path]) -> dict[str, Layout]:
    """Return them by the casefolded name of the file, for those that hold whole samples of 16 or 24 bits."""
    layouts: dict[str, Layout] = {}
    for file in map(on_disk, paths):
        with suppress(InputError):
            if file.suffix == ".hea":
                layouts = _wfdb_layouts(file) | layouts
            elif looks_like_edf(file.head(BLOCK)):
                layouts[file.name.casefold()] = _edf_layout(file)
    return layouts


def _edf_layout(file: File) -> Layout:
    header, columns, end = read_edf_header(file), [], 0
    width = header.sample_bytes
    for signal in header.signals:
        # What lies between the signals is annotations.
        columns.append(Column(signal.offset * width - end, NOT_SAMPLES))
        scale = Scale(gain=signal.gain, zero=signal.zero, missing_code=signal.missing_code)
        columns.append(Column(signal.per_record * width, f"<i{width}", scale))
        end = (signal.offset + signal.per_record) * width
    columns.append(Column(header.record_bytes - end, NOT_SAMPLES))
    return Layout(header.size, tuple(column for column in columns if column.size > 0))


def _wfdb_layouts(file: File) -> dict[str, Layout]:
    signals, layouts = read_wfdb_header(file).signals, {}
    for name in {signal.file_name for signal in signals}:
        own = [signal for signal in signals if signal.file_name == name]
        if coding := WFDB_CODINGS.get(own[0].format):
            width = int(coding[-1])
            lowest = -(2 ** (8 * width - 1))
            columns = (
                Column(one.per_frame * width, coding, Scale(one.baseline, one.gain, missing_code=lowest))
                for one in own
            )
            layouts[name.casefold()] = Layout(own[0].offset, tuple(columns))
    return layouts
