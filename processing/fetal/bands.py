"""One window's leads, cut into the bands that the search works in."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.dsp.filters import Spectrum
from processing.dsp.leads import RATE_HZ, Leads
from processing.dsp.series import Mask
from processing.fetal import movement, residual
from processing.fetal.movement import Signals
from processing.fetal.search import STEP
from processing.maternal import detection


@dataclass(frozen=True, eq=False)
class Bands:
    """Every lead is in each band, the abdominal ones first."""

    whole: Signals
    maternal: Signals
    """At ``detection.RATE_HZ``; the other two are at the leads' rate."""
    fetal: Signals
    abdominal: list[int]
    chest: list[int]

    @classmethod
    def of(cls, leads: Leads, abdominal_count: int, chest: Sequence[int]) -> "Bands":
        valid, spectrum = leads.valid, Spectrum(leads.samples, RATE_HZ, detection.RATE_HZ)
        slow_valid, length = valid[:, ::STEP], valid.shape[-1]
        moving, slow = (
            spectrum.band(band_hz, detection.RATE_HZ, slow_valid.shape[-1]) * slow_valid
            for band_hz in (movement.BAND_HZ, detection.BAND_HZ)
        )
        slow_calm, off = movement.calm_stretches(moving, slow_valid)
        calm = np.repeat(slow_calm, STEP, axis=-1)[:, :length] & valid
        bands = cls(
            whole=Signals(leads.samples, valid, calm),
            maternal=Signals(slow, slow_valid, slow_calm),
            fetal=Signals(spectrum.band(residual.BAND_HZ, RATE_HZ, length) * valid, valid, calm),
            abdominal=list(range(abdominal_count)),
            chest=list(chest),
        )
        return bands.without(off)

    def without(self, off: Mask) -> "Bands":
        """Return the bands less the (lead, sample) stretches that are ``off``, at the mother's rate."""
        if not off.any():
            return self
        on = np.repeat(~off, STEP, axis=-1)[:, : self.whole.valid.shape[-1]]
        whole, maternal, fetal = (
            Signals(band.samples * kept, band.valid & kept, band.calm & kept)
            for band, kept in ((self.whole, on), (self.maternal, ~off), (self.fetal, on))
        )
        return Bands(whole, maternal, fetal, self.abdominal, self.chest)

    @cached_property
    def belly(self) -> Signals:
        """Where the fetus is looked for."""
        return self.fetal.rows(self.abdominal)
