"""A brief account of the chest leads, by which the stretches without beats are judged."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Mask, blocks
from processing.maternal.chest.window import RATE_HZ
from processing.signals import Floats

TICK = 64
TICK_S = TICK / RATE_HZ


@dataclass(frozen=True, eq=False)
class Background:
    """A value for every ``TICK_S``."""

    readable: Mask
    flutter: Mask
    height: NDArray[np.float32]
    """(lead, tick): the largest deflection; NaN at a fault."""
    floor: NDArray[np.float32]
    """(lead, tick): the size of the finest noise."""
    hiss: NDArray[np.float32]
    """(lead, tick): the same before any filter, so with the mains hum."""
    level: NDArray[np.float32]
    """(lead, tick): the mean before any filter."""

    @classmethod
    def joined(cls, parts: Sequence["Background"]) -> "Background":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column, axis=-1) for column in columns))

    def part(self, ticks: slice) -> "Background":
        return Background(*(values[..., ticks] for values in vars(self).values()))


def background(
    samples: NDArray[np.float32], valid: Mask, raw: Sequence[Floats], readable: Mask, flutter: Mask
) -> Background:
    """``raw`` holds the same leads as they were recorded, each at its own rate."""
    height = blocks(np.where(valid, np.abs(samples), np.float32(np.nan)), TICK).max(axis=-1)
    floor = np.sort(np.abs(np.diff(blocks(samples, TICK), 2)))[..., TICK // 4]
    bends = [np.abs(np.diff(lead, 2, prepend=np.nan, append=np.nan)) for lead in raw]
    hiss, level = (
        np.array([_tick_means(lead, samples.shape[-1]) for lead in leads], dtype=np.float32)
        for leads in (bends, raw)
    )
    return Background(readable & ~flutter, flutter, height, floor, hiss, level)


def _tick_means(values: Floats, length: int) -> Floats:
    """``values`` last as long as ``length`` samples at ``RATE_HZ``."""
    firsts, known = np.arange(0, length, TICK) * len(values) // length, np.isfinite(values)
    counts = np.add.reduceat(known, firsts, dtype=int)
    return np.add.reduceat(np.where(known, values, 0), firsts) / np.maximum(counts, 1)
