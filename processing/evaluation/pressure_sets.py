"""Read the two kinds of labelled pressure set, and measure their pulses. No arterial wave is read."""

import csv
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path

import numpy as np

from processing.errors import InputError
from processing.formats.reading import open_recording
from processing.maternal.chest.mother import chest_beats
from processing.maternal.result import Method
from processing.messages import Message
from processing.pressure.chain import read_pulses
from processing.pressure.detection import find_pulses
from processing.pressure.models.catalogue import PERSON, Columns
from processing.pressure.models.trend import PulseTrend, pulse_trend
from processing.pressure.scanning import choose_channel
from processing.pressure.shape.features import FEATURES, HARMONICS, features, harmonics, medians
from processing.pressure.shape.summary import good_points
from processing.pressure.wave import PulseChannel, read_wave
from processing.signals import ArraySource, Channel, Floats, Role, channels_with

WINDOWS, RECORDS, SUBJECTS = "windows.csv", "records.csv", "subjects.csv"
LEAST_PULSES = 5
SNIPPET_RATE_HZ = 1000.0
Row = Mapping[str, str]


@dataclass(frozen=True, eq=False)
class Monitored:
    """A record with ECG and pulse. A row for each window that has a reference pressure and a clean pulse."""

    name: str
    subject: str
    times_s: Floats
    """The windows' middles."""
    mmhg: Floats
    features: Floats
    """NaN where too few pulses could be measured."""
    trend: PulseTrend


@dataclass(frozen=True, eq=False)
class Cohort:
    """People with one cuff reading each, and a few seconds of pulse."""

    subjects: np.ndarray
    mmhg: Floats
    columns: Columns
    unmeasured: int


def is_pressure_set(folder: Path) -> bool:
    return (folder / WINDOWS).is_file() or (folder / SUBJECTS).is_file()


def read_monitored(folder: Path, excluded: Collection[str] = ()) -> Iterator[Monitored]:
    subjects = {row["record"]: row["group"] for row in table_rows(folder / RECORDS, ("record", "group"))}
    numeric = ("start_s", "end_s", "sbp", "dbp")
    rows = table_rows(folder / WINDOWS, ("record", *numeric, "abp_ok", "ppg_ok"))
    usable = [row for row in rows if row["abp_ok"] == row["ppg_ok"] == "1" and row["record"] not in excluded]
    for name, own in groupby(sorted(usable, key=lambda row: row["record"]), lambda row: row["record"]):
        if name not in subjects:
            raise InputError(Message("%(file)s does not list the record %(name)s.", file=RECORDS, name=name))
        windows = np.array(sorted(_numbers(row, numeric, WINDOWS) for row in own))
        try:
            yield _measured(folder / f"{Path(name).name}.hea", subjects[name], windows)
        except InputError as error:
            raise InputError(Message.joined([Message("%(name)s:", name=name), error.message], " ")) from error


def _measured(path: Path, subject: str, windows: Floats) -> Monitored:
    with open_recording([path]) as opened:
        kept = channels_with(opened, Role.CHEST, Role.PPG)
        samples = [opened.read(index, 0, opened.duration_s) for index in kept]
        source = ArraySource([opened.channels[index] for index in kept], samples)
    if not (channels_with(source, Role.CHEST) and channels_with(source, Role.PPG)):
        raise InputError(Message("The record needs an ECG lead and a pulse wave."))
    channel = choose_channel(source, channels_with(source, Role.PPG))
    reading = read_pulses(source, channel, chest_beats(source, Method.DEFAULT, None))
    pulses = reading.pulses
    table = features(good_points(pulses, reading.read_wave(0, source.duration_s)), pulses)
    within = [(pulses.rises_s >= start_s) & (pulses.rises_s < end_s) for start_s, end_s in windows[:, :2]]
    usual = np.array([medians(table[inside], LEAST_PULSES) for inside in within])
    trend = pulse_trend(pulses, source.duration_s)
    return Monitored(path.stem, subject, windows[:, :2].mean(axis=1), windows[:, 2:], usual, trend)


def read_cohort(folder: Path, excluded: Collection[str] = ()) -> Cohort:
    numeric = ("sbp", "dbp", "age_years", "bmi")
    rows = table_rows(folder / SUBJECTS, ("subject_id", "sex", *numeric))
    rows = [row for row in rows if row["subject_id"] not in excluded]
    files = sorted(folder.glob("*_*.txt"))
    owners: dict[bytes, str] = {}
    subjects, table = [], []
    for row in rows:
        systolic, diastolic, age_years, bmi = _numbers(row, numeric, SUBJECTS)
        name = row["subject_id"]
        # A file that is filed under two people would put one pulse on both sides of a split.
        own = [
            p
            for p in files
            if p.stem.rpartition("_")[0] == name and owners.setdefault(p.read_bytes(), name) == name
        ]
        pulses = [pulse for path in own for pulse in _snippet_pulses(path)]
        if pulses:
            subjects.append(name)
            is_male = row["sex"].lower().startswith("m")
            table.append([systolic, diastolic, age_years, is_male, bmi, *np.mean(pulses, axis=0)])
    names = (*PERSON, *FEATURES, *HARMONICS, "bpm")
    values = np.array(table).reshape(-1, 2 + len(names))
    columns = dict(zip(names, values[:, 2:].T, strict=True))
    return Cohort(np.array(subjects), values[:, :2], columns, len(rows) - len(subjects))


def _snippet_pulses(path: Path) -> Floats:
    try:
        samples = np.array(path.read_text().split(), dtype=float)
    except ValueError as error:
        raise InputError(Message("%(file)s holds something other than numbers.", file=path.name)) from error
    source = ArraySource([Channel("PPG", Role.PPG, "", SNIPPET_RATE_HZ)], [samples])
    wave = read_wave(source, PulseChannel(0), 0, source.duration_s)
    pulses = find_pulses(wave)
    if len(pulses.rises_s) < 2:
        return np.empty(0)
    points = good_points(pulses, wave)
    bpm = 60 / np.diff(pulses.rises_s, append=np.nan)
    table = np.column_stack([features(points, pulses), harmonics(points, pulses, wave), bpm])
    return table[np.isfinite(table[:, FEATURES.index("T1") :]).all(axis=1)]


def table_rows(path: Path, needed: Sequence[str]) -> list[Row]:
    if not path.is_file():
        raise InputError(Message("%(file)s is missing.", file=path.name))
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file, restval="")
        if missing := [name for name in needed if name not in (reader.fieldnames or ())]:
            raise InputError(
                Message("%(file)s lacks the columns %(names)s.", file=path.name, names=", ".join(missing))
            )
        return list(reader)


def _numbers(row: Row, names: Sequence[str], file: str) -> list[float]:
    for name in names:
        try:
            if math.isfinite(float(row[name])):
                continue
        except ValueError:
            pass
        raise InputError(
            Message(
                '%(file)s has "%(text)s" for %(name)s, which is no number.',
                file=file,
                text=row[name],
                name=name,
            )
        )
    return [float(row[name]) for name in names]
