"""How far an export has come, told from what its writer has read."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from processing.formats.sheet_writing import Rows
from processing.signals import Floats, Progress, SignalSource


class WatchedSource:
    """For a writer that reads every sample ``passes`` times."""

    def __init__(self, source: SignalSource, passes: int, progress: Progress) -> None:
        self.channels, self.duration_s = source.channels, source.duration_s
        self._source, self._progress = source, progress
        self._read_s, self._whole_s = 0.0, passes * len(source.channels) * source.duration_s

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        self._progress(min(self._read_s / self._whole_s, 1))
        self._read_s += end_s - start_s
        return self._source.read(channel, start_s, end_s)


def watched_tables(tables: Mapping[str, Rows], duration_s: float, progress: Progress) -> dict[str, Rows]:
    """The long tables are those whose rows begin with their time."""
    timed = [name for name in tables if name not in ("summary", "about", "events")]

    def watched(name: str) -> Iterator[Sequence[Any]]:
        rows, before = iter(tables[name]), timed.index(name)
        yield next(rows)
        for row in rows:
            progress((before + min(row[0] / duration_s, 1)) / len(timed))
            yield row

    return {name: watched(name) if name in timed else rows for name, rows in tables.items()}
