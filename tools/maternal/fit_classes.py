"""Fit the beat classifier on beats found by networks that had not seen their patients."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import NDArray

from processing.dsp.series import nearest
from processing.maternal.chest.alignment import align
from processing.maternal.chest.classes import LEARNT
from processing.maternal.chest.features import describe
from processing.maternal.chest.network import Weights
from processing.maternal.chest.scanning import Span, scan
from processing.rhythm.intervals import touching
from processing.signals import Floats
from tools.maternal.records import TOLERANCE_S, Record, with_noise

MEMBERS, HIDDEN = 4, 16
STEPS, BATCH = 500, 256
LEARNING_RATE, DECAY, JITTER = 0.02, 4e-3, 0.25
NOISE_DB = 12.0
STRIPS, STRIP_BEATS = 30, 12
CLASS_WEIGHTS = np.array([0.35, 1.8, 1.8, 1.0])
"""By ``LEARNT``. A ventricular beat is the worst one to miss."""
FULL_COUNT = 150
"""A patient's beats of one ectopic class count fully up to about so many, so that no patient rules it."""


@dataclass(frozen=True, eq=False)
class TrainingSet:
    """One patient's beats, seen in several ways."""

    features: NDArray[np.float32]
    classes: NDArray[np.intp]
    weights: Floats


def training_set(record: Record, network: Weights, noise_mv: Floats) -> TrainingSet:
    parts = []
    for span, share in _views(record, network, noise_mv):
        beats = align(span)
        label = nearest(record.beats_s, beats.times_s)
        # A false beat had best be called normal: it then raises no alarm.
        names = np.where(
            np.abs(record.beats_s[label] - beats.times_s) < TOLERANCE_S, record.classes[label], "N"
        )
        kept = np.isin(names, LEARNT) & ~touching(beats.times_s, beats.times_s, record.flutter)
        classes = np.array([LEARNT.index(name) for name in names[kept]], dtype=np.intp)
        counts = np.array([(record.classes == name).sum() for name in LEARNT])
        by_class = CLASS_WEIGHTS / np.sqrt(1 + np.r_[0, counts[1:]] / FULL_COUNT)
        parts.append((describe(span, beats)[kept], classes, share * by_class[classes]))
    return TrainingSet(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _views(record: Record, network: Weights, noise_mv: Floats) -> Iterator[tuple[Span, float]]:
    """Yield the record by each lead, by both, in noise and in strips, each with its share in the fit."""
    noisy = with_noise(record, noise_mv, NOISE_DB)
    for seen, leads, share in (
        (record, (0,), 1),
        (record, (1,), 0.4),
        (record, (0, 1), 1),
        (noisy, (0,), 0.3),
    ):
        for span, _ in scan(seen.source(leads), range(len(leads)), network):
            yield span, share
            if seen is record and leads == (0,):
                for first in np.linspace(0, len(span.times_s) - STRIP_BEATS, STRIPS).astype(int):
                    yield span.part(slice(first, first + STRIP_BEATS)), 1


def fit_classes(patients: Sequence[TrainingSet], *, seed: int) -> Weights:
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    features, classes, weights = (
        np.concatenate(column) for column in zip(*(vars(p).values() for p in patients), strict=True)
    )
    drawn = np.random.default_rng(seed).choice(len(weights), (STEPS, BATCH), p=weights / weights.sum())
    centre, spread = features[drawn[:50].ravel()].mean(axis=0), features[drawn[:50].ravel()].std(axis=0)
    inputs, targets = torch.from_numpy((features - centre) / spread), torch.from_numpy(classes)
    layers = {
        "hidden": 0.1 * torch.randn(MEMBERS, features.shape[1], HIDDEN),
        "hidden_bias": torch.zeros(MEMBERS, 1, HIDDEN),
        "output": 0.1 * torch.randn(MEMBERS, HIDDEN, len(LEARNT)),
        "output_bias": torch.zeros(MEMBERS, 1, len(LEARNT)),
    }
    groups = [
        {"params": layer.requires_grad_(), "weight_decay": 0 if "bias" in name else DECAY}
        for name, layer in layers.items()
    ]
    optimiser = torch.optim.Adam(groups, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=STEPS, pct_start=0.1)
    for rows in torch.from_numpy(drawn):
        # Jitter stands in for the differences between patients, and keeps any one feature from deciding.
        seen = inputs[rows] + JITTER * torch.randn(BATCH, inputs.shape[1])
        logits = (
            torch.tanh(seen @ layers["hidden"] + layers["hidden_bias"]) @ layers["output"]
            + layers["output_bias"]
        )
        loss = torch.nn.functional.cross_entropy(
            logits.permute(1, 2, 0), targets[rows, None].expand(-1, MEMBERS)
        )
        optimiser.zero_grad()
        (MEMBERS * loss).backward()
        optimiser.step()
        schedule.step()
    return {"centre": centre, "spread": spread} | {
        name: layer.detach().numpy() for name, layer in layers.items()
    }
