"""Read a window of ECG leads onto one time grid, and mark where each cannot be used."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from processing.dsp.filters import Spectrum
from processing.dsp.mains import without_hum
from processing.dsp.series import Mask, block_shares, blocks, median_where, moving_sum, runs
from processing.signals import Floats, SignalSource, sample_range

RATE_HZ = 500.0
BAND_HZ = (1.5, 140.0)
BRIDGED_S = 0.03
"""A gap or a clipped peak up to this long is drawn across; it is shorter than any QRS complex."""
FLAT_S = 1.0
"""No living signal keeps one value for so long, even when coarsely quantised."""
SETTLING_S = 0.04
"""Left out on either side of a fault."""
EMPTY = 1e-9
"""A band this much smaller than the lead's values holds only rounding error."""


class Fault(IntEnum):
    NONE = 0
    MISSING = 1
    FLAT = 2
    CLIPPED = 3
    NOISY = 4


@dataclass(frozen=True, eq=False)
class Leads:
    samples: Floats
    """(lead, sample) at ``RATE_HZ`` without hum, each lead in multiples of its scale, 0 at faults."""
    faults: NDArray[np.int8]
    scales: Floats
    """Each lead's typical size, in its own unit."""

    @property
    def valid(self) -> Mask:
        return self.faults == 0


def read_leads(source: SignalSource, channels: Sequence[int], start_s: float, end_s: float) -> Leads:
    length = len(sample_range(RATE_HZ, start_s, end_s))
    samples = np.zeros((len(channels), length))
    faults = np.full(samples.shape, Fault.MISSING, dtype=np.int8)
    for row, channel in enumerate(channels):
        rate_hz = source.channels[channel].rate_hz
        raw = np.array(source.read(channel, start_s, end_s), dtype=np.float64)
        if len(raw) < 2:
            continue
        raw_faults = mend(raw, rate_hz)
        if raw_faults.any():
            faults[row] = raw_faults[
                np.minimum(np.arange(length) * rate_hz / RATE_HZ, len(raw) - 1).astype(int)
            ]
        else:
            faults[row] = Fault.NONE
        if not raw_faults.all():
            late_s = start_s - sample_range(rate_hz, start_s, end_s).start / rate_hz
            samples[row] = Spectrum(raw[None], rate_hz, RATE_HZ).band(BAND_HZ, RATE_HZ, length, late_s)[0]
            if np.abs(samples[row]).max() < EMPTY * np.abs(raw).max():
                faults[row] = Fault.FLAT
    sizes = np.abs(samples).max(axis=-1, initial=np.finfo(float).tiny)
    valid = faults == 0
    samples = without_hum(samples / sizes[:, None], valid, RATE_HZ) * valid
    second = round(RATE_HZ)
    scales = np.sqrt(
        median_where((blocks(samples, second) ** 2).mean(axis=-1), block_shares(valid, second) > 0)
    )
    scales[scales < EMPTY] = 1.0
    return Leads(samples / scales[:, None], faults, scales * sizes)


def mend(raw: Floats, rate_hz: float) -> NDArray[np.int8]:
    """Return each sample's fault, and draw straight lines across the faults in ``raw``."""
    faults = np.zeros(len(raw), dtype=np.int8)
    missing = ~np.isfinite(raw)
    if missing.all():
        return faults + np.int8(Fault.MISSING)
    raw[missing] = np.nan
    for start, stop in runs(missing):
        if stop - start > BRIDGED_S * rate_hz:
            faults[start:stop] = Fault.MISSING
    still = runs(raw[1:] == raw[:-1])
    still = still[still[:, 1] - still[:, 0] > BRIDGED_S * rate_hz]
    # A noiseless signal may rest at its lowest value between beats, which is no clipping.
    rails = {np.nanmin(raw), np.nanmax(raw)} - {np.nanmedian(raw)} if len(still) else set()
    for start, stop in still:
        if stop - start >= FLAT_S * rate_hz or stop - start == len(raw) - 1:
            faults[start : stop + 1] = Fault.FLAT
        elif raw[start] in rails:
            faults[start : stop + 1] = Fault.CLIPPED
    if faults.any():
        reach = round(SETTLING_S * rate_hz)
        for fault in (Fault.MISSING, Fault.FLAT, Fault.CLIPPED):
            faults[(faults == 0) & (moving_sum(faults == fault, reach) > 0)] = fault
    bad = missing | (faults > 0)
    if bad.all():
        faults[faults == 0] = Fault.MISSING
    elif bad.any():
        raw[bad] = np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), raw[~bad])
    return faults
