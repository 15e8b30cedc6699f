"""Read a MATLAB file: its longest arrays are the channels, and a variable such as ``fs`` is their rate."""

import json
import math
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from typing import IO

import numpy as np

from processing import limits
from processing.errors import InputError, LimitError
from processing.formats import contents, labels, matlab_unpacking
from processing.formats.contents import Contents, Run, Track
from processing.formats.files import File
from processing.formats.text import printable, standard_unit
from processing.messages import Message
from processing.signals import Floats, Stretch

HDF5_MARK = b"MATLAB 7.3"
UNPACKING_S = 60
FEWEST_SAMPLES = 65
"""More than a recording has channels, so that a list of gains is never a signal."""
RATE_NAME = re.compile(
    r"(fs|sf|sr|s?freq|frequency|s?rate|fsample|fsamp|samp(le|ling)?(rate|freq|frequency))(hz)?|fs\w*e[ck]g|e[ck]gfs"
)
TIME_NAME = re.compile(r"t|tm|times?|time(s|sec|seconds|ms|stamps?|vec|vector|axis)")
LABELS_NAME = re.compile(r"(ch|chan|channel|lead|sig|signal)?(labels?|names)|channels|leads")
UNITS_NAME = re.compile(r"units?")
CLOCK_UNITS_S = (1.0, 1e-3, 1e-6)
RATES_AGREE = 0.02
MISSING_INT16 = -32768  # as PhysioNet's exports mark a missing sample
Reader = Callable[[int, int], Floats]


@dataclass(frozen=True)
class _Array:
    name: str
    dtype: str
    rows: int
    length: int
    offset: int


@dataclass(frozen=True)
class _Row:
    array: _Array
    number: int
    read: Reader


class MatlabFile:
    """It is unpacked once, however often it is read."""

    def __init__(self, file: File, given_hz: float | None, stack: ExitStack) -> None:
        self._name, self._given_hz = file.shown, given_hz
        self._spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        _unpack(file, self._spool)
        self._spool.seek(-8, os.SEEK_END)
        self._spool.seek(int.from_bytes(self._spool.read(8), "little"))
        found = json.loads(self._spool.read()[:-8])
        self._arrays = [
            array for each in found["arrays"] if (array := _Array(*each)).length >= FEWEST_SAMPLES
        ]
        self._rates_hz = {
            hz for name, hz in found["numbers"] if RATE_NAME.fullmatch(_key(name)) and 0 < hz < math.inf
        }
        self._texts: list[tuple[str, list[str]]] = found["texts"]

    def read(self, *, headers_only: bool) -> Contents:
        length = max((array.length for array in self._arrays), default=0)
        longest = [array for array in self._arrays if array.length == length]
        limits.check_channels(sum(array.rows for array in longest) - 1)  # One may be the time.
        rows = [_Row(a, number, self._reader(a, number)) for a in longest for number in range(a.rows)]
        clock = next((row for row in rows if _is_clock(row)), None)
        if not (signals := [row for row in rows if row is not clock]):
            raise InputError(
                Message(
                    "%(file)s holds no matrix of samples. Save the leads as one matrix, and their rate as fs.",
                    file=self._name,
                )
            )
        step, spans = self._spans(clock) if clock else (None, [(0, length, 0)])
        known_hz = self._rate_hz(clock, step)
        rate_hz = known_hz or contents.UNKNOWN_RATE_HZ
        units = self._listed(UNITS_NAME, len(signals)) or (self._listed(UNITS_NAME, 1) or [""]) * len(signals)
        tracks = [
            Track(label, standard_unit(unit), rate_hz, [Run(*span, row.read) for span in spans])
            for row, label, unit in zip(signals, self._labels(signals), units, strict=True)
        ]
        gaps = [Stretch((a + count) / rate_hz, b / rate_hz) for (a, count, _), (b, _, _) in pairwise(spans)]
        notes = contents.gap_notes(gaps)
        if others := [array.name for array in self._arrays if array.length < length]:
            shown = printable(", ".join(others))
            notes.append(Message("These shorter variables were not read: %(names)s.", names=shown))
        question = Message(
            "%(file)s does not give one sampling rate, in a variable such as fs. Give the rate in Hz.",
            file=self._name,
        )
        duration_s = sum(spans[-1][:2]) / rate_hz
        return Contents(tracks, duration_s, notes, None, "matlab", None if known_hz else question)

    def _reader(self, array: _Array, row: int) -> Reader:
        dtype = np.dtype(array.dtype)

        def read(first: int, stop: int) -> Floats:
            self._spool.seek(array.offset + (row * array.length + first) * dtype.itemsize)
            stored = np.frombuffer(self._spool.read((stop - first) * dtype.itemsize), dtype)
            is_missing = stored == MISSING_INT16 if dtype == np.int16 else ~np.isfinite(stored)
            return np.where(is_missing, np.nan, stored.astype(float))

        return read

    def _listed(self, name: re.Pattern[str], count: int) -> list[str]:
        return next((own for key, own in self._texts if name.fullmatch(_key(key)) and len(own) == count), [])

    def _labels(self, signals: Sequence[_Row]) -> list[str]:
        if listed := self._listed(LABELS_NAME, len(signals)):
            return [printable(label) for label in listed]
        # A lone matrix called "ecg" does not say where each lead was.
        if len({row.array for row in signals}) == 1 and not (
            len(signals) == 1 and labels.guess_role(signals[0].array.name)
        ):
            return [""] * len(signals)
        return [printable(row.array.name + f"_{row.number + 1}" * (row.array.rows > 1)) for row in signals]

    def _spans(self, clock: _Row) -> tuple[float, list[tuple[int, int, int]]]:
        """Return the clock's step, and each unbroken run as its place in time, its length and its first sample."""
        steps = np.diff(clock.read(0, clock.array.length))
        usual = np.median(steps)
        counts = np.round(steps / usual) if usual > 0 else np.zeros(1)
        if not (counts >= 1).all() or np.abs(steps / usual - counts).max() > 1 / 3:
            raise InputError(
                Message(
                    "The times in %(name)s of %(file)s are uneven or go backwards. "
                    "Export the recording as a CSV table with its times.",
                    name=printable(clock.array.name),
                    file=self._name,
                )
            )
        limits.check_samples(counts.sum())
        places = np.r_[0, np.cumsum(counts)]
        edges = [0, *(np.flatnonzero(counts > 1) + 1).tolist(), clock.array.length]
        return float(steps.sum() / places[-1]), [(int(places[a]), b - a, a) for a, b in pairwise(edges)]

    def _rate_hz(self, clock: _Row | None, step: float | None) -> float | None:
        rate_hz = min(self._rates_hz) if len(self._rates_hz) == 1 else self._given_hz
        if clock is None or step is None or step == 1:  # Steps of 1 may only count the samples.
            return rate_hz
        if rate_hz is None:
            is_seconds = step < 1 and TIME_NAME.fullmatch(name := _key(clock.array.name)) and "ms" not in name
            return float(f"{1 / step:.6g}") if is_seconds else None
        if not any(abs(step * unit_s * rate_hz - 1) <= RATES_AGREE for unit_s in CLOCK_UNITS_S):
            raise InputError(
                Message(
                    "The times in %(file)s step by %(step)s, which does not fit a rate of %(rate)s Hz. "
                    "Correct the rate or the times.",
                    file=self._name,
                    step=f"{step:g}",
                    rate=f"{rate_hz:g}",
                )
            )
        return rate_hz


def _key(name: str) -> str:
    return name.rpartition(".")[2].lower().replace("_", "")


def _is_clock(row: _Row) -> bool:
    if row.array.rows == 1 and TIME_NAME.fullmatch(_key(row.array.name)):
        return True
    start = row.read(0, min(row.array.length, 10_000))
    return row.number == 0 and row.array.rows > 1 and bool((np.diff(start) > 0).all())


def _unpack(file: File, target: IO[bytes]) -> None:
    if file.head(len(HDF5_MARK)) == HDF5_MARK:
        raise InputError(
            Message(
                "%(file)s is in MATLAB's version 7.3, which is not read. Save it again with the option -v7.",
                file=file.shown,
            )
        )
    command = [sys.executable, "-P", matlab_unpacking.__file__]
    with file.seekable() as source:
        source.seek(0)
        os.lseek(source.fileno(), 0, os.SEEK_SET)  # A buffered seek may leave the descriptor where it was.
        try:
            status = subprocess.run(
                command,
                stdin=source,
                stdout=target,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                timeout=UNPACKING_S,
            ).returncode
        except subprocess.TimeoutExpired:
            status = matlab_unpacking.TOO_LARGE
    if status == matlab_unpacking.TOO_LARGE:
        raise LimitError(
            Message(
                "%(file)s holds more than the limit of %(limit)s million numbers for a MATLAB file. "
                "Save only the leads and their rate, or export the recording as EDF.",
                file=file.shown,
                limit=matlab_unpacking.MAX_VALUES // 1_000_000,
            )
        )
    if status == 1:
        raise OSError("A MATLAB file could not be unpacked")
    if status:
        raise InputError(
            Message("%(file)s is damaged or is not a MATLAB file. Save or copy it again.", file=file.shown)
        )
