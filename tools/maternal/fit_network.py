"""Fit the beat network with PyTorch, and export it as plain arrays."""

from collections.abc import Sequence

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from processing.maternal.chest.network import DILATIONS, STEM, STRIDE, Output, Weights
from tools.maternal.examples import Patient, example

WIDTH = 40
BATCH = 16
LEARNING_RATE = 8e-3
LOSS_WEIGHTS = (1.0, 0.08, 0.6, 0.3)
"""By ``Output``."""


class Network(nn.Module):
    """``run_network`` with batch normalisation. Two-dimensional layers are the quicker ones on a CPU."""

    def __init__(self) -> None:
        super().__init__()
        stem = nn.Conv2d(1, WIDTH, (1, STEM), (1, STRIDE), (0, STEM // 2), bias=False)
        dilated = [nn.Conv2d(WIDTH, WIDTH, (1, 3), 1, (0, step), (1, step), bias=False) for step in DILATIONS]
        self.convolutions = nn.ModuleList([stem, *dilated])
        self.norms = nn.ModuleList(nn.BatchNorm2d(WIDTH) for _ in self.convolutions)
        self.head = nn.Conv2d(WIDTH, len(Output), 1)

    def forward(self, leads: torch.Tensor) -> torch.Tensor:
        state = leads[:, None, None].contiguous(memory_format=torch.channels_last)
        for depth, (convolution, norm) in enumerate(zip(self.convolutions, self.norms, strict=True)):
            change = torch.relu_(norm(convolution(state)))
            state = state + change if depth else change
        return self.head(state)[:, :, 0]


def fit_network(
    holter: Sequence[Patient],
    resting: Sequence[Patient],
    noises: Sequence[NDArray],
    *,
    steps: int,
    seed: int,
    start: Network | None = None,
) -> Network:
    """Return a new network, or ``start`` trained further."""
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    random = np.random.default_rng(seed)
    model = (start or Network()).train().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        batch = [example(random, holter, resting, noises) for _ in range(BATCH)]
        leads, targets = (torch.from_numpy(np.array(part, np.float32)) for part in zip(*batch, strict=True))
        counted = targets.isfinite() * torch.tensor(LOSS_WEIGHTS)[:, None]
        with torch.autocast("cpu", enabled=torch.backends.cpu.get_cpu_capability() == "AVX512"):
            logits = model(leads)
        loss = nn.functional.binary_cross_entropy_with_logits(logits.float(), targets.nan_to_num(), counted)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return model.eval()


def exported(model: Network) -> Weights:
    pairs = zip(model.convolutions, model.norms, strict=True)
    layers = [*(nn.utils.fuse_conv_bn_eval(*pair) for pair in pairs), model.head]
    kernels = [layer.weight.detach().numpy()[:, :, 0].T for layer in layers]  # (tap, input, output)
    biases = [layer.bias.detach().numpy() for layer in layers]
    weights = {
        "stem": kernels[0][:, 0],
        "stem_bias": biases[0],
        "taps": np.array(kernels[1:-1]),
        "taps_bias": np.array(biases[1:-1]),
        "head": kernels[-1][0],
        "head_bias": biases[-1],
    }
    return {name: values.copy(order="C") for name, values in weights.items()}
