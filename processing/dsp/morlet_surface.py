"""The Morlet surface of a lead and its two averaged projections (Khvostivskyi and Franchevska 2025).

The source averages the complex transform, whose mean is nearly zero, and its formula averages over time where
its picture averages over scale. We average the modulus, both ways, and give scales as frequencies.
"""

from dataclasses import dataclass

import numpy as np

from processing.dsp.wavelets import morlet_transform
from processing.signals import Floats

OMEGA0 = 5.0
"""The source gives none. This is about the sharpest in time that still ignores an offset."""
FREQUENCIES_HZ = np.geomspace(8.0, 100.0, 24)


@dataclass(frozen=True, eq=False)
class Surface:
    frequencies_hz: Floats
    magnitude: Floats
    """(frequency, sample), in the lead's unit."""

    @property
    def by_time(self) -> Floats:
        return self.magnitude.mean(axis=0)

    @property
    def by_frequency(self) -> Floats:
        return self.magnitude.mean(axis=1)


def morlet_surface(lead: Floats, rate_hz: float, frequencies_hz: Floats = FREQUENCIES_HZ) -> Surface:
    return Surface(
        frequencies_hz, np.abs(morlet_transform(lead, frequencies_hz, rate_hz=rate_hz, omega0=OMEGA0))
    )
