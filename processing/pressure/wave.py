"""Read a pulse channel: gaps masked, noise shrunk with db8 wavelets, drift removed, at one rate.

The denoising is step 1 of the Kalman-wavelet separator (Useinov 2025), which names no threshold: this is
Donoho and Johnstone's universal one.
"""

from dataclasses import dataclass

import numpy as np
import pywt

from processing.dsp.filters import Spectrum
from processing.dsp.leads import Fault, mend
from processing.dsp.series import Mask, median
from processing.pressure.pulses import Wave
from processing.signals import Floats, SignalSource, sample_range

RATE_HZ = 125.0
BAND_HZ = (0.5, 15.0)
WIDE_BAND_HZ = (0.05, 40.0)
WAVELET = "db8"
KEPT_HZ = 3.9
"""The top of the approximation, which is not shrunk: six levels at 500 Hz, four at 125 Hz."""
SHRUNK_LEVELS = 2
"""From there to about 16 Hz."""
LEAST_DENOISED_HZ = 60.0
"""At a lower rate the finest details hold the pulse itself, and cannot tell the size of the noise."""
THRESHOLD_S = 30.0
"""The length for which the threshold is set, so that it does not depend on how much is read at once."""
MAD_TO_SD = 1 / 0.6745


@dataclass(frozen=True)
class PulseChannel:
    number: int
    is_inverted: bool = False


@dataclass(frozen=True, eq=False)
class Window:
    """A stretch of a pulse channel at ``RATE_HZ``."""

    wave: Wave
    wide: Floats
    """With its drift and its noise, for judging quality."""
    clipped: Mask


def read_wave(
    source: SignalSource,
    channel: PulseChannel | int,
    start_s: float,
    end_s: float,
    band_hz: tuple[float, float] = BAND_HZ,
) -> Wave:
    upright = channel if isinstance(channel, PulseChannel) else PulseChannel(channel)
    return read_window(source, upright, start_s, end_s, band_hz, with_wide=False).wave


def read_window(
    source: SignalSource,
    channel: PulseChannel,
    start_s: float,
    end_s: float,
    band_hz: tuple[float, float] = BAND_HZ,
    with_wide: bool = True,
) -> Window:
    rate_hz = source.channels[channel.number].rate_hz
    length = len(sample_range(RATE_HZ, 0, end_s - start_s))
    raw, faults = read_mended(source, channel.number, start_s, end_s)
    lost = (faults == Fault.MISSING) | (faults == Fault.FLAT)
    if lost.all() or length < 2:
        nothing = np.full(length, np.nan)
        return Window(Wave(nothing, RATE_HZ, start_s), nothing, np.zeros(length, dtype=bool))
    late_s = start_s - sample_range(rate_hz, start_s, end_s).start / rate_hz
    raw = -raw if channel.is_inverted else raw

    def banded(samples: Floats, band_hz: tuple[float, float]) -> Floats:
        return Spectrum(samples[None], rate_hz, RATE_HZ).band(band_hz, RATE_HZ, length, late_s)[0]

    clean = banded(denoised(raw, rate_hz, ~lost), band_hz)
    wide = banded(raw, WIDE_BAND_HZ) if with_wide else clean
    places = np.minimum(np.arange(length) * rate_hz / RATE_HZ, len(raw) - 1).astype(int)
    clean[lost[places]] = wide[lost[places]] = np.nan
    return Window(Wave(clean, RATE_HZ, start_s), wide, faults[places] == Fault.CLIPPED)


def read_mended(
    source: SignalSource, channel: int, start_s: float, end_s: float
) -> tuple[Floats, np.ndarray]:
    """Return the samples, with lines across the gaps for the filters' sake, and each sample's ``Fault``."""
    raw = source.read(channel, start_s, end_s)
    mended = np.array(raw, dtype=np.float64)
    if len(raw) < 2:
        return mended, np.full(len(raw), Fault.MISSING)
    faults = mend(mended, source.channels[channel].rate_hz)
    # A pulse with its top cut off is still a pulse.
    return np.where((faults == Fault.CLIPPED) & np.isfinite(raw), raw, mended), faults


def denoised(samples: Floats, rate_hz: float, valid: Mask) -> Floats:
    """Shrink the details within the pulse's band; the quietest of those above it tells the size of the noise.

    These are left to the band-pass, for shrinking them would fold mains hum down among the pulses.
    """
    levels = min(round(np.log2(rate_hz / 2 / KEPT_HZ)), pywt.dwt_max_level(len(samples), WAVELET))
    if rate_hz < LEAST_DENOISED_HZ or levels <= SHRUNK_LEVELS:
        return samples
    approximation, *details = pywt.wavedec(samples, WAVELET, level=levels)
    sizes = []
    for level, detail in enumerate(reversed(details[SHRUNK_LEVELS:]), start=1):
        heard = valid[:: 2**level]
        finest = np.abs(detail[: len(heard)][heard])
        sizes.append(median(finest[:: 1 + len(finest) // 2048]) if len(finest) else 0.0)
    threshold = MAD_TO_SD * min(sizes) * np.sqrt(2 * np.log(THRESHOLD_S * rate_hz))
    for detail in details[:SHRUNK_LEVELS]:
        detail -= detail.clip(-threshold, threshold)  # pywt.threshold would turn an exact zero into NaN
    return pywt.waverec([approximation, *details], WAVELET)[: len(samples)]
