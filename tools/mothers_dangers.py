"""Counts pauses, flutter, long-QTc stretches and test signals in real recordings, where most would be false.

python -m tools.mothers_dangers DATA

DATA holds mitdb/, nstdb/, ludb/ and cinc2015-bp/. A pause is true if the labels have no beat in it; without
labels, times are listed for a look at the signal.
"""

import argparse
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from processing.dsp.calibration_signal import find_calibration_signals
from processing.evaluation.pulse_records import read_records
from processing.maternal.chest.findings import find_findings
from processing.maternal.chest.mother import chest_beats, with_waves
from processing.maternal.result import MaternalBeats, Method
from processing.rhythm.result import Finding, FindingKind
from processing.signals import ArraySource, Channel, Role, SignalSource, Stretch
from tools.maternal.records import Record, read_record, read_signals, record_names, with_noise

LONG_PAUSE_S, QTC_LIMITS_MS = 3.0, (461, 500)
"""The clinics' default limits."""
NOISY_S = 600
STANDSTILL = Stretch(50, 80)


def long_pauses(found: MaternalBeats) -> list[Finding]:
    pauses = [item for item in find_findings(found) or () if item.kind is FindingKind.PAUSE]
    return [pause for pause in pauses if pause.end_s - pause.start_s >= LONG_PAUSE_S]


def count_alarms(title: str, recordings: Iterable[tuple[str, SignalSource, Record | None]]) -> None:
    hours, count = 0.0, 0
    listed: dict[str, list[str]] = {
        key: [] for key in ("true pauses", "other pauses", "true flutter", "other flutter", "new QTc alerts")
    }
    for name, source, labels in recordings:
        found = with_waves(source, chest_beats(source, Method.DEFAULT, None))
        hours, count = hours + source.duration_s / 3600, count + 1
        for pause in long_pauses(found):
            is_true = labels and not _count(labels.beats_s, pause.start_s + 0.2, pause.end_s - 0.2)
            listed["true pauses" if is_true else "other pauses"].append(_said(name, pause))
        for swing in found.flutter:
            known = labels.flutter if labels else ()
            is_true = any(true.start_s < swing.end_s and swing.start_s < true.end_s for true in known)
            listed["true flutter" if is_true else "other flutter"].append(_said(name, swing))
        if found.waves and (stretch := found.waves.longest_qtc):
            whole_ms = found.waves.intervals_ms["qtc"] or 0
            if any(whole_ms < limit_ms <= stretch.qtc_ms for limit_ms in QTC_LIMITS_MS):
                listed["new QTc alerts"].append(f"{name} {whole_ms} to {stretch.qtc_ms} ms")
    print(f"{title}: {count} recordings, {hours:.1f} h")
    for key, items in listed.items():
        print(f"  {key}: {len(items)}  {'; '.join(items)}")


def count_test_signals(title: str, recordings: Iterable[tuple[str, SignalSource]]) -> None:
    channels, found = 0, []
    for name, source in recordings:
        channels += len(source.channels)
        signals = find_calibration_signals(source, range(len(source.channels)))
        found += [_said(f"{name} {item.channel}", Stretch(item.start_s, item.end_s)) for item in signals]
    print(f"{title}: test signals in {channels} channels: {len(found)}  {'; '.join(found)}")


def count_standstills(records: Iterable[Record], muscle_mv: np.ndarray) -> None:
    """Cut half a minute's QRS complexes and T waves out of each record, and leave its P waves."""
    missed, count = [], 0
    for record in records:
        leads = record.leads_mv[:, : round(120 * record.rate_hz)].copy()
        beats_s = record.beats_s
        for at in np.flatnonzero((beats_s > STANDSTILL.start_s) & (beats_s < STANDSTILL.end_s)):
            edges_s = np.array([beats_s[at] - 0.07, max(beats_s[at + 1] - 0.26, beats_s[at] + 0.2)])
            first, stop = np.round(edges_s * record.rate_hz).astype(int)
            ends = leads[:, first - 3 : first].mean(axis=-1), leads[:, stop : stop + 3].mean(axis=-1)
            leads[:, first:stop] = np.linspace(*ends, stop - first, axis=-1)
        leads += 0.1 * muscle_mv[:, : leads.shape[-1]] + np.random.default_rng(0).normal(0, 0.01, leads.shape)
        for used in ((0,), (1,), (0, 1)):
            found = chest_beats(replace(record, leads_mv=leads).source(used), Method.DEFAULT, None)
            count += 1
            if not long_pauses(found):
                beats = _count(found.beats_s, STANDSTILL.start_s + 1, STANDSTILL.end_s - 1)
                missed.append(f"{record.name} leads {used}: {beats} false beats")
    print(f"Standstills cut into mitdb: no pause in {len(missed)} of {count}  {'; '.join(missed)}")


def _count(times_s: np.ndarray, start_s: float, end_s: float) -> int:
    return int(np.count_nonzero((times_s > start_s) & (times_s < end_s)))


def _said(name: str, span: Finding | Stretch) -> str:
    return f"{name} {span.start_s:.0f}-{span.end_s:.0f} s"


def _mitdb(folder: Path) -> Iterator[Record]:
    return (read_record(folder / name) for name in record_names(folder))


def _noisy(records: Iterable[Record], noise_mv: np.ndarray) -> Iterator[tuple[str, SignalSource, Record]]:
    for record in records:
        noisy = with_noise(
            replace(record, leads_mv=record.leads_mv[:, : round(NOISY_S * record.rate_hz)]), noise_mv
        )
        yield record.name, noisy.source(), record


def _ludb(folder: Path) -> Iterator[tuple[str, SignalSource]]:
    for name in record_names(folder):
        leads, rate_hz = read_signals(folder / name)
        channels = [Channel(f"lead {number + 1}", Role.CHEST, "mV", rate_hz) for number in range(len(leads))]
        yield name, ArraySource(channels, list(leads))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    records, intensive = list(_mitdb(data / "mitdb")), list(read_records(data / "cinc2015-bp"))
    noises = {name: read_signals(data / "nstdb" / name)[0] for name in ("em", "ma", "bw")}
    count_alarms("mitdb, first lead", ((record.name, record.source(), record) for record in records))
    for name, noise_mv in noises.items():
        count_alarms(f"mitdb with {name} at 6 dB", _noisy(records, noise_mv))
    count_alarms("cinc2015-bp", ((record.name, record.source(Role.CHEST), None) for record in intensive))
    count_standstills(records, noises["ma"])
    count_test_signals("mitdb", ((record.name, record.source((0, 1))) for record in records))
    count_test_signals("ludb", _ludb(data / "ludb"))
    count_test_signals("cinc2015-bp", ((record.name, record.signals) for record in intensive))


if __name__ == "__main__":
    main()
