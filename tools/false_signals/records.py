"""FHRMA's Doppler traces, with the stretches that experts marked as true or false signal.

Boudet, Houzé de l'Aulnoit et al., Biosensors 12:691, 2022.
"""

import csv
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import Mask
from processing.rhythm.monitor import in_range
from processing.signals import Floats

SAMPLE = np.dtype([("first", "<u2"), ("second", "<u2"), ("mother", "<u2"), ("toco", "u1"), ("flags", "u1")])
SHARED_SAMPLES = 40


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    bpm: Floats
    mother_bpm: Floats
    is_true: Mask
    is_false: Mask


def read_records(folder: Path) -> list[Record]:
    with (folder / "labels.csv").open() as file:
        labels = list(csv.DictReader(file))
    records = []
    for path in sorted(folder.glob("*.fhrm")):
        samples = np.fromfile(path, SAMPLE, offset=4)
        bpm, mother_bpm = (in_range(samples[name] / 4) for name in ("first", "mother"))
        marked = {kind: np.zeros(len(bpm), bool) for kind in ("true", "false")}
        for row in labels:
            if row["record"] == path.stem:
                marked[row["fhr_is"]][max(int(row["first_sample"]), 0) : int(row["last_sample"]) + 1] = True
        has_rate = np.isfinite(bpm)
        records.append(
            Record(path.stem, bpm, mother_bpm, marked["true"] & has_rate, marked["false"] & has_rate)
        )
    return records


def folds_of(records: Sequence[Record], count: int) -> list[int]:
    """The set names no patients. Records that share samples stay together, and so do runs of neighbours."""
    folds = [number // 10 % count for number in range(len(records))]
    first_seen_in: dict[bytes, int] = {}
    for number, record in enumerate(records):
        windows = sliding_window_view(record.bpm, SHARED_SAMPLES)
        # Chosen by their content, so that both records choose the same ones.
        telling = (np.ptp(windows, axis=1) > 10) & (windows.sum(axis=1) % 4 == 0)
        for window in windows[telling]:
            folds[number] = folds[first_seen_in.setdefault(window.tobytes(), number)]
    return folds
