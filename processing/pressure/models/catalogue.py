"""The models that are kept for comparison. None of them is ever shown for a patient.

A to D are those of Viunytskyi (2024), sections 4.3 to 4.5, refitted: its coefficients mix units.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from processing.pressure.models.networks import fit_network, run_network
from processing.pressure.models.regression import (
    Weights,
    fit_kernel,
    fit_line,
    fit_ridge,
    run_kernel,
    run_line,
)
from processing.pressure.shape.features import ARRIVALS, FEATURES, HARMONICS, TIME_RATIOS
from processing.signals import Floats

Columns = Mapping[str, Floats]
"""Inputs by name, with a row for each reading."""

CLASSIC = (("PTT1", "PTT2", "PTT3", "PTT9", "T1", "T8"), ("PTT2", "PTT3", "PTT4", "PTT9", "T8"))
"""For systolic, and for diastolic."""
SEVENTEEN = ("PTT1", "PTT5", "PTT9", "T4", *TIME_RATIOS, "Ad", "Ae", "Af", "Ag", "Ai")
SHAPE = (*(name for name in FEATURES if name not in ARRIVALS), "bpm")
PERSON = ("age_years", "is_male", "bmi")
WILDEST_SDS = 3.0


@dataclass(frozen=True)
class PersonalModel:
    """A line fitted to one person's own cuff readings."""

    title: str
    inputs: tuple[tuple[str, ...], ...]
    penalty_ms2: float

    def predict(self, cuffed: Columns, cuff_mmhg: Floats, wanted: Columns) -> Floats:
        return np.column_stack(
            [
                run_line(fit_line(_table(cuffed, names), mmhg, self.penalty_ms2), _table(wanted, names))
                for names, mmhg in zip(self.inputs, cuff_mmhg.T, strict=True)
            ]
        )


@dataclass(frozen=True)
class PopulationModel:
    """Fitted to other people. With one list of inputs it gives both pressures; with two, one each."""

    title: str
    inputs: tuple[tuple[str, ...], ...]
    learn: Callable[[Floats, Floats, np.ndarray, int], Weights]
    run: Callable[[Weights, Floats], Floats]

    def fit(self, columns: Columns, mmhg: Floats, subjects: np.ndarray, seed: int) -> Weights:
        weights = {"mmhg_mean": mmhg.mean(axis=0), "mmhg_sd": _spread(mmhg)}
        targets = np.hsplit((mmhg - weights["mmhg_mean"]) / weights["mmhg_sd"], len(self.inputs))
        for part, (names, target) in enumerate(zip(self.inputs, targets, strict=True)):
            table = _table(columns, names)
            own = {"mean": table.mean(axis=0), "sd": _spread(table)}
            own |= self.learn(_standardised(table, own), target, subjects, seed)
            weights |= {f"{part}.{name}": values for name, values in own.items()}
        return weights

    def predict(self, weights: Weights, columns: Columns) -> Floats:
        outputs = []
        for part, names in enumerate(self.inputs):
            own = {name[2:]: values for name, values in weights.items() if name.startswith(f"{part}.")}
            outputs.append(self.run(own, _standardised(_table(columns, names), own)))
        return np.hstack(outputs) * weights["mmhg_sd"] + weights["mmhg_mean"]


PERSONAL = {
    "one-feature": PersonalModel("A. One-feature regression, personal", (("PTT3",), ("PTT3",)), 0),
    # The inputs are collinear. This leaves alone what moves by well over 10 ms in a handful of readings.
    "multiple": PersonalModel("B. Multiple regression, personal", CLASSIC, 500),
}
_NARROW, _WIDE = partial(fit_network, width=64), partial(fit_network, width=256)
WITH_ECG = {
    "network-pair": PopulationModel("C. Pair of networks", CLASSIC, _WIDE, run_network),
    "network-17": PopulationModel("D. 17-input network", (SEVENTEEN,), _NARROW, run_network),
}
PULSE_ONLY = {
    "person-ridge": PopulationModel("Age, sex and BMI alone", (PERSON,), fit_ridge, run_line),
    "shape-ridge": PopulationModel("Multiple regression on pulse shape", (SHAPE,), fit_ridge, run_line),
    "network-14": PopulationModel("D without its three ECG inputs", (SEVENTEEN[3:],), _NARROW, run_network),
    "shape-kernel": PopulationModel(
        "Kernel regression on pulse shape", (SHAPE + HARMONICS,), fit_kernel, run_kernel
    ),
    # Repeated, so that three facts are not drowned by forty features in the kernel's distance.
    "person-kernel": PopulationModel(
        "The same with age, sex and BMI", (SHAPE + HARMONICS + 3 * (*PERSON, "bpm"),), fit_kernel, run_kernel
    ),
}


def load_weights(folder: Path, name: str) -> Weights:
    with np.load(folder / f"{name}.npz", allow_pickle=False) as stored:
        return dict(stored)


def _table(columns: Columns, names: Sequence[str]) -> Floats:
    return np.column_stack([columns[name] for name in names])


def _spread(table: Floats) -> Floats:
    return np.where(table.std(axis=0) > 0, table.std(axis=0), 1.0)


def _standardised(table: Floats, weights: Weights) -> Floats:
    return ((table - weights["mean"]) / weights["sd"]).clip(-WILDEST_SDS, WILDEST_SDS)
