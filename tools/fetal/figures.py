"""Print how the detector does at home, and name the seeds on which it fails."""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from processing.dsp.series import Mask, nearest
from processing.evaluation.scoring import TOLERANCE_S, Score, score_beats
from processing.fetal.extraction import Hearts, find_hearts
from processing.formats.reading import ReadOptions, open_recording
from processing.signals import Floats
from processing.simulation.home import home_scenario, knocking_scenario
from processing.simulation.recording import simulate
from tools.fetal import minutes
from tools.fetal.ingredients import Ingredients
from tools.fetal.minutes import Minute

PARTS = ("no-fetus", "no-fetus-real", "fetus", "movement", "knocks", "loss")
FIRST_SEED = 2_000_000
"""Training and tuning use seeds below this."""
WRONG_RUN = 5
"""So many beats in a row from the other heart are no chance."""


@dataclass
class Tally:
    count: int = 0
    with_fetal_beats: list[str] = field(default_factory=list)
    mother_as_fetus: list[str] = field(default_factory=list)
    fetus_as_mother: list[str] = field(default_factory=list)
    fetal: Score = field(default_factory=Score)
    calm: Score = field(default_factory=Score)
    maternal: Score = field(default_factory=Score)

    def add(self, name: str, minute: Minute, hearts: Hearts) -> None:
        assert hearts.fetal and hearts.maternal and minute.maternal_s is not None
        fetal_s, maternal_s = hearts.fetal.beats_s, hearts.maternal.beats_s
        babies_s = np.sort(np.concatenate([baby.times_s for baby in minute.babies]))
        self.count += 1
        self.with_fetal_beats += [name] * bool(len(fetal_s))
        self.mother_as_fetus += [name] * _follows(fetal_s, minute.maternal_s, babies_s)
        self.fetus_as_mother += [name] * _follows(maternal_s, babies_s, minute.maternal_s)
        self.fetal += score_beats(babies_s, fetal_s)
        self.calm += score_beats(babies_s, fetal_s, unscored=[minute.movement] if minute.movement else [])
        self.maternal += score_beats(minute.maternal_s, maternal_s, tolerance_s=0.15)


def tally(made: Iterable[tuple[str, Minute]]) -> Tally:
    total = Tally()
    for name, minute in made:
        total.add(name, minute, find_hearts(minute.source))
    return total


def simulated(seeds: range, *, has_fetus: bool) -> Iterator[tuple[str, Minute]]:
    """Yield minutes of the simulator's home mode alone."""
    for seed in seeds:
        made = simulate(home_scenario(seed, has_fetus=has_fetus))
        yield (
            str(seed),
            Minute(
                "simulated", made.source, made.truth.maternal.times_s, (made.truth.fetal, made.truth.twin)
            ),
        )


def mixed(folder: Path, seeds: range, *, has_fetus: bool) -> Iterator[tuple[str, Minute]]:
    """Yield minutes with adults, fetuses and stretches of noise that were kept out of training."""
    real = Ingredients(folder, is_held_out=True)
    return ((str(seed), minutes.at_home(real, home_scenario(seed, has_fetus=has_fetus))) for seed in seeds)


def moving(folder: Path, seeds: range, *, is_held_out: bool) -> Iterator[tuple[str, Minute]]:
    """Yield each record of set A once for each seed, with electrode motion that was kept out of training."""
    noise = Ingredients(folder, is_held_out=True)
    for record in Ingredients(folder, is_held_out).records:
        yield from (
            (f"{record.name} {seed}", minutes.record_with_movement(noise, record, seed)) for seed in seeds
        )


def knocked(seeds: range) -> dict[int, Score]:
    """Return each seed's score where the fetus fades among knocks."""
    scores = {}
    for seed in seeds:
        made = simulate(knocking_scenario(seed))
        fetal = find_hearts(made.source).fetal
        assert fetal is not None
        scores[seed] = score_beats(made.truth.fetal.times_s, fetal.beats_s)
    return scores


def mean_loss(paths: Sequence[Path]) -> float:
    losses = []
    for path in paths:
        with open_recording([path], ReadOptions()) as source:
            fetal = find_hearts(source).fetal
        assert fetal is not None
        losses.append(100 * fetal.signal_loss)
    return float(np.mean(losses))


def _follows(found_s: Floats, wrong_s: Floats, right_s: Floats) -> bool:
    """Return whether some beats in a row lie on the wrong heart's, and most of them off the right one's."""
    if len(found_s) < WRONG_RUN:
        return False
    on_wrong, on_right = (
        np.convolve(_is_on(found_s, true_s), np.ones(WRONG_RUN), "valid") for true_s in (wrong_s, right_s)
    )
    return bool(((on_wrong == WRONG_RUN) & (on_right <= 1)).any())


def _is_on(found_s: Floats, true_s: Floats) -> Mask:
    if not len(true_s):
        return np.zeros(len(found_s), dtype=bool)
    return np.abs(found_s - true_s[nearest(true_s, found_s)]) < TOLERANCE_S


def _shares(score: Score) -> str:
    return f"{score.positive_predictivity or 0:.2f}% true, {score.sensitivity or 0:.2f}% found"


def _no_fetus_row(total: Tally) -> str:
    invented = total.with_fetal_beats
    return (
        f"fetal beats in {len(invented)} of {total.count} minutes {invented}; hers {_shares(total.maternal)}"
    )


def _fetus_row(total: Tally) -> str:
    return (
        f"{total.count} minutes; mother as fetus {total.mother_as_fetus}, fetus as mother {total.fetus_as_mother}; "
        f"fetal beats {_shares(total.fetal)}; in the calm {_shares(total.calm)}; hers {_shares(total.maternal)}"
    )


def _rows(part: str, folder: Path, seeds: range) -> Iterator[str]:
    if part == "no-fetus":
        yield _no_fetus_row(tally(simulated(seeds, has_fetus=False)))
    elif part == "no-fetus-real":
        yield _no_fetus_row(tally(mixed(folder, seeds, has_fetus=False)))
    elif part == "fetus":
        yield _fetus_row(tally(mixed(folder, seeds[: len(seeds) // 3], has_fetus=True)))
    elif part == "movement":
        for name, is_held_out in (("tuning", False), ("held-out", True)):
            yield f"{name} records, {_fetus_row(tally(moving(folder, seeds[:5], is_held_out=is_held_out)))}"
    elif part == "knocks":
        scores = knocked(seeds[: len(seeds) // 15])
        misled = [seed for seed, score in scores.items() if score.false >= WRONG_RUN]
        total = sum(scores.values(), Score())
        yield f"{WRONG_RUN} or more false beats in {len(misled)} of {len(scores)} {misled}; {_shares(total)}"
    else:
        for name, pattern in (("cinc2013-set-b", "*.hea"), ("nifecgdb", "*.edf")):
            yield f"{name} {mean_loss(sorted((folder / name).glob(pattern))):.1f}%"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.fetal.figures", description=__doc__)
    parser.add_argument("data", type=Path, help="holds the public sets")
    parser.add_argument(
        "--only", choices=PARTS, action="append", help="print this part alone; may be repeated"
    )
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="the first seed")
    parser.add_argument("--minutes", type=int, default=3000, help="without a fetus; a third as many with one")
    arguments = parser.parse_args()
    for part in arguments.only or PARTS:
        for row in _rows(part, arguments.data, range(arguments.seed, arguments.seed + arguments.minutes)):
            print(f"{part}: {row}", flush=True)


if __name__ == "__main__":
    main()
