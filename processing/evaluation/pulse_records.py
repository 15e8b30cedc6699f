"""Read the intensive-care records of ECG, pulse wave and arterial pressure, with their tables."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from processing.dsp.series import Mask
from processing.errors import InputError
from processing.evaluation.pressure_sets import RECORDS, WINDOWS, table_rows
from processing.formats.reading import ReadOptions, open_recording
from processing.messages import Message
from processing.signals import ArraySource, Floats, Role, channels_with


@dataclass(frozen=True, eq=False)
class PulseRecord:
    name: str
    group: str
    """Records of one group may be one patient's."""
    signals: ArraySource
    window_s: float
    pulse_ok: Mask
    """For each window, like ``systolic`` and ``diastolic``, which are NaN where the catheter's wave is bad."""
    systolic: Floats
    diastolic: Floats

    def source(self, *roles: Role) -> ArraySource:
        kept = channels_with(self.signals, *roles)
        return ArraySource([self.signals.channels[n] for n in kept], [self.signals.samples[n] for n in kept])


def read_records(folder: Path) -> Iterator[PulseRecord]:
    """Return the records that ``records.csv`` and ``windows.csv`` describe."""
    if not all((folder / name).is_file() for name in (RECORDS, WINDOWS)):
        raise InputError(Message("The folder needs records.csv and windows.csv."))
    windows = defaultdict(list)
    for row in table_rows(folder / WINDOWS, ("record", "start_s", "end_s", "ppg_ok", "sbp", "dbp")):
        windows[row["record"]].append(row)
    for record in table_rows(folder / RECORDS, ("record", "group")):
        rows = windows[record["record"]]
        with open_recording([folder / f"{record['record']}.hea"], ReadOptions()) as source:
            samples = [source.read(n, 0, source.duration_s) for n in range(len(source.channels))]
            signals = ArraySource(tuple(source.channels), samples)
        yield PulseRecord(
            record["record"],
            record["group"],
            signals,
            float(rows[0]["end_s"]) - float(rows[0]["start_s"]),
            np.array([row["ppg_ok"] == "1" for row in rows]),
            *(np.array([float(row[key] or "nan") for row in rows]) for key in ("sbp", "dbp")),
        )
