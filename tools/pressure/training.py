"""Rebuild every pressure model's weights: ``python -m tools.pressure.training DATA_FOLDER``."""

import argparse
import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from processing.errors import InputError
from processing.evaluation.pressure import SEED, TRAINED_ON, slopes_of, windows_of
from processing.evaluation.pressure_sets import Cohort, Monitored, read_cohort, read_monitored
from processing.pressure.models.catalogue import PULSE_ONLY, WITH_ECG
from processing.pressure.models.following import SLOPES_FILE, WEIGHTS

SOURCES = {
    "monitored": "CinC Challenge 2015 (Clifford et al., CinC 42:273, 2015; ODC-By)",
    "cohort": "PPG-BP (Liang et al., Sci Data 5:180020, 2018; CC0)",
}


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.pressure.training", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds cinc2015-bp and ppg-bp")
    parser.add_argument("--out", type=Path, default=WEIGHTS)
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args(argv)
    try:
        records = list(read_monitored(arguments.folder / "cinc2015-bp"))
        train(records, read_cohort(arguments.folder / "ppg-bp"), arguments.out, arguments.seed)
    except InputError as error:
        parser.error(error.message)


def train(records: Sequence[Monitored], cohort: Cohort, out: Path, seed: int) -> None:
    out.mkdir(parents=True, exist_ok=True)
    slopes = [{name: round(value, 4) for name, value in asdict(one).items()} for one in slopes_of(records)]
    (out / SLOPES_FILE).write_text(
        json.dumps({"systolic": slopes[0], "diastolic": slopes[1]}, indent=2) + "\n"
    )
    account: dict[str, Any] = {"seed": seed}
    for kind, table, models in (("monitored", windows_of(records), WITH_ECG), ("cohort", cohort, PULSE_ONLY)):
        for name, model in models.items():
            weights: dict[str, Any] = model.fit(table.columns, table.mmhg, table.subjects, seed)
            np.savez_compressed(out / f"{name}.npz", **weights)
        account[kind] = {
            "source": SOURCES[kind],
            "mean_mmhg": table.mmhg.mean(axis=0).round(2).tolist(),
            "subjects": np.unique(table.subjects).tolist(),
        }
    (out / TRAINED_ON).write_text(json.dumps(account) + "\n")


if __name__ == "__main__":
    main()
