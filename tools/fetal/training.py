"""Train the verifier's networks on the files that ``tools.fetal.examples`` wrote. Needs the ``train`` extra."""

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits as cross_entropy
from torch.nn.functional import dropout, pad, relu, softplus

from processing.fetal.verifier.network import DILATIONS, MOST_SD, WEIGHTS_FOLDER

WIDTH, WHOLE_WIDTH = 32, 96
BATCH = 48
LEARNING_RATE, WEIGHT_DECAY = 4e-3, 0.1
WINDOW_NOISE, BEAT_NOISE, DROPOUT = 0.12, 0.04, 0.1
"""The first two are added to the features, in their standard deviations."""
FOLDS = 7
"""Each network is fitted without another seventh of the seeds, and reports on those."""
BOLD_COST = 0.3
"""A bold verdict on a wrong train is the worst fault, so its square is paid for too."""


@dataclass(frozen=True)
class Batch:
    windows: Tensor
    beats: Tensor
    is_there: Tensor
    is_heart: Tensor
    truth: Tensor


class Network(nn.Module):
    """As ``run_networks`` runs it."""

    def __init__(self, window_features: int, beat_features: int) -> None:
        super().__init__()
        sizes = {
            "stem": (beat_features, WIDTH),
            **{f"taps{index}": (3 * WIDTH, WIDTH) for index in range(len(DILATIONS))},
            "say": (WIDTH, 1),
            "whole": (WIDTH + 1 + window_features, WHOLE_WIDTH),
            "whole_again": (WHOLE_WIDTH, WHOLE_WIDTH // 2),
            "local": (WIDTH, WIDTH),
            "context": (WHOLE_WIDTH // 2, WIDTH),
            "each": (WIDTH, 2),
            "verdict": (WHOLE_WIDTH // 2, 1),
        }
        self.layers = nn.ModuleDict({name: nn.Linear(*size) for name, size in sizes.items()})

    def forward(self, windows: Tensor, beats: Tensor, is_there: Tensor) -> tuple[Tensor, Tensor]:
        layers = self.layers
        if self.training:
            windows = windows + WINDOW_NOISE * torch.randn_like(windows)
            beats = beats + BEAT_NOISE * torch.randn_like(beats)
        state = relu(layers["stem"](beats)) * is_there
        for index, step in enumerate(DILATIONS):
            wide = pad(state, (0, 0, step, step))
            taps = torch.cat([wide[:, : -2 * step], state, wide[:, 2 * step :]], dim=-1)
            state = state + relu(layers[f"taps{index}"](taps)) * is_there
        say = torch.sigmoid(layers["say"](state)) * is_there
        total = say.sum(dim=1)
        whole = torch.cat([(say * state).sum(dim=1) / (total + 1), total.log1p(), windows], dim=-1)
        whole = relu(layers["whole_again"](dropout(relu(layers["whole"](whole)), DROPOUT, self.training)))
        each = layers["each"](relu(layers["local"](state) + layers["context"](whole)[:, None]))
        return layers["verdict"](whole)[:, 0], each


class Examples:
    def __init__(self, folder: Path, heart: str) -> None:
        files = [dict(np.load(path)) for path in sorted(folder.glob(f"{heart}-*.npz"))]
        joined = {key: np.concatenate([file[key] for file in files]) for key in files[0]}
        self.seeds, self.counts, self.is_heart = joined["seeds"], joined["counts"], joined["is_heart"]
        self.scales: dict[str, np.ndarray] = {}
        self.windows, self.beats = (self._standard(name, joined[f"{name}s"]) for name in ("window", "beat"))
        self._truth, self._firsts = joined["truth"], np.cumsum(self.counts) - self.counts

    def _standard(self, name: str, values: np.ndarray) -> np.ndarray:
        mean, sd = values.mean(axis=0, dtype=float), values.std(axis=0, dtype=float) + 1e-3
        self.scales |= {f"{name}_mean": mean.astype(np.float32), f"{name}_sd": sd.astype(np.float32)}
        return ((values - self.scales[f"{name}_mean"]) / self.scales[f"{name}_sd"]).clip(-MOST_SD, MOST_SD)

    def batches(self, wanted: np.ndarray, rng: np.random.Generator) -> list[np.ndarray]:
        """Trains of about one length go together, which saves padding."""
        order = wanted[np.argsort(self.counts[wanted] * rng.uniform(0.8, 1.2, len(wanted)))]
        groups = np.array_split(order, max(len(order) // BATCH, 1))
        return [groups[index] for index in rng.permutation(len(groups))]

    def batch(self, rows: np.ndarray) -> Batch:
        places = np.arange(self.counts[rows].max())
        is_there = places < self.counts[rows, None]
        at = np.where(is_there, self._firsts[rows, None] + places, 0)
        arrays = self.windows[rows], self.beats[at], is_there[..., None], self.is_heart[rows], self._truth[at]
        return Batch(*(torch.as_tensor(array, dtype=torch.float32) for array in arrays))


def loss(network: Network, batch: Batch) -> Tensor:
    """Beats are learnt only in trains that hold a heart, as they are only asked about there."""
    train, each = network(batch.windows, batch.beats, batch.is_there)
    of_trains = cross_entropy(train, batch.is_heart.nan_to_num(), ~batch.is_heart.isnan() * 1.0)
    of_trains += BOLD_COST * (softplus(train) ** 2 * (batch.is_heart == 0)).mean()
    counted = batch.is_there * (batch.is_heart != 0)[:, None, None]
    return of_trains + cross_entropy(each, batch.truth, counted, reduction="sum") / (40 * BATCH)


def fitted(examples: Examples, wanted: np.ndarray, epochs: int, seed: int) -> Network:
    torch.manual_seed(seed)
    rng = np.random.default_rng(seed)
    network = Network(examples.windows.shape[1], examples.beats.shape[1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=WEIGHT_DECAY, fused=True)
    steps = [rows for _ in range(epochs) for rows in examples.batches(wanted, rng)]
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, LEARNING_RATE, total_steps=len(steps), pct_start=0.1
    )
    for rows in steps:
        optimiser.zero_grad()
        loss(network, examples.batch(rows)).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return network.eval()


def odds(network: Network, examples: Examples, wanted: np.ndarray) -> np.ndarray:
    with torch.no_grad():
        batches = (examples.batch(rows) for rows in np.array_split(wanted, len(wanted) // BATCH))
        return np.concatenate([network(batch.windows, batch.beats, batch.is_there)[0] for batch in batches])


def report(train_odds: np.ndarray, examples: Examples) -> str:
    """Return the boldest verdicts on wrong trains, and how many trains reach a few limits."""
    wrong, right = (np.flatnonzero((examples.is_heart == truth) & ~np.isnan(train_odds)) for truth in (0, 1))
    boldest = wrong[np.argsort(-train_odds[wrong])[:12]]
    lines = [", ".join(f"{train_odds[row]:.1f} (seed {examples.seeds[row]})" for row in boldest)]
    for limit in (0, 2, 4, 6):
        passed = (train_odds[wrong] > limit).sum(), (train_odds[right] > limit).mean()
        lines.append(
            f"over {limit}: {passed[0]} of {len(wrong)} wrong trains, {passed[1]:.1%} of the true ones"
        )
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.fetal.training", description=__doc__)
    parser.add_argument("examples", type=Path)
    parser.add_argument("heart", choices=("mother", "fetus"))
    parser.add_argument("--networks", type=int, default=4, choices=range(1, FOLDS + 1))
    parser.add_argument("--epochs", type=int, default=16)
    arguments = parser.parse_args()
    examples = Examples(arguments.examples, arguments.heart)
    networks, unseen_odds = [], np.full(len(examples.seeds), np.nan)
    for fold in range(arguments.networks):
        is_unseen = examples.seeds % FOLDS == fold
        networks.append(fitted(examples, np.flatnonzero(~is_unseen), arguments.epochs, fold))
        unseen_odds[is_unseen] = odds(networks[-1], examples, np.flatnonzero(is_unseen))
    print(report(unseen_odds, examples))
    weights: dict[str, Any] = dict(examples.scales)
    for name in networks[0].layers:
        weights[name] = np.stack([each.layers[name].weight.detach().numpy().T for each in networks])
        weights[f"{name}_bias"] = np.stack([each.layers[name].bias.detach().numpy() for each in networks])
    np.savez_compressed(WEIGHTS_FOLDER / f"{arguments.heart}.npz", **weights)


if __name__ == "__main__":
    main()
