"""Print the rhythm analysis's accuracy figures: ``python -m tools.rhythm.figures DATA_FOLDER``."""

import argparse
from itertools import groupby
from pathlib import Path

import numpy as np

from tools.rhythm.beats import (
    agreement_with_scalp,
    limits_of_agreement,
    low_variation_in_noise,
)
from tools.rhythm.events import (
    EventScore,
    cross_validate,
    likely_range,
    pooled,
    read_fhrma,
    score_events,
    score_without_model,
)
from tools.rhythm.monitors import has_other_rhythm_finding, labour_traces, later_half_hours, stvcalc_traces
from tools.rhythm.research import arrhythmia_separation, envelope_against_tocogram

DATA_SETS = {"fhrma": "*.fhr", "adfecgdb": "*.edf", "ehg": "*.hea", "stvcalc": "*.csv", "ctu-uhb": "*.hea"}
SEEDS = range(5)
CASES = 100


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.rhythm.figures", description=__doc__)
    parser.add_argument("data_folder", type=Path, help=f"holds the folders {', '.join(DATA_SETS)}")
    folder = parser.parse_args().data_folder
    for name, pattern in DATA_SETS.items():
        if not any((folder / name).glob(pattern)):
            parser.error(f"{folder / name} has no {pattern} files")
    _print_events(folder / "fhrma")
    _print_monitors(folder / "stvcalc", folder / "ctu-uhb")
    _print_agreement(folder / "adfecgdb")
    _print_low_variation()
    _print_separation()
    _print_envelope(folder / "ehg")


def _print_events(folder: Path) -> None:
    def described(score: EventScore) -> str:
        return f"F {score.f_measure:.3f} ({score.matched} of {score.marked} marked, {score.found} found)"

    traces = read_fhrma(folder)
    print(f"Events against the experts, fhrma, {len(traces)} records")
    for kind, score in score_events(traces).items():
        left_out, weights = cross_validate(traces, kind)
        print(f"  {kind} as shipped:           {described(score)}")
        print(f"  {kind} each record left out: {described(pooled(left_out))}")
        low, high = likely_range(left_out, records=9)
        print(f"  {kind} nine such records:    F {low:.2f} to {high:.2f}, nine times in ten")
        print(f"  {kind} by size alone:        {described(score_without_model(traces, kind))}")
        print(f"  {kind} weights fitted on all: {weights}")


def _print_monitors(folder: Path, labour_folder: Path) -> None:
    run = list(stvcalc_traces(folder, labour_folder))
    print("\nShort-term variation of monitors' traces")
    for name, traces in (
        ("antenatal, against STVcalc", run[:3]),
        ("first half hours of labour, against STVcalc", run[3:]),
        ("later half hours, against the bare method", list(later_half_hours(labour_folder))),
    ):
        ours_ms, theirs_ms = np.array([(one.our_stv_ms(), one.reference_ms) for one in traces]).T
        apart_ms = np.abs(ours_ms - theirs_ms)
        print(
            f"  {name}: {np.sum(apart_ms <= 1)} of {len(traces)} within 1 ms, median {np.nanmedian(apart_ms):.2f}, "
            f"most {np.nanmax(apart_ms):.2f}, over 1 ms higher {np.sum(ours_ms > theirs_ms + 1)}; "
            f"{np.sum(theirs_ms < 4)} under 4 ms read at most {np.nanmax(ours_ms[theirs_ms < 4]):.2f}"
        )
    fired = [has_other_rhythm_finding(bpm) for bpm in labour_traces(labour_folder).values()]
    print(f"Other fetal rhythm findings in {sum(fired)} of {len(fired)} first half hours")


def _print_agreement(folder: Path) -> None:
    agreements = list(agreement_with_scalp(folder))
    print("\nShort-term variation in ms, adfecgdb")
    print("  abdominal; the same where there is a reference; scalp beats; scalp beats by the bare formula")
    for one in agreements:
        columns = one.stv_ms, one.comparable_stv_ms, one.reference_stv_ms, round(one.plain_stv_ms, 2)
        print(f"  {one.record} ", "; ".join(map(str, columns)))
    low, high, loss = limits_of_agreement(agreements)
    epochs = sum(len(one.epoch_errors_bpm) for one in agreements)
    print(f"Rate in {epochs} epochs: 95% limits {low:+.2f} to {high:+.2f} bpm, {loss:.1%} lost")


def _print_low_variation() -> None:
    print(f"\nSimulated short-term variation of 2 ms, {len(SEEDS)} recordings of 10 min at each noise level")
    for muscle_uv, group in groupby(low_variation_in_noise(SEEDS), key=lambda case: case.muscle_uv):
        cases = list(group)
        given = [(c.stv_ms, c.stv_ms - c.true_stv_ms, c.uncorrected_stv_ms) for c in cases if c.stv_ms]
        loss = sum(case.signal_loss for case in cases) / len(cases)
        line = f"  muscle noise {muscle_uv:2} uV: loss {loss:4.0%}, withheld {len(cases) - len(given)}"
        if given:
            stv_ms, error_ms, bare_ms = zip(*given, strict=True)
            line += f", highest {max(stv_ms):.2f}, error {min(error_ms):+.2f} to {max(error_ms):+.2f}"
            line += f"; highest by the bare formula {max(bare_ms):.2f}"
        print(line)


def _print_separation() -> None:
    for missed_beats in (0, 3):
        print(f"\nAUC, {CASES} arrhythmic against {CASES} normal series, {missed_beats} missed beats in each")
        for one in arrhythmia_separation(CASES, missed_beats):
            print(f"  {one.feature:24} {one.auc:.2f} ({one.low:.2f} to {one.high:.2f})")


def _print_envelope(folder: Path) -> None:
    print("\nUterine envelope against the tocogram, ehg")
    for one in envelope_against_tocogram(folder):
        count = one.contractions
        print(
            f"  {one.record}  correlation {one.correlation:.2f}; contractions: {count.marked} on the "
            f"tocogram, {count.found} on the envelope, {count.matched} on both"
        )


if __name__ == "__main__":
    main()
