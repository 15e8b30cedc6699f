"""Find the stretches of each lead that can be learnt from: those in which the mother lies still."""

from dataclasses import dataclass

import numpy as np

from processing.dsp.series import (
    TINY,
    Indices,
    Mask,
    block_shares,
    blocks,
    moving_quantile,
    moving_sum,
    quantile_where,
    runs,
)
from processing.signals import Floats

BAND_HZ = (5.0, 30.0)
"""Where moving electrodes show best, above the drift of breathing."""
BLOCK = 25
"""0.1 s, at the 250 Hz of the search."""
LEVEL_REACH, SETTLED_REACH, BEAT_REACH = 6, 12, 12
"""In blocks to either side."""
MOVING = 2.5
"""A lead moves where its level is this many times that of its quietest stretches."""
QUIETEST = 0.06
"""The quietest stretches' share of the window."""
HARMLESS = 0.06
"""A level below this share of the beats' is no movement, however clean the rest may be."""
PEAKY = 2.5
"""A stretch with beats in it has peaks this many times its level. An open input has none."""
EMPTY = 0.2
"""Where the peaks fall to this share, the lead has lost the hearts."""
SHORTEST_CALM = 12
"""In blocks. A shorter lull is a part of the movement."""


@dataclass(frozen=True, eq=False)
class Signals:
    """One band of a window's leads. All three are (lead, sample)."""

    samples: Floats
    valid: Mask
    calm: Mask
    """The valid samples that shapes and noise levels may be learnt from."""

    def rows(self, rows: list[int]) -> "Signals":
        return Signals(self.samples[rows], self.valid[rows], self.calm[rows])


def calm_stretches(band: Floats, valid: Mask) -> tuple[Mask, Mask]:
    """Return where each of the (lead, sample) signals in ``BAND_HZ`` is as quiet as it gets, and has beats.

    Return also where it has lost its beats while another lead has not: there, its electrode is off.
    """
    size = np.sqrt(blocks(band**2, BLOCK).mean(axis=-1))
    level, settled = moving_quantile(size, LEVEL_REACH, 0.45), moving_quantile(size, SETTLED_REACH, 0.45)
    peak = moving_quantile(size, BEAT_REACH, 0.96)
    inside = moving_sum(block_shares(~valid, BLOCK) > 0, SETTLED_REACH) == 0
    beating = inside & (moving_sum(peak > PEAKY * settled, SETTLED_REACH) > 2 * SETTLED_REACH)
    beating |= inside & (beating.mean(axis=-1, keepdims=True) < QUIETEST / 2)
    quietest = quantile_where(settled, beating, QUIETEST)[:, None]
    beat = quantile_where(peak, beating & (settled <= MOVING * quietest), 0.5)[:, None]
    empty = peak + TINY <= EMPTY * beat
    calm = (level <= np.maximum(MOVING * quietest, HARMLESS * beat)) & ~empty
    off = moving_sum(empty & inside & (inside & ~empty).any(axis=0), BEAT_REACH) > 0
    return _lasting(calm, valid), np.repeat(off, BLOCK, axis=-1)[:, : valid.shape[-1]]


def quiet_stretches(residual: Floats, calm: Mask) -> Mask:
    """Return the calm stretches less those that are noisy once the mother is taken out.

    Her own waves can hide a movement that is still large enough to drown the fetus.
    """
    size = np.sort(blocks(np.abs(residual), BLOCK))[..., round(0.6 * (BLOCK - 1))]
    level, settled = moving_quantile(size, LEVEL_REACH, 0.45), moving_quantile(size, SETTLED_REACH, 0.45)
    inside = moving_sum(block_shares(~calm, BLOCK) > 0, SETTLED_REACH) == 0
    quietest = quantile_where(settled, inside, 2 * QUIETEST)[:, None]
    beat = quantile_where(
        moving_quantile(blocks(np.abs(residual), BLOCK).max(axis=-1), BEAT_REACH, 0.85), inside, 0.3
    )
    return _lasting(level <= np.maximum(MOVING * quietest, HARMLESS * beat[:, None]), calm)


def _lasting(calm: Mask, within: Mask) -> Mask:
    """Return the samples of the long runs of calm blocks. A lead that has none keeps all it had."""
    for lead in calm:
        for start, stop in runs(lead):
            lead[start:stop] = stop - start >= SHORTEST_CALM
    kept = np.repeat(calm, BLOCK, axis=-1)[:, : within.shape[-1]] & within
    return np.where(kept.any(axis=-1, keepdims=True), kept, within)


def still(calm: Mask, valid: Mask) -> Mask:
    """Return when half of the working leads are calm, or more."""
    return 2 * calm.sum(axis=0) >= valid.sum(axis=0)


def block_starts(is_still: Mask, size: int) -> tuple[Indices, Indices]:
    """Cut a window into blocks that lie wholly inside a movement, or wholly outside, if it lasts that long.

    Return where each block starts, and where its own samples start: the last before a change overlaps.
    """
    length, edges = len(is_still), [0]
    spans = runs(~is_still)
    for edge in spans[spans[:, 1] - spans[:, 0] >= size // 2].ravel():
        if edge - edges[-1] >= size // 2 and length - edge >= size // 2:
            edges.append(int(edge))
    starts, firsts = [], []
    for first, stop in zip(edges, [*edges[1:], length], strict=True):
        own = np.arange(first, stop, size)
        firsts.append(own)
        starts.append(np.maximum(np.minimum(own, stop - size), 0))
    return np.concatenate(starts), np.concatenate(firsts)
