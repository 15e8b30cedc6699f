"""The abdominal leads without the mother: where the fetus is looked for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.dsp.series import TINY, Indices, Mask, in_any_lead, median, moving_mean, nearest, snippets
from processing.signals import Floats

RATE_HZ = 250.0
BAND_HZ = (10.0, 85.0)
CALM = 0.3
"""The quantile of a window's noise that stands for its calm seconds."""
LEAST_SPARED = 0.15
CYCLE_REACH = 60
"""Her P wave and QRS complex lie within 240 ms of her beat."""


@dataclass(frozen=True, eq=False)
class Residual:
    samples: Floats
    """(lead, sample) at ``RATE_HZ``, each lead scaled to noise of about 1."""
    valid: Mask
    calm: Mask
    mother: Indices
    spared: Floats
    """The share of a fetal beat that outlives the cancelling of hers, by its lag, unless it was known."""

    def spared_at(self, places: Indices) -> Floats:
        return self._spared(self.lags[places])

    def _spared(self, lags: Indices) -> Floats:
        reach = len(self.spared) // 2
        return np.interp(lags, np.arange(-reach, reach + 1), np.maximum(self.spared, LEAST_SPARED))

    @cached_property
    def lags(self) -> Indices:
        """Each sample's distance past the mother's nearest beat."""
        return lags_past(self.mother, self.samples.shape[-1])

    def residue_factor(self, signals: Floats) -> Floats:
        least = np.sqrt(self._spared(np.arange(-CYCLE_REACH, CYCLE_REACH + 1)))
        calm = self.mother[in_any_lead(self.calm[:, self.mother])]
        return residue_factor(signals, calm if len(calm) else self.mother, self.lags, least)


def lags_past(beats: Indices, length: int) -> Indices:
    every = np.arange(length)
    return every - beats[nearest(beats, every)]


def residue_factor(signals: Floats, mother: Indices, lags: Indices, least: Floats | float = 1.0) -> Floats:
    """Return by how much what is left of her beats raises the signals' noise, at each sample."""
    size = np.abs(snippets(signals, mother, CYCLE_REACH, CYCLE_REACH))
    profile = moving_mean(np.sort(size, axis=-2)[..., round(0.7 * (len(mother) - 1)), :], 2)
    factor = np.maximum(profile / (median(profile)[..., None] + TINY), least)
    factor[..., [0, -1]] = 1
    return factor[..., np.clip(lags, -CYCLE_REACH, CYCLE_REACH) + CYCLE_REACH]
