"""The chain's first stage: take interference out of one lead, and bring it to 100 Hz."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.dsp.rank_networks import rank_filter
from processing.dsp.series import Indices, Mask, blocks, moving_sum
from processing.maternal import waves_beats
from processing.signals import ArraySource, Floats, SignalSource

RATE_HZ = 100.0
RANK_SIZE = 3
LONGEST_RANK_S = 0.012
"""A longer median would cut the R peak down, so slowly sampled leads go without."""


@dataclass(frozen=True, eq=False)
class Filtered:
    fine: Floats
    """At ``waves_beats.RATE_HZ``, for the classifier."""
    samples: Floats
    """At ``RATE_HZ``."""
    sound: Mask
    start_s: float
    """The time of the first of ``fine``."""

    def times_s(self, places: NDArray) -> Floats:
        """Return the times of places in ``samples``. A block's mean stands for its middle."""
        return self.start_s + (places + 0.3) / RATE_HZ

    def fine_places(self, places: NDArray) -> Indices:
        at = np.round((self.times_s(places) - self.start_s) * waves_beats.RATE_HZ)
        return at.astype(np.intp).clip(0, len(self.fine) - 1)


def filtered(source: SignalSource, channel: int, start_s: float, end_s: float) -> Filtered:
    """The rank filter removes spikes. It cannot remove hum or drift, as the source says: a band-pass follows."""
    lead = source.channels[channel]
    raw = np.asarray(source.read(channel, start_s, end_s), dtype=np.float64)
    if len(raw) and lead.rate_hz * LONGEST_RANK_S >= RANK_SIZE:
        missing = ~np.isfinite(raw)
        middle = rank_filter(np.where(missing, 0, raw), RANK_SIZE, RANK_SIZE // 2 + 1)
        raw = np.where(moving_sum(missing, RANK_SIZE // 2) > 0, raw, middle)
    fine, sound = waves_beats.read_lead(ArraySource([lead], [raw]), 0, 0, end_s - start_s)
    halves = round(2 * waves_beats.RATE_HZ / RATE_HZ)
    samples, whole = (
        blocks(fine.repeat(2), halves).mean(axis=-1),
        np.all(blocks(sound.repeat(2), halves), axis=-1),
    )
    return Filtered(fine, samples * whole, whole, start_s)
