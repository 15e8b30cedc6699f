"""Trains the trees that find a monitor's false signal, or scores them by cross-validation over records.

python -m tools.false_signals train DATA/fhrma-false-signals
python -m tools.false_signals score DATA/fhrma-false-signals
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from unittest.mock import patch

from processing.rhythm import false_signal
from tools.false_signals.records import Record, folds_of, read_records
from tools.false_signals.scoring import Score, scores_of
from tools.false_signals.training import examples_of, fit

FOLDS = 5


def cross_validate(records: Sequence[Record], count: int = FOLDS) -> dict[str, Score]:
    folds = folds_of(records, count)
    examples = [examples_of(record, seed) for seed, record in enumerate(records)]
    totals: dict[str, Score] = defaultdict(Score)
    for fold in range(count):
        trees = fit([each for own, at in zip(examples, folds, strict=True) if at != fold for each in own])
        with patch.object(false_signal, "trees", return_value=trees):
            scores = scores_of(record for record, at in zip(records, folds, strict=True) if at == fold)
        for name, score in scores.items():
            totals[name] += score
    return totals


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("action", choices=("train", "score"))
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    records = read_records(arguments.folder)
    if arguments.action == "train":
        examples = [each for seed, record in enumerate(records) for each in examples_of(record, seed)]
        fit(examples).save(false_signal.WEIGHTS)
        return
    for name, score in cross_validate(records).items():
        print(
            f"{name}: true kept {score.kept_percent:.2f}%, false let through {score.let_through_percent:.2f}%"
        )


if __name__ == "__main__":
    main()
