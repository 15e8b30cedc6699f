"""Print the fetal detector's accuracy figures: ``python -m tools.fetal.accuracy DATA_FOLDER``."""

import argparse
from collections.abc import Iterator, Sequence
from itertools import combinations
from pathlib import Path

from processing.evaluation.scoring import Score, mean_f1
from tools.fetal import measures
from tools.fetal.trials import HELD_OUT_ADULTS, RHYTHMS, TUNING_ADULTS, Trials

PARTS = ("set-a", "adfecgdb", "no-fetus", "vanishing", "rates", "irregular", "timing", "mother")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.fetal.accuracy", description=__doc__)
    parser.add_argument(
        "folder", type=Path, help="holds cinc2013-set-a, adfecgdb, mitdb, nstdb and cinc2015-bp"
    )
    parser.add_argument(
        "--only", choices=PARTS, action="append", help="print this part alone; may be repeated"
    )
    parser.add_argument("--seed", type=int, default=2028, help="of the simulated minutes")
    arguments = parser.parse_args(argv)
    for part in arguments.only or PARTS:
        for row in _rows(part, arguments.folder, arguments.seed):
            print(row, flush=True)


def _rows(part: str, folder: Path, seed: int) -> Iterator[str]:
    if part == "set-a":
        yield from _set_a_rows(folder / "cinc2013-set-a")
    elif part == "adfecgdb":
        yield f"adfecgdb: {_summary(list(measures.adfecgdb(folder / 'adfecgdb').values()))}"
    else:
        for group, adults in (("tuning", TUNING_ADULTS), ("held-out", HELD_OUT_ADULTS)):
            rows = _trial_rows(part, Trials(folder, adults, seed), len(adults))
            yield from (f"{part}, {group} adults: {row}" for row in rows)
    if part == "no-fetus":
        invented, minutes = measures.intensive_care(folder / "cinc2015-bp")
        yield f"no-fetus, intensive care: fetal beats in {len(invented)} of {minutes} minutes {invented or ''}"


def _set_a_rows(folder: Path) -> Iterator[str]:
    single: dict[str, Score] = {}
    for count in (4, 2, 1):
        for leads in combinations((1, 2, 3, 4), count):
            scores = measures.set_a(folder, leads)
            yield from _with_held_out(f"set A, leads {'-'.join(map(str, leads))}", scores)
            single |= {f"{name} {leads}": score for name, score in scores.items() if count == 1}
    yield from _with_held_out("set A, one lead, all four", single)


def _with_held_out(title: str, scores: dict[str, Score]) -> Iterator[str]:
    yield f"{title}: {_summary(list(scores.values()))}"
    held_out = [score for name, score in scores.items() if name.startswith(measures.HELD_OUT_RECORDS)]
    yield f"    held out: {_summary(held_out)}"


def _trial_rows(part: str, trials: Trials, adults: int) -> Iterator[str]:
    if part == "no-fetus":
        invented = measures.no_fetus(trials, 45 * adults)
        yield f"fetal beats in {len(invented)} of {45 * adults} minutes {invented or ''}"
    elif part == "vanishing":
        deep, score = measures.vanishing(trials, 12 * adults)
        yield f"{deep} beats over 2 s inside {12 * adults} silences; around them {_summary([score])}"
    elif part == "rates":
        for height_sd in (7, 4):
            for name, rhythm in RHYTHMS.items():
                scores, misread = measures.rate(trials, rhythm, height_sd, 2 * adults)
                yield f"{name} at {height_sd} SD: {_summary(scores)}; half or double in {misread}"
    elif part == "irregular":
        for name, rhythm in (("atrial", measures.ATRIAL), ("ventricular", measures.VENTRICULAR)):
            for height_sd in (10, 5):
                early, dropped, snr = measures.irregular(trials, rhythm, height_sd, 4 * adults)
                yield (
                    f"{name} at {height_sd} SD (beat_snr {snr:.0f}): kept {early.matched} of "
                    f"{early.matched + early.missed}, filled in {dropped.matched} of {dropped.matched + dropped.missed}"
                )
    elif part == "timing":
        for stated_ms, true_ms in measures.timing(trials, 4 * adults):
            yield f"interval error stated {stated_ms:.2f} ms, true {true_ms:.2f} ms"
    else:
        yield f"first lead as a chest lead, 150 ms: {_summary(measures.mother(trials))}"


def _summary(scores: list[Score]) -> str:
    total = sum(scores, Score())
    shares = mean_f1(scores), total.sensitivity, total.positive_predictivity
    f1, sensitivity, predictivity = ("-" if share is None else f"{share:.2f}" for share in shares)
    return f"mean F1 {f1}, Se {sensitivity}, PPV {predictivity} (n = {len(scores)})"


if __name__ == "__main__":
    main()
