"""Print the accuracy of the mother's waves and intervals: ``python -m tools.waves.figures DATA_FOLDER``."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.signal import resample_poly

from processing.dsp.series import nearest
from processing.evaluation.scoring import Score, score_beats
from processing.maternal.chest.mother import chest_beats
from processing.maternal.result import MaternalBeats, Method
from processing.maternal.waves import measure_waves
from processing.maternal.waves_intervals import BOUNDS, median_lengths_ms
from processing.maternal.waves_network import networks
from processing.maternal.waves_result import MARKS
from processing.signals import Floats, SignalSource, Stretch
from tools.maternal.records import TOLERANCE_S, read_signals
from tools.waves.records import Delineated, read_records

LEAD = "ii"
NOISE_SHARE = 0.05
"""The added noise's root mean square, over the lead's size from peak to peak."""
Chain = Callable[[Delineated], MaternalBeats]


@dataclass(frozen=True)
class IntervalScore:
    """Counts are of records."""

    mean_absolute_ms: float
    measured: int
    labelled: int
    unlabelled: int
    """Given a value although the cardiologists marked no such wave."""


@dataclass(frozen=True, eq=False)
class WaveScores:
    intervals: dict[str, IntervalScore]
    marks: dict[str, Score]
    errors_ms: dict[str, Floats]
    """Found less marked, for each matched mark."""


def apart(
    record: Delineated, source: SignalSource | None = None, method: Method = Method.DEFAULT
) -> MaternalBeats:
    """Find the beats, and measure them with the one wave network that has not seen this patient."""
    source = source or record.source(LEAD)
    found = chest_beats(source, method, None)
    waves = measure_waves(source, found.beats_s, found.classes, members=[networks()[record.fold]])
    return replace(found, waves=waves)


def score_waves(records: Sequence[Delineated], chain: Chain = apart) -> WaveScores:
    """Score against the marks of lead II, within the span that is labelled."""
    pairs_ms, marks = [], dict.fromkeys(MARKS, Score())
    errors_ms: dict[str, list[float]] = {name: [] for name in MARKS}
    for record in records:
        found, marks_s = chain(record), record.marks_s(LEAD)
        assert found.waves is not None
        labelled_ms = median_lengths_ms(1000 * marks_s)
        pairs_ms.append([(labelled_ms[name], found.waves.intervals_ms[name] or np.nan) for name in BOUNDS])
        for name, column_s in zip(MARKS, marks_s.T, strict=True):
            true_s, own_s = (
                s[np.isfinite(s)] for s in (column_s, found.beats_s + found.waves.marks_ms[name] / 1000)
            )
            outside = [
                Stretch(-np.inf, np.nanmin(marks_s) - 1e-6),
                Stretch(np.nanmax(marks_s) + 1e-6, np.inf),
            ]
            marks[name] += score_beats(true_s, own_s, tolerance_s=TOLERANCE_S, unscored=outside)
            if len(own_s):
                late_s = np.sort(own_s)[nearest(np.sort(own_s), true_s)] - true_s
                errors_ms[name] += (1000 * late_s[np.abs(late_s) <= TOLERANCE_S]).tolist()
    intervals = dict(zip(BOUNDS, map(_interval_score, np.transpose(pairs_ms, (1, 2, 0))), strict=True))
    return WaveScores(intervals, marks, {name: np.array(errors) for name, errors in errors_ms.items()})


def interval_row(scores: WaveScores) -> str:
    return "; ".join(
        f"{name.upper()} {one.mean_absolute_ms:.1f} ms in {one.measured} of {one.labelled} (+{one.unlabelled})"
        for name, one in scores.intervals.items()
    )


def mark_rows(scores: WaveScores) -> Iterator[str]:
    for name, score in scores.marks.items():
        errors_ms = scores.errors_ms[name]
        shares = f"Se {score.sensitivity:.1f}, PPV {score.positive_predictivity:.1f}"
        yield f"  {name:9} {shares}, {errors_ms.mean():.1f} ± {errors_ms.std():.1f} ms"


def _interval_score(pairs_ms: Floats) -> IntervalScore:
    labelled, given = np.isfinite(pairs_ms)
    errors_ms = np.abs(pairs_ms[1] - pairs_ms[0])[labelled & given]
    mean_ms = float(errors_ms.mean()) if len(errors_ms) else np.nan
    return IntervalScore(mean_ms, len(errors_ms), int(labelled.sum()), int((given & ~labelled).sum()))


def _at_125_hz(record: Delineated) -> MaternalBeats:
    samples = resample_poly(record.leads[LEAD], 125, round(record.rate_hz), padtype="line")
    return apart(replace(record, rate_hz=125.0, leads={LEAD: samples}))


def _in_noise(path: Path) -> Chain:
    """The noise is cut from the half of the recording that the wave networks did not learn from."""
    noise, rate_hz = read_signals(path)

    def chain(record: Delineated) -> MaternalBeats:
        lead = record.leads[LEAD]
        times_s = 905 + 4 * int(record.path.name) + np.arange(len(lead)) / record.rate_hz
        added = np.interp(times_s * rate_hz, np.arange(noise.shape[-1]), noise[0])
        return apart(replace(record, leads={LEAD: lead + NOISE_SHARE * np.ptp(lead) * added / added.std()}))

    return chain


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.waves.figures", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds ludb and nstdb")
    folder = parser.parse_args(argv).folder
    records = read_records(folder / "ludb")
    print("Mean absolute error, in so many of the labelled records (+ records with no label but a value)")
    scores = score_waves(records)
    print(f"Lead II: {interval_row(scores)}", *mark_rows(scores), sep="\n", flush=True)
    variants: dict[str, Chain] = {
        "Lead II, R peaks by kwta": lambda record: apart(record, method=Method.KWTA),
        "Twelve leads": lambda record: apart(record, record.source()),
        "Lead II at 125 Hz": _at_125_hz,
        "Lead II with muscle noise": _in_noise(folder / "nstdb" / "ma"),
        "Lead II with electrode motion": _in_noise(folder / "nstdb" / "em"),
    }
    for title, chain in variants.items():
        print(f"{title}: {interval_row(score_waves(records, chain))}", flush=True)


if __name__ == "__main__":
    main()
