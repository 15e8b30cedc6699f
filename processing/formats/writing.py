"""Write a signal source as EDF+, WFDB or CSV, and beats as a WFDB annotation file."""

import codecs
import math
import os
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from processing.formats.edf_writing import edf_chunks
from processing.formats.quantising import BLOCK_SAMPLES
from processing.formats.sheet_writing import as_csv
from processing.formats.wfdb_writing import annotation_file, wfdb_files
from processing.signals import Floats, SignalSource


def write_edf(source: SignalSource, path: Path, started_at: datetime | None = None) -> None:
    write_chunks(edf_chunks(source, started_at=started_at), path)


def write_wfdb(source: SignalSource, path: Path) -> None:
    """Write the header ``path`` and its ``.dat`` in format 16."""
    if any(character.isspace() for character in path.stem):
        raise ValueError("The name of a WFDB record cannot hold spaces.")
    for name, chunks in wfdb_files(source, path.stem):
        write_chunks(chunks, path if name.endswith(".hea") else path.with_name(name))


def write_csv(source: SignalSource, path: Path) -> None:
    write_chunks(sample_chunks(source), path)


def write_beats(times_s: Floats, kinds: Sequence[str], rate_hz: float, path: Path) -> None:
    marks = zip(times_s.tolist(), kinds, [""] * len(kinds), strict=True)
    path.write_bytes(annotation_file(marks, rate_hz))


def write_chunks(chunks: Iterable[bytes], path: Path) -> None:
    """The file appears whole or not at all."""
    aside = path.with_name(f".{os.getpid()}.partial")
    try:
        with aside.open("wb") as stream:
            stream.writelines(chunks)
        aside.replace(path)
    finally:
        aside.unlink(missing_ok=True)


def sample_chunks(source: SignalSource, digits: int = 6) -> Iterator[bytes]:
    """Yield CSV of a time column and the channels. It has one rate, so slower channels repeat their samples."""
    rate_hz = max(channel.rate_hz for channel in source.channels)
    rows, block = round(source.duration_s * rate_hz), math.ceil(BLOCK_SAMPLES / 8 / len(source.channels))
    titles = as_csv([["time (s)", *(f"{c.name} ({c.unit})" if c.unit else c.name for c in source.channels)]])
    bare = titles.removeprefix(codecs.BOM_UTF8)
    yield (bare if bare.isascii() else titles).replace(b"\r\n", b"\n")
    line = "%.6f" + f",%.{digits}g" * len(source.channels) + "\n"
    for first in range(0, rows, block):
        numbers = np.arange(first, min(first + block, rows))
        columns = [numbers / rate_hz]
        for index, channel in enumerate(source.channels):
            own = np.floor(numbers * channel.rate_hz / rate_hz + 1e-6).astype(int)
            samples = source.read(index, own[0] / channel.rate_hz, (own[-1] + 1) / channel.rate_hz)
            columns.append(samples[own - own[0]])
        yield (line * len(numbers) % tuple(np.column_stack(columns).ravel().tolist())).encode()
