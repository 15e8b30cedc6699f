"""Rebuild the weights, and print the figures with patients apart. Needs the ``train`` extra."""

import argparse
import json
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from processing.maternal.chest.chain import WEIGHTS_FOLDER, Model, read_chest
from processing.maternal.chest.network import Weights
from processing.maternal.result import MaternalBeats
from processing.signals import SignalSource
from tools.maternal.examples import holter_patient, read_noises, resting_patients
from tools.maternal.fit_classes import TrainingSet, fit_classes, training_set
from tools.maternal.fit_network import exported, fit_network
from tools.maternal.records import Record, read_record, read_signals, record_names
from tools.maternal.scoring import Chain, report

FOLDS = 2
FOLD_STEPS, FINAL_STEPS = 5000, 7000
SEED = 0


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.maternal.training", description=__doc__)
    parser.add_argument("data_folder", type=Path, help="holds the folders mitdb, ludb and nstdb")
    parser.add_argument(
        "--out", type=Path, default=WEIGHTS_FOLDER, help="default: the shipped weights' folder"
    )
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="keep the beat networks here, and reuse those that are"
    )
    arguments = parser.parse_args()
    folder: Path = arguments.data_folder
    for name in ("mitdb", "ludb", "nstdb"):
        if not record_names(folder / name):
            parser.error(f"{folder / name} has no WFDB records")

    records = [read_record(folder / "mitdb" / name) for name in record_names(folder / "mitdb")]
    *folds, final = _networks(records, folder, arguments.keep)
    unseen = [folds[place % FOLDS] for place in range(len(records))]
    motion_mv = read_signals(folder / "nstdb" / "em")[0]
    patients = [
        training_set(record, network, motion_mv[[1, 1]])
        for record, network in zip(records, unseen, strict=True)
    ]

    _save(arguments.out / "beats.npz", final)
    _save(arguments.out / "classes.npz", fit_classes(patients, seed=SEED))
    trained_on = {
        "mitdb": [record.name for record in records],
        "ludb": record_names(folder / "ludb"),
        "nstdb": ["em, second channel", "ma", "bw, second channel"],
        "seed": SEED,
    }
    (arguments.out / "trained_on.json").write_text(json.dumps(trained_on) + "\n")
    print(*report(_left_out(records, unseen, patients), motion_mv), sep="\n")


def _networks(records: Sequence[Record], folder: Path, keep: Path | None) -> Iterator[Weights]:
    """Yield a network without each fold of the patients, then the last of these trained on with them all."""
    paths = [keep / f"net{fold}.npz" for fold in range(FOLDS + 1)] if keep else []
    if paths and all(path.exists() for path in paths):
        yield from (dict(np.load(path)) for path in paths)
        return
    holter = [holter_patient(record) for record in records]
    resting, noises = list(resting_patients(folder / "ludb")), read_noises(folder / "nstdb", SEED)
    network = None
    for fold in range(FOLDS + 1):
        seen = [patient for place, patient in enumerate(holter) if place % FOLDS != fold]
        steps, start = (FOLD_STEPS, None) if fold < FOLDS else (FINAL_STEPS, network)
        network = fit_network(seen, resting, noises, steps=steps, seed=SEED + fold, start=start)
        if paths:
            _save(paths[fold], exported(network))
        yield exported(network)


def _left_out(
    records: Sequence[Record], unseen: Sequence[Weights], patients: Sequence[TrainingSet]
) -> Iterator[tuple[Record, Chain]]:
    def read(model: Model, source: SignalSource) -> MaternalBeats:
        return read_chest(source, range(len(source.channels)), model=model)

    for place, record in enumerate(records):
        classes = fit_classes([*patients[:place], *patients[place + 1 :]], seed=SEED)
        yield record, partial(read, Model(unseen[place], classes))


def _save(path: Path, weights: Weights) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(path, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
