"""Turns a signal back into counts. A file that was made of counts gets the same steps again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.formats.quantising import OFF_STEP, converter_step, lies_on_grid
from processing.signals import Floats, SignalSource

BLOCK_SAMPLES = 2**18
MAX_LEVELS = 2**17  # The distinct values that are kept for finding the step.
FINE_STEPS = 2**31


@dataclass(frozen=True)
class Coding:
    scale: float
    offset: float
    width: int

    def counts(self, values: Floats) -> NDArray[np.float64]:
        return np.rint((values - self.offset) / self.scale)


def find_coding(source: SignalSource, channel: int) -> Coding:
    """Return the signal's own steps if it has any, or else 2³¹ steps across its range."""
    levels, low, high = np.empty(0), np.inf, -np.inf
    for values in _blocks(source, channel):
        low, high = min(low, values.min()), max(high, values.max())
        if len(levels) < MAX_LEVELS:
            levels = np.union1d(levels, values)
    if not low < high:
        return Coding(1.0, float(levels[0]) if len(levels) else 0.0, 2)
    span = float(high - low)
    steps = span / converter_step(levels)
    if steps < FINE_STEPS:
        coding = _spanning(float(low), float(high), round(steps))
        if all(lies_on_grid(values, coding.offset, coding.scale) for values in _blocks(source, channel)):
            return coding
    return Coding(span / FINE_STEPS, float(low) + span / 2, 4)


def _blocks(source: SignalSource, channel: int) -> Iterator[Floats]:
    step_s = BLOCK_SAMPLES / source.channels[channel].rate_hz
    for start_s in np.arange(0, source.duration_s, step_s):
        values = source.read(channel, start_s, min(start_s + step_s, source.duration_s))
        if len(values := values[np.isfinite(values)]):
            yield values


def _spanning(low: float, high: float, steps: int) -> Coding:
    scale = float(f"{(high - low) / steps:.14g}")  # So that a step of 0.1 is not 0.09999999999999999.
    has_zero = abs(low / scale - round(low / scale)) < OFF_STEP and max(-low, high) / scale < FINE_STEPS - 1
    offset = 0.0 if has_zero else low + steps // 2 * scale
    peak = round(max(offset - low, high - offset) / scale)
    return Coding(scale, offset, 2 if peak < 2**15 else 3 if peak < 2**23 else 4)


def pack_counts(counts: NDArray[np.float64], width: int) -> bytes:
    """Return rows of counts as they go on the line. What is not finite becomes the code for no sample."""
    whole = np.where(np.isfinite(counts), counts, -(2 ** (8 * width - 1))).astype("<i4")
    return whole.reshape(-1, 1).view(np.uint8)[:, :width].tobytes()
