"""Read a window of chest leads in the band and at the rate that the chain works in."""

from collections.abc import Sequence

from processing.dsp import leads
from processing.dsp.filters import Spectrum
from processing.dsp.leads import Leads, read_leads
from processing.signals import SignalSource

RATE_HZ = 250.0
BAND_HZ = (0.1, 42.0)
"""``read_leads`` has already taken out the drift."""


def read_window(source: SignalSource, channels: Sequence[int], start_s: float, end_s: float) -> Leads:
    """Return the leads at ``RATE_HZ``."""
    wide = read_leads(source, channels, start_s, end_s)
    faults = wide.faults[:, :: round(leads.RATE_HZ / RATE_HZ)]
    samples = Spectrum(wide.samples, leads.RATE_HZ, RATE_HZ).band(BAND_HZ, RATE_HZ, faults.shape[-1])
    return Leads(samples * (faults == 0), faults, wide.scales)
