"""Monitors' traces: short-term variation against STVcalc (Wolf et al. 2019), and how often runs would alert."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from processing.rhythm.dawes_redman import EPOCHS_PER_MINUTE, EpochReading, read_epochs
from processing.rhythm.epochs import monitor_epochs_ms
from processing.rhythm.fetal_series import from_monitor
from processing.rhythm.findings import short_arrhythmias
from processing.rhythm.result import Trace
from processing.rhythm.series import in_rows, row_means
from processing.signals import ArraySource, Channel, Floats, Role
from tools.rhythm.stages import read_trace

RATE_HZ = 4
HALF_HOUR = 1800 * RATE_HZ
MIN_SIGNAL_SHARE = 0.8
FASTEST_BPM = 200


@dataclass(frozen=True, eq=False)
class Compared:
    name: str
    bpm: Floats
    reference_ms: float
    accelerations: int | None = None
    decelerations: int | None = None

    def our_stv_ms(self) -> float:
        """NaN if it is withheld, which counts as a disagreement."""
        return trace_of(self.bpm).stv_ms or np.nan


def trace_of(bpm: Floats) -> Trace:
    trace = read_trace(ArraySource([Channel("FHR", Role.FHR, "bpm", RATE_HZ)], [bpm]), None, None, None)
    assert trace is not None
    return trace


def labour_traces(folder: Path) -> dict[str, Floats]:
    return {path.stem: _labour_bpm(folder, path.stem) for path in sorted(folder.glob("*.hea"))}


def stvcalc_traces(folder: Path, labour_folder: Path) -> Iterator[Compared]:
    """Yield the traces that the program itself was run on. The antenatal ones come first."""
    with (folder / "figures.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            if (path := folder / f"{row['record']}.csv").exists():
                bpm = np.loadtxt(path, delimiter=",", skiprows=1, usecols=1)
            else:
                bpm = _labour_bpm(labour_folder, row["record"])[:HALF_HOUR]
            events = int(row["accelerations"]), int(row["decelerations"])
            yield Compared(row["record"], bpm, float(row["stv_ms"]), *events)


def later_half_hours(labour_folder: Path) -> Iterator[Compared]:
    """Yield the half hours that begin at 15, 30 and 45 minutes, with the bare method as their reference."""
    for name, whole in labour_traces(labour_folder).items():
        for start in (HALF_HOUR // 2, HALF_HOUR, 3 * HALF_HOUR // 2):
            bpm = whole[start : start + HALF_HOUR]
            if np.count_nonzero(bpm > 0) > MIN_SIGNAL_SHARE * HALF_HOUR and len(bpm) == HALF_HOUR:
                yield Compared(f"{name}+{start // RATE_HZ // 60}", bpm, bare_stv_ms(bare_reading(bpm)))


def bare_reading(bpm: Floats) -> EpochReading:
    return read_epochs(monitor_epochs_ms(from_monitor(np.where(bpm.round() > FASTEST_BPM, 0, bpm)))[1])


def bare_stv_ms(reading: EpochReading) -> float:
    """Return the method's figure with none of our departures, and with false signal left in."""
    minutes_ms = in_rows(np.where(reading.outliers, np.nan, reading.epochs_ms), EPOCHS_PER_MINUTE)
    steps_ms = np.abs(np.diff(minutes_ms, axis=1))
    for fall in reading.decelerations:
        steps_ms[int(fall.start_s // 60) : int(np.ceil(fall.end_s / 60))] = np.nan
    stv_ms = row_means(steps_ms)[1:-1][np.isfinite(steps_ms[1:-1]).sum(axis=1) >= 8]
    stv_ms = stv_ms[stv_ms > 0]
    return float(stv_ms[stv_ms <= 3 * np.median(stv_ms)].mean())


def has_other_rhythm_finding(bpm: Floats) -> bool:
    """Return whether the rule ``fetal_rhythm`` fires on the first half hour."""
    trace = trace_of(bpm[:HALF_HOUR])
    return bool(short_arrhythmias(trace.runs, trace))


def _labour_bpm(folder: Path, name: str) -> Floats:
    return np.asarray(wfdb.rdrecord(str(folder / name), channel_names=["FHR"]).p_signal[:, 0])
