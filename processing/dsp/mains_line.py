"""Read the mains frequency off a signal. The hum is a clock, by which a stated sampling rate can be checked."""

from collections.abc import Sequence

import numpy as np

from processing.dsp.series import TINY, median
from processing.signals import Floats

MAINS_HZ = (50.0, 60.0)
TOLERANCE_HZ = 0.35
"""For the grid, the recorder's clock and the spectrum's steps. 512 Hz taken for 500 moves the line by 1.2 Hz."""
SHORTEST_S, HEADROOM_HZ = 2.0, 5.0
LINE_HZ, AROUND_HZ = 1.0, 6.0
SURE, SUSPECT = 4.0, 2.5
"""A line stands so many times above the highest peak around it. The harmonics of a steady heart come in rows."""
NOTCHED = 0.1
"""A notch filter leaves less than this share of the power around it."""


def mains_line_hz(leads: Sequence[Floats], rate_hz: float) -> float | None:
    """Return 50 or 60 if the leads, read at this rate, hum at that frequency and at none that says otherwise."""
    spectra = [_spectrum(lead, rate_hz) for lead in leads if _can_hum(lead, rate_hz)]
    shown = [
        mains_hz
        for mains_hz in MAINS_HZ
        if mains_hz + HEADROOM_HZ < rate_hz / 2 and any(_height(*each, mains_hz) > SURE for each in spectra)
    ]
    if len(shown) != 1:
        return None
    # If the true rate is two, three or four times as high, this line is only a harmonic.
    for share in (1 / 2, 3 / 2, 1 / 3, 2 / 3, 1 / 4):
        other_hz = share * shown[0]
        if other_hz + HEADROOM_HZ >= rate_hz / 2 or _is_folded_harmonic(other_hz, shown[0], rate_hz):
            continue
        if any(_height(*each, other_hz) > SUSPECT or _is_notch(*each, other_hz) for each in spectra):
            return None
    return shown[0]


def _can_hum(lead: Floats, rate_hz: float) -> bool:
    known = lead[np.isfinite(lead)]
    return len(known) >= max(SHORTEST_S * rate_hz, 2) and bool(np.ptp(known))


def _spectrum(lead: Floats, rate_hz: float) -> tuple[Floats, Floats]:
    """Return frequencies and powers. The steep parts are left out, for QRS complexes would drown the line."""
    slopes = np.nan_to_num(np.diff(lead) / np.nanmax(np.abs(lead)))
    is_steep = np.abs(slopes) > 4 * max(median(np.abs(slopes)), np.abs(slopes).mean() / 2)
    slopes[np.convolve(is_steep, np.ones(9), "same") > 0] = 0
    size = 4 * len(slopes)
    power = np.abs(np.fft.rfft(slopes * np.hanning(len(slopes)), size)) ** 2
    return np.fft.rfftfreq(size, 1 / rate_hz).astype(np.float64), power


def _height(frequencies_hz: Floats, power: Floats, line_hz: float) -> float:
    away_hz = np.abs(frequencies_hz - line_hz)
    peak = np.flatnonzero(away_hz <= LINE_HZ)[power[away_hz <= LINE_HZ].argmax()]
    around = power[(away_hz > LINE_HZ) & (away_hz < AROUND_HZ)]
    return float(power[peak] / (around.max() + TINY**2)) if away_hz[peak] <= TOLERANCE_HZ else 0.0


def _is_notch(frequencies_hz: Floats, power: Floats, line_hz: float) -> bool:
    away_hz = np.abs(frequencies_hz - line_hz)
    around = power[(away_hz > LINE_HZ) & (away_hz < AROUND_HZ)]
    return bool(power[away_hz <= TOLERANCE_HZ].max(initial=0) < NOTCHED * median(around))


def _is_folded_harmonic(line_hz: float, mains_hz: float, rate_hz: float) -> bool:
    """A recorder with a poor filter folds harmonics above half its rate back among the lower frequencies."""
    harmonics_hz = mains_hz * np.arange(2, 6)
    folded_hz = np.abs(harmonics_hz - rate_hz * np.round(harmonics_hz / rate_hz))
    return bool((np.abs(folded_hz - line_hz) < LINE_HZ).any())
