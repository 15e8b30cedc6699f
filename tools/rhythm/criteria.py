"""Print how soon healthy traces meet the antenatal criteria: ``python -m tools.rhythm.criteria [DATA_FOLDER]``."""

import argparse
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from processing.api import analyze
from processing.result import Analysis, RecordingFacts
from processing.rhythm.cardiotocogram import read_traces
from processing.rhythm.criteria import FIRST_LOOK_S, LAST_LOOK_S, LOOK_EVERY_S, with_criteria
from processing.rhythm.fetal_series import from_beats
from processing.rhythm.result import Criteria
from processing.signals import Floats
from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Excursion, Rhythm
from tools.rhythm.beats import exact_beats

CASES = 200
# Our own model of a healthy fetus. Only the longest quiet spell has a source: Visser 1981.
QUIET_MINUTES, ACTIVE_MINUTES = (10, 40), (20, 60)
QUIET_STV_MS, ACTIVE_STV_MS = (2.5, 5.0), (6.0, 12.0)
BASELINE_BPM = (120, 155)
RISE_EVERY_S, RISE_S, RISE_BPM = 180, (20, 60), (12, 30)
FELT_SHARE, DIP_SHARE = 0.4, 0.05
STARTS_QUIET = 0.35


def sleeping_and_waking(seed: int, duration_s: float = LAST_LOOK_S) -> tuple[Floats, list[float]]:
    """Return the beats of a fetus that takes turns at quiet sleep and activity, and the movements that are felt."""
    rng = np.random.default_rng(seed)
    bpm, is_quiet = rng.uniform(*BASELINE_BPM), rng.random() < STARTS_QUIET
    beats_s, felt_s = np.zeros(1), []
    while (from_s := beats_s[-1]) < duration_s:
        length_s = 60 * rng.uniform(*(QUIET_MINUTES if is_quiet else ACTIVE_MINUTES))
        # The recording begins anywhere in a spell.
        length_s *= 1 if from_s else rng.uniform(0.05, 1)
        events, at_s = [], rng.exponential(RISE_EVERY_S)
        while not is_quiet and (end_s := at_s + rng.uniform(*RISE_S)) < length_s - 30:
            events.append(Excursion(at_s, end_s, rng.uniform(*RISE_BPM)))
            felt_s += [from_s + at_s] * (rng.random() < FELT_SHARE)
            if rng.random() < DIP_SHARE:
                events.append(Excursion(end_s, end_s + 20, -15))
            at_s = end_s + 20 + rng.exponential(RISE_EVERY_S - 60)
        stv_ms = rng.uniform(*(QUIET_STV_MS if is_quiet else ACTIVE_STV_MS))
        spell_s = simulate_beats(Rhythm(bpm, stv_ms, tuple(events)), length_s, rng).times_s
        beats_s, is_quiet = np.r_[beats_s, from_s + spell_s[1:] - spell_s[0]], not is_quiet
    return beats_s[beats_s < duration_s], felt_s


def judged_until(beats_s: Floats, end_s: float, movements_s: Sequence[float] = ()) -> Criteria:
    series = from_beats(exact_beats(beats_s[beats_s < end_s]), end_s)
    result = Analysis(RecordingFacts(end_s, ()), movements_s=tuple(movements_s))
    trace = with_criteria(result.with_traces(read_traces([series], None, 36 * 7))).traces[0]
    assert trace.criteria
    return trace.criteria


def first_met_s(beats_s: Floats, movements_s: Sequence[float] = ()) -> float | None:
    """Return when she would be told to stop. Each look sees only what had been recorded by then."""
    looks_s = range(FIRST_LOOK_S, LAST_LOOK_S + 1, LOOK_EVERY_S)
    return next((at_s for at_s in looks_s if judged_until(beats_s, at_s, movements_s).met_at_s), None)


def _print_times(name: str, times_s: Sequence[float | None]) -> None:
    met = np.array([time_s for time_s in times_s if time_s]) / 60
    quartiles = "median {1:.0f} min, quartiles {0:.0f}-{2:.0f}".format(*np.percentile(met, [25, 50, 75]))
    print(f"{name}: {len(met)} of {len(times_s)} met; {quartiles}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.rhythm.criteria", description=__doc__)
    parser.add_argument("data_folder", type=Path, nargs="?", help="holds the folder stvcalc")
    folder = parser.parse_args().data_folder
    cases = [sleeping_and_waking(seed) for seed in range(CASES)]
    _print_times("Stopped when met, with her button", [first_met_s(*case) for case in cases])
    _print_times("Stopped when met, without it", [first_met_s(beats_s) for beats_s, _ in cases])
    hours = [judged_until(beats_s, LAST_LOOK_S, felt_s) for beats_s, felt_s in cases]
    _print_times("Recorded for the whole hour", [criteria.met_at_s for criteria in hours])
    print("  unmet:", dict(Counter(code.value for criteria in hours for code in criteria.unmet)))
    for path in sorted((folder / "stvcalc").glob("antenatal_*.csv")) if folder else ():
        print(path.stem, analyze(path).traces[0].criteria)


if __name__ == "__main__":
    main()
