"""The dissertation's whole extraction chain (Viunytskyi 2024, section 2.6).

The adaptive band; with two leads, four cross-bispectral channels beside them; then the shared ``steps``, with
the wavelet-bispectral detector for both hearts. As in the source, the nonlinear filter is no part of it.
Departures: fetal peaks are chosen by rhythm as well as by height (see ``bispectral_peaks``); and two leads
are also tried without the virtual channels, which often do harm, and the better train is kept.
"""

from dataclasses import replace

from processing.dsp.bispectra import adaptive_band
from processing.dsp.bispectral_filters import virtual_channels
from processing.dsp.bispectral_peaks import FETAL, MOTHER, Heart, r_peaks
from processing.dsp.denoising import band_filter
from processing.dsp.leads import RATE_HZ
from processing.dsp.series import Indices
from processing.fetal.chains.stages import Stages
from processing.fetal.chains.steps import separate
from processing.signals import Floats


def extract(
    samples: Floats,
    *,
    fixed_band_hz: tuple[float, float] | None = None,
    with_virtual: bool | None = None,
    fetus: Heart = FETAL,
) -> Stages:
    """Run the chain on ``Leads.samples``. The keywords change one step each, to measure what it is worth.

    Virtual channels are made where just two leads have a signal. With ``with_virtual`` they are always used,
    and made of the first two.
    """

    def detect(signals: Floats, is_fetal: bool) -> Indices:
        return r_peaks(signals, RATE_HZ, fetus if is_fetal else MOTHER)

    choice = None if fixed_band_hz else adaptive_band(samples, RATE_HZ)
    band_hz = choice.band_hz if choice else fixed_band_hz
    assert band_hz is not None
    filtered = band_filter(samples, RATE_HZ, band_hz)
    live = filtered[samples.any(axis=-1)]
    virtual = filtered[:0]
    if len(live) >= 2 and (len(live) == 2 if with_virtual is None else with_virtual):
        virtual = virtual_channels(live[:2], RATE_HZ)
    stages = separate(filtered, band_hz, detect, virtual=virtual)
    if with_virtual is None and len(virtual):
        stages = max(stages, separate(filtered, band_hz, detect), key=lambda run: run.merit)
    return replace(stages, virtual=virtual, band_choice=choice)
