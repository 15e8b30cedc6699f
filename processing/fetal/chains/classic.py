"""The baseline chain that the dissertation improves on (Viunytskyi 2024, sections 1.3 and 2.6).

A fixed band; then the shared ``steps``, once, with Pan-Tompkins for both hearts. The source does not say which
band, so we take the one that kept most power in its own trial. Our Pan-Tompkins is the whole detector, where
the source's has one fixed threshold, and ``steps`` has our additions: this is a stronger baseline than its own.
"""

from processing.dsp.denoising import band_filter
from processing.dsp.leads import RATE_HZ
from processing.dsp.pan_tompkins import ADULT, FETAL, pan_tompkins
from processing.dsp.series import Indices
from processing.fetal.chains.stages import Stages
from processing.fetal.chains.steps import separate
from processing.signals import Floats

BAND_HZ = (2.0, 46.0)


def extract(samples: Floats) -> Stages:
    """Run the chain on ``Leads.samples``."""
    return separate(band_filter(samples, RATE_HZ, BAND_HZ), BAND_HZ, detect, refine=False)


def detect(signals: Floats, is_fetal: bool) -> Indices:
    return pan_tompkins(signals, RATE_HZ, FETAL if is_fetal else ADULT)
