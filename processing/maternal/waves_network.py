"""A small U-Net that places the nine marks of one beat, and says whether it has a P and a T wave.

After Ronneberger, Fischer and Brox (MICCAI 2015). It sees one beat, so that it gives a distribution in time
for each mark rather than a class for each sample. ``tools.waves.training`` makes the weights.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy.special import expit

from processing.maternal.waves_beats import BEFORE, LENGTH, QRS, STEP_MS
from processing.maternal.waves_result import MARKS
from processing.signals import Floats

WEIGHTS_FILE = Path(__file__).with_name("waves_weights.npz")
BINS = LENGTH // 2
BIN_MS = 2 * STEP_MS
FIRST_BIN_MS = -BEFORE * STEP_MS
HEIGHT_GAIN, SLOPE_GAIN = 8.0, 60.0
"""Bring a P wave to about 1, where the inverse hyperbolic sine begins to compress the QRS complex."""
BATCH = 32
"""Keeps a layer's values in the processor's cache."""
LAYERS = {  # inputs, outputs, kernel, stride
    "in": (2, 32, 12, 4),
    "fine": (32, 32, 3, 1),
    "down1": (32, 32, 4, 2),
    "down2": (32, 48, 4, 2),
    "down3": (48, 48, 4, 2),
    "whole": (48, 48, 10, 10),
    "present": (48, 2, 1, 1),
    "spread": (48, 10 * 48, 1, 1),
    "up3": (48, 2 * 48, 3, 1),
    "up2": (48, 2 * 32, 3, 1),
    "up1": (32, 2 * 32, 3, 1),
    "out": (32, 32, 3, 1),
    "marks": (32, 2 * len(MARKS), 1, 1),
}
Weights = Mapping[str, NDArray[np.float32]]


@dataclass(frozen=True, eq=False)
class Placed:
    marks_ms: Floats
    """(beat, mark): the median of each mark's distribution, from sample ``BEFORE``."""
    doubt_ms: Floats
    """(beat, mark): its interquartile range."""
    presence: Floats
    """(beat, 2): the probabilities of a P and of a T wave."""


@cache
def networks(path: Path = WEIGHTS_FILE) -> tuple[Weights, ...]:
    """Return the networks. Each was trained without another part of the patients."""
    with np.load(path, allow_pickle=False) as stored:
        stacks = {name: stored[name].astype(np.float32) for name in stored.files if name != "note"}
    return tuple({name: stack[n] for name, stack in stacks.items()} for n in range(len(stacks["in"])))


def features(beats: NDArray) -> NDArray[np.float32]:
    """Return (beat, sample, 2): height and slope, free of the lead's unit, gain and offset."""
    size = np.maximum(np.ptp(beats[:, QRS], axis=-1, keepdims=True), np.finfo(beats.dtype).tiny)
    scaled = ((beats - beats.mean(axis=-1, keepdims=True)) / size).astype(np.float32)
    return np.arcsinh(np.stack([HEIGHT_GAIN * scaled, SLOPE_GAIN * np.gradient(scaled, axis=-1)], axis=-1))


def forward(layer: Callable[[str, Any], Any], rectify: Callable[[Any], Any], inputs: Any) -> tuple[Any, Any]:
    """Return the logits of (beat, bin, mark) and of presence. Training passes its own ``layer``."""
    levels = [rectify(layer("in", inputs))]
    levels[0] = levels[0] + rectify(layer("fine", levels[0]))
    for name in ("down1", "down2", "down3"):
        levels.append(rectify(layer(name, levels[-1])))
    values = whole = rectify(layer("whole", levels[-1]))
    for name, level in zip(("spread", "up3", "up2", "up1"), reversed(levels), strict=True):
        values = rectify(layer(name, values).reshape(level.shape) + level)
    marks = layer("marks", values + rectify(layer("out", values)))
    return marks.reshape(len(inputs), BINS, len(MARKS)), layer("present", whole)[:, 0]


def place(beats: Floats, members: Sequence[Weights]) -> Placed:
    """Return the marks of (beat, ``LENGTH``) samples by the pooled distributions of the networks."""
    quartiles = np.empty((3, len(beats), len(MARKS)))
    presence = np.zeros((len(beats), 2))
    for first in range(0, len(beats), BATCH):
        rows = slice(first, first + BATCH)
        inputs = features(beats[rows])
        shares = np.zeros((len(inputs), len(MARKS), BINS), dtype=np.float32)
        for weights in members:
            marks, present = forward(partial(_convolve, weights), _rectify, inputs)
            odds = np.ascontiguousarray(marks.transpose(0, 2, 1))
            odds = np.exp(np.maximum(odds - odds.max(axis=-1, keepdims=True), -30))  # denormals are slow
            shares += odds / (len(members) * odds.sum(axis=-1, keepdims=True))
            presence[rows] += expit(present) / len(members)
        quartiles[:, rows] = _quartiles_ms(shares)
    return Placed(quartiles[1], quartiles[2] - quartiles[0], presence)


def _quartiles_ms(shares: NDArray) -> Floats:
    totals = np.cumsum(shares, axis=-1)
    quartiles = []
    for wanted in (0.25, 0.5, 0.75):
        bins = (totals >= wanted).argmax(axis=-1)[..., None]
        excess = (np.take_along_axis(totals, bins, -1) - wanted) / np.take_along_axis(shares, bins, -1)
        quartiles.append(FIRST_BIN_MS + BIN_MS * (bins + 0.5 - excess)[..., 0])
    return np.array(quartiles)


def _convolve(weights: Weights, name: str, values: NDArray) -> NDArray:
    width, outputs, kernel, stride = LAYERS[name]
    count, length = values.shape[:2]
    if edge := (kernel - stride) // 2:
        extended = np.zeros((count, length + 2 * edge, width), dtype=np.float32)
        extended[:, edge:-edge] = values
        values = sliding_window_view(extended.reshape(count, -1), kernel * width, -1)[:, :: stride * width]
    result = values.reshape(-1, kernel * width) @ weights[name].T
    result += weights[f"{name}_bias"]
    return result.reshape(count, length // stride, outputs)


def _rectify(values: NDArray) -> NDArray:
    return np.maximum(values, 0, out=values)
