"""Rebuild the wave networks' weights: ``python -m tools.waves.training DATA_FOLDER``."""

import argparse
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch.nn import functional

from processing.maternal.waves_beats import LENGTH, SLACK, STEP_MS, read_lead
from processing.maternal.waves_network import (
    BIN_MS,
    BINS,
    FIRST_BIN_MS,
    LAYERS,
    WEIGHTS_FILE,
    features,
    forward,
)
from processing.signals import ArraySource, Channel, Floats, Role
from tools.fetal.mixtures import read_adult
from tools.waves.examples import Examples, make_examples
from tools.waves.records import FOLDS, read_records

SEED, STEPS, BATCH = 2027, 2500, 64
TARGET_SD_MS = torch.tensor([6.0, 6, 6, 4.5, 4.5, 4.5, 10, 6, 7])
MARK_WEIGHTS = torch.tensor([1.5, 0.5, 0.7, 2, 0.4, 2, 0.4, 0.5, 1.5])
"""The marks that bound an interval count most."""
NOISE_S = 900.0
"""Only the first half of each noise recording is learnt from."""
Parameters = dict[str, torch.Tensor]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.waves.training", description=__doc__)
    parser.add_argument("folder", type=Path, help="holds ludb and nstdb")
    parser.add_argument("--out", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args(argv)
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    records = read_records(arguments.folder / "ludb")
    examples = make_examples(records, _noise(arguments.folder / "nstdb"), np.random.default_rng(SEED))
    members = [train(examples, fold, STEPS) for fold in range(FOLDS)]
    note = (
        f"Trained on the twelve leads of {len(records)} records of LUDB 1.0.1 (Kalyakulina et al. 2020, ODC-By), "
        f"with noise from the MIT-BIH Noise Stress Test Database (Moody et al. 1984). Seed {SEED}. Network k saw no "
        f"record whose number is k modulo {FOLDS}. Records: {' '.join(record.path.name for record in records)}."
    )
    stacks: dict[str, Any] = {name: np.stack([member[name] for member in members]) for name in members[0]}
    np.savez_compressed(arguments.out, note=note, **stacks)


def train(examples: Examples, fold: int, steps: int) -> dict[str, np.ndarray]:
    """Return a network that has seen no patient of ``fold``."""
    torch.manual_seed(SEED + fold)
    rng = np.random.default_rng([SEED, fold])
    parameters: Parameters = {}
    for name, (inputs, outputs, kernel, _) in LAYERS.items():
        parameters[name] = (torch.randn(outputs, kernel * inputs) / (kernel * inputs) ** 0.5).requires_grad_()
        parameters[f"{name}_bias"] = torch.zeros(outputs, requires_grad=True)
    hidden = [name for name in LAYERS if name not in ("present", "marks")]
    others = [value for name, value in parameters.items() if name not in hidden]
    optimisers = [
        torch.optim.Muon([parameters[name] for name in hidden], lr=0.015, weight_decay=0.04, ns_steps=4),
        torch.optim.AdamW(others, lr=0.004, weight_decay=0.01, fused=True),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: min((step + 1) / 50, 1 - step / steps))
        for optimiser in optimisers
    ]
    chances = examples.weights * (examples.folds != fold)
    for rows in rng.choice(len(chances), (steps, BATCH), p=chances / chances.sum()):
        _loss(parameters, examples, rows, rng).backward()
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
    return {name: value.detach().numpy().astype(np.float16) for name, value in parameters.items()}


def _loss(parameters: Parameters, examples: Examples, rows: np.ndarray, rng: np.random.Generator) -> Any:
    # A detector may time a beat by another peak than the labels do, and a lead may be wired in reverse.
    shifts = np.clip(np.round(rng.normal(0, SLACK / 2, len(rows))), -SLACK, SLACK).astype(int)
    beats = examples.beats[rows[:, None], SLACK + shifts[:, None] + np.arange(LENGTH)]
    beats *= np.where(rng.random((len(rows), 1)) < 0.2, -1, 1)
    marks, present = forward(partial(_convolve, parameters), torch.relu, torch.from_numpy(features(beats)))
    marks_ms = torch.from_numpy(examples.marks_ms[rows] - STEP_MS * shifts[:, None]).float()
    bins_ms = FIRST_BIN_MS + BIN_MS * torch.arange(BINS)
    is_set = (marks_ms > bins_ms[0]) & (marks_ms < bins_ms[-1])
    distances = (bins_ms - marks_ms.nan_to_num()[..., None]) / TARGET_SD_MS[:, None]
    entropies = -(torch.softmax(-0.5 * distances**2, -1) * torch.log_softmax(marks.transpose(1, 2), -1)).sum(
        -1
    )
    presence = torch.from_numpy(examples.presence[rows])
    misjudged = functional.binary_cross_entropy_with_logits(
        present, presence.nan_to_num(), presence.isfinite()
    )
    return (entropies * is_set * MARK_WEIGHTS).mean() + 0.5 * misjudged


def _convolve(parameters: Parameters, name: str, values: torch.Tensor) -> torch.Tensor:
    inputs, outputs, kernel, stride = LAYERS[name]
    weights, bias = parameters[name], parameters[f"{name}_bias"]
    if kernel == stride:
        return functional.linear(values.reshape(len(values), -1, kernel * inputs), weights, bias)
    kernels = weights.reshape(outputs, 1, kernel, inputs).permute(0, 3, 1, 2)
    planes = values[:, None].permute(0, 3, 1, 2)
    result = functional.conv2d(planes, kernels, bias, (1, stride), (0, (kernel - stride) // 2))
    return result.permute(0, 2, 3, 1)[:, 0]


def _noise(folder: Path) -> Floats:
    rows = []
    for noise in (read_adult(folder / name) for name in ("bw", "em", "ma")):
        for samples in noise.samples:
            source = ArraySource([Channel("noise", Role.CHEST, "mV", noise.rate_hz)], [samples])
            rows.append(read_lead(source, 0, 0, NOISE_S)[0])
    return np.array(rows)


if __name__ == "__main__":
    main()
