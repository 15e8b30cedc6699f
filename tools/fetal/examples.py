"""Make examples for the verifier: the trains that the search proposes in made minutes, with their truth."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from processing.dsp.leads import read_leads
from processing.dsp.series import Mask, nearest, runs
from processing.fetal.bands import Bands
from processing.fetal.pairing import Known, other_guesses, second_train
from processing.fetal.search import Candidate
from processing.fetal.verifier.features import Features, describe
from processing.fetal.window import prepared
from processing.maternal.detection import MotherInWindow
from processing.maternal.presence import may_be_heart
from processing.signals import Floats, Role, channels_with
from processing.simulation.disturbances import MECHANICAL
from processing.simulation.home import home_scenario
from processing.simulation.scenario import DisturbanceKind, Scenario
from tools.fetal import minutes
from tools.fetal.ingredients import Ingredients
from tools.fetal.minutes import Minute

FETAL_TOLERANCE_S, MATERNAL_TOLERANCE_S, ECTOPIC_TOLERANCE_S = 0.035, 0.06, 0.13
RUN_BEATS = 5
"""So many true beats in a row are no chance."""
RHYTHMIC = (*MECHANICAL, DisturbanceKind.STEPS, DisturbanceKind.TREMOR)
SEEDS_IN_FILE = 500
SECOND_GUESS_SHARE = 0.08
"""How often other guesses at the mother are tried although the first was right."""


@dataclass(frozen=True, eq=False)
class Example:
    seed: int
    window: Features
    beats: Features
    is_heart: bool | None
    """None if the train holds too few true beats to say."""
    is_true: Mask
    none_missed: Mask


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.fetal.examples", description=__doc__)
    parser.add_argument("data", type=Path, help="holds the public sets")
    parser.add_argument("out", type=Path, help="the folder for the examples")
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("stop", type=int, help="the seed after the last")
    kinds = {"mixed": made_minute, "hard": hard_minute, "odd-fetus": odd_fetus_minute}
    parser.add_argument("--kind", choices=kinds, default="mixed", help="of the minutes")
    arguments = parser.parse_args()
    minute = kinds[arguments.kind]
    arguments.out.mkdir(parents=True, exist_ok=True)
    real = Ingredients(arguments.data, is_held_out=False)
    for first in range(arguments.first, arguments.stop, SEEDS_IN_FILE):
        seeds = range(first, min(first + SEEDS_IN_FILE, arguments.stop))
        made = [pair for seed in seeds for pair in examples(minute(real, seed), seed)]
        for heart in ("mother", "fetus"):
            _save(
                [example for name, example in made if name == heart], arguments.out / f"{heart}-{first}.npz"
            )


def _save(made: Sequence[Example], path: Path) -> None:
    np.savez(
        path,
        seeds=[example.seed for example in made],
        windows=[example.window for example in made],
        is_heart=np.array([example.is_heart for example in made], dtype=float),
        counts=[len(example.beats) for example in made],
        beats=np.concatenate([example.beats for example in made]),
        truth=np.concatenate([np.column_stack([example.is_true, example.none_missed]) for example in made]),
    )


def made_minute(real: Ingredients, seed: int) -> Minute:
    """Return what a seed stands for in training. Live traces are 30 s long, and some recordings are shorter."""
    rng = np.random.default_rng([seed, 6])
    duration_s = float(rng.choice([60, 30, int(rng.integers(5, 30))], p=[0.5, 0.35, 0.15]))
    draw = rng.random()
    if draw < 0.17:
        return minutes.disturbed_record(real, seed, duration_s)
    if draw < 0.2:
        return minutes.intensive_care(real, seed, duration_s)
    return minutes.at_home(real, home_scenario(seed, duration_s=duration_s, has_fetus=draw < 0.64))


def hard_minute(real: Ingredients, seed: int) -> Minute:
    """Return a minute of the rarer kinds: most often an impostor and no fetus; else an odd fetus, or many leads."""
    rng = np.random.default_rng([seed, 8])
    duration_s = float(rng.choice([60, 30, int(rng.integers(5, 30))], p=[0.35, 0.5, 0.15]))
    has_fetus, has_many_leads = rng.random() < 0.3, rng.random() < 0.08
    while True:
        scenario = home_scenario(int(rng.integers(2**32, 2**62)), duration_s=duration_s, has_fetus=has_fetus)
        if has_many_leads:
            return minutes.at_home(
                real, replace(scenario, abdominal_leads=int(rng.choice([5, 6, 8, 12, 24])))
            )
        if _is_hard(scenario):
            return minutes.at_home(real, scenario, keep_disturbances=not has_fetus)


def odd_fetus_minute(real: Ingredients, seed: int) -> Minute:
    return minutes.at_rest(real, seed, 60.0 if seed % 3 else 30.0)


def _is_hard(scenario: Scenario) -> bool:
    if fetus := scenario.fetus:
        is_huge = fetus.amplitude_uv > 0.6 * scenario.mother.amplitude_uv
        return is_huge or (fetus.amplitude_uv > 10 and not 110 < fetus.rhythm.baseline_bpm < 200)
    noise = scenario.noise
    is_rhythmic = any(item.kind in RHYTHMIC and item.size_uv < 400 for item in noise.disturbances)
    return is_rhythmic or scenario.bystander is not None or len(noise.electrode_losses) == 1


def examples(minute: Minute, seed: int) -> Iterator[tuple[str, Example]]:
    """Yield the heart's name and an example for each train that the detector would have to judge."""
    source = minute.source
    leads = read_leads(source, range(len(source.channels)), 0, source.duration_s)
    count, chest = len(channels_with(source, Role.ABDOMINAL)), channels_with(source, Role.CHEST)
    if chest and seed % 5 == 0:
        leads, count, chest = read_leads(source, chest, 0, source.duration_s), 0, [0]
    bands, first = prepared(leads, count, chest, Known())
    if first is None or not may_be_heart(first):
        return
    candidate = second_train(first, bands, Known())
    found = dict(_pair(minute, seed, first, candidate, bands))
    yield from found.items()
    is_right = "mother" not in found or found["mother"].is_true[first.calm].sum() > 0.9 * first.calm.sum()
    if not is_right or np.random.default_rng([seed, 7]).random() < SECOND_GUESS_SHARE:
        for mother in other_guesses(first, candidate, bands):
            yield from _pair(minute, seed, mother, second_train(mother, bands, Known()), bands)


def _pair(
    minute: Minute, seed: int, mother: MotherInWindow, candidate: Candidate | None, bands: Bands
) -> Iterator[tuple[str, Example]]:
    features = describe(mother, candidate, bands)
    if minute.maternal_s is not None:
        tolerance_s = np.where(mother.usual, MATERNAL_TOLERANCE_S, ECTOPIC_TOLERANCE_S)
        in_runs, is_true, none_missed = _truth(
            _on_her_marks(mother, minute.maternal_s), [minute.maternal_s], tolerance_s
        )
        share = in_runs[mother.calm].sum() / max(mother.calm.sum(), 1)
        is_heart = (
            True if share > 0.4 else False if share < 0.15 and mother.calm.sum() > 2 * RUN_BEATS else None
        )
        yield "mother", Example(seed, features.window, features.first, is_heart, is_true, none_missed)
    if candidate is not None and features.second is not None:
        times_s = candidate.match.times_s
        # A ventricular beat has another shape, and is looked for after the verifier's work.
        babies_s = [baby.times_s[baby.kinds != "V"] for baby in minute.babies]
        in_runs, is_true, none_missed = _truth(times_s, babies_s, FETAL_TOLERANCE_S)
        is_heart = True if in_runs.sum() >= min(15, 0.7 * len(times_s)) else None if in_runs.any() else False
        yield "fetus", Example(seed, features.window, features.second, is_heart, is_true, none_missed)


def _on_her_marks(mother: MotherInWindow, true_s: Floats) -> Floats:
    """A train on her pacing spikes, or on the far end of a wide QRS, still gives her beats."""
    if len(true_s) < 2:
        return mother.beats_s
    lags_s = (mother.beats_s - true_s[nearest(true_s, mother.beats_s)])[mother.typical]
    lag_s = np.median(lags_s)
    is_steady = abs(lag_s) < 0.2 and np.quantile(np.abs(lags_s - lag_s), 0.7) < 0.012
    return mother.beats_s - lag_s * is_steady * mother.usual


def _truth(
    times_s: Floats, hearts_s: Sequence[Floats], tolerance_s: Floats | float
) -> tuple[Mask, Mask, Mask]:
    """Return which beats are in runs of true ones, which are true, and which have none missed before them.

    Of twins, the one with more runs counts.
    """
    best = (
        np.zeros(len(times_s), dtype=bool),
        np.zeros(len(times_s), dtype=bool),
        np.ones(len(times_s), dtype=bool),
    )
    for true_s in (heart_s for heart_s in hearts_s if len(heart_s) > 1):
        closest = nearest(true_s, times_s)
        errors_s = times_s - true_s[closest]
        near = np.abs(errors_s) < 1.3 * np.min(tolerance_s)
        errors_s -= np.median(errors_s[near]) if near.any() else 0
        is_true = np.abs(errors_s) < tolerance_s
        exact = np.flatnonzero(np.abs(errors_s) < 0.6 * tolerance_s)
        in_runs = np.zeros(len(times_s), dtype=bool)
        for first, last in runs((np.diff(closest[exact]) == 1) & (np.diff(exact) <= 3)):
            in_runs[exact[first : last + 1]] = last + 1 - first >= RUN_BEATS
        missed_s = np.delete(true_s, closest[is_true])
        none_missed = np.bincount(np.searchsorted(times_s, missed_s), minlength=len(times_s) + 1)[:-1] == 0
        if in_runs.sum() > best[0].sum():
            best = in_runs, is_true, none_missed
    return best


if __name__ == "__main__":
    main()
