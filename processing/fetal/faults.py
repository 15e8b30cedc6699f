"""Find the faults of a lead that only show once the mother's beats are known."""

import numpy as np
from numpy.typing import NDArray

from processing.dsp.leads import Fault
from processing.dsp.series import (
    TINY,
    Mask,
    block_shares,
    blocks,
    moving_quantile,
    moving_sum,
    nearest,
    quantile_where,
    snippets,
)
from processing.fetal.movement import Signals
from processing.fetal.residual import RATE_HZ, Residual
from processing.fetal.search import STEP
from processing.fetal.shape import whole
from processing.maternal.detection import QRS_REACH, MotherInWindow

OFF_SIZE = 0.25
"""An electrode is off where her beats shrink to this share, and that is not for noise."""
OFF_BEATS = 3
NOISY = 4.0
"""A lead is noisy where it is this many times larger than in its calm seconds."""


def detached(leads: Signals, mother: MotherInWindow) -> Mask:
    """Return where each lead of her band has lost the mother, whom the other leads still show."""
    band, valid = leads.samples, leads.valid
    beats = whole(mother.beats_s[mother.usual] * RATE_HZ, band.shape[-1])
    pieces, seen = snippets(band, beats, QRS_REACH, QRS_REACH), valid[:, beats]
    lengths = np.linalg.norm(pieces, axis=-1) + TINY
    directions, calm = pieces / lengths[..., None], leads.calm[:, beats]
    total = (directions * calm[..., None]).sum(axis=1, keepdims=True)
    # With no beat in common, the directions add up as a random walk does.
    agreement = (total**2).sum(axis=-1) / np.maximum(calm.sum(axis=-1, keepdims=True), 1)
    never = (agreement < 2.5) & (calm.sum(axis=-1, keepdims=True) >= 20)
    likeness = (directions * total).sum(axis=-1) / (np.linalg.norm(total, axis=-1) + TINY)
    sizes = likeness * lengths
    usual = quantile_where(sizes, calm & (likeness > 0.7), 0.5)[:, None]
    smooth = moving_quantile(np.where(seen, sizes, usual), OFF_BEATS)
    scatter = moving_quantile(np.abs(sizes - smooth), 2 * OFF_BEATS)
    off = (smooth < OFF_SIZE * usual) & (scatter < 0.2 * usual)
    off &= moving_sum(off, OFF_BEATS) > OFF_BEATS
    off = off | never
    return (off & ~off.all(axis=0))[:, nearest(beats, np.arange(band.shape[-1]))]


def with_noise_marked(faults: NDArray[np.int8], belly: Signals, left: Residual | None) -> NDArray[np.int8]:
    """Mark as noisy where a lead moves, and where what is ``left`` without the mother grows large.

    A stretch that is not calm, and yet far quieter than the calm ones, has gone flat.
    """
    noisy, second = ~belly.calm, round(STEP * RATE_HZ)
    if noisy.any():
        level = blocks(belly.samples**2, second).mean(axis=-1)
        usual = quantile_where(level, block_shares(belly.calm, second) == 1, 0.5)[:, None]
        quiet = np.repeat(moving_quantile(level, 1, 0) < OFF_SIZE**2 * usual, second, axis=-1)[
            :, : faults.shape[-1]
        ]
        faults = np.where(noisy & quiet & (faults == Fault.NONE), np.int8(Fault.FLAT), faults)
    if left is not None:
        size = round(RATE_HZ / 4)
        power = moving_quantile(blocks(left.samples**2, size).mean(axis=-1), 3)
        calm = quantile_where(power, block_shares(left.calm, size) == 1, 0.25)
        noisy |= np.repeat(power > NOISY**2 * calm[:, None] + 0.1, size * STEP, axis=-1)[
            :, : faults.shape[-1]
        ]
    return np.where(noisy & (faults == Fault.NONE), np.int8(Fault.NOISY), faults)
