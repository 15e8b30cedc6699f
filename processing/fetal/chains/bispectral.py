"""The dissertation's whole extraction chain (Viunytskyi 2024, section 2.6).

The adaptive band; with two leads, four cross-bispectral channels beside them; then the shared ``steps``, with
the wavelet-bispectral detector for both hearts. As in the source, the nonlinear filter is no part of it.
Our main departure is that fetal peaks are chosen by rhythm as well as by height: see ``bispectral_peaks``.
"""

from dataclasses import replace

from processing.dsp.bispectra import adaptive_band
from processing.dsp.bispectral_filters import virtual_channels
from processing.dsp.bispectral_peaks import FETAL, MOTHER, Heart, r_peaks
from processing.dsp.denoising import band_filter
from processing.dsp.leads import RATE_HZ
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

    Virtual channels are made of the first two leads that have a signal; unless told, only if there is no third.
    """
    choice = adaptive_band(samples, RATE_HZ)
    band_hz = fixed_band_hz or choice.band_hz
    filtered = band_filter(samples, RATE_HZ, band_hz)
    live = filtered[samples.any(axis=-1)]
    is_wanted = len(live) == 2 if with_virtual is None else with_virtual and len(live) >= 2
    stages = separate(
        filtered,
        band_hz,
        lambda signals, is_fetal: r_peaks(signals, RATE_HZ, fetus if is_fetal else MOTHER),
        virtual=virtual_channels(live[:2], RATE_HZ) if is_wanted else None,
    )
    return stages if fixed_band_hz else replace(stages, band_choice=choice)
