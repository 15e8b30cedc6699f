"""The plain filters that Viunytskyi (2024, sections 1.3, 2.2 and 2.4) measures the bispectral ones against.

All work along the last axis, add no delay, and need finite samples.
"""

import numpy as np

from processing.signals import Floats

FIXED_BANDS_HZ = ((25.0, 40.0), (0.5, 100.0), (2.0, 46.0))
"""Those of the source's tables 2.5 and 2.6."""
BUTTERWORTH_ORDER = 4
HIGHEST_SHARE = 0.45
MEDIAN_OF_NORMAL = 0.6745


def band_filter(samples: Floats, rate_hz: float, band_hz: tuple[float, float]) -> Floats:
    """Apply the source's Butterworth filter of order 4. We run it both ways, so that beats keep their times.

    The upper edge is held below half the rate.
    """
    from scipy import signal

    edges_hz = band_hz[0], min(band_hz[1], HIGHEST_SHARE * rate_hz)
    sections = signal.butter(BUTTERWORTH_ORDER, edges_hz, "bandpass", fs=rate_hz, output="sos")
    edge = min(round(3 * rate_hz / band_hz[0]), samples.shape[-1] - 1)
    return signal.sosfiltfilt(sections, samples, padtype="even", padlen=edge)


def mean_filter(samples: Floats, taps: int) -> Floats:
    """Return the moving mean. An even number of taps lies half a sample early."""
    from scipy import ndimage

    return ndimage.uniform_filter1d(np.asarray(samples, dtype=np.float64), taps, mode="nearest")


def median_filter(samples: Floats, taps: int) -> Floats:
    from scipy import ndimage

    # Its quick algorithm serves one-dimensional arrays only.
    return np.apply_along_axis(ndimage.median_filter, -1, samples, size=taps, mode="nearest")


def wavelet_filter(
    samples: Floats, wavelet: str = "sym4", levels: int = 5, *, noise_level: int = 1, strength: float = 1.0
) -> Floats:
    """Shrink the details of a discrete wavelet transform (Donoho, IEEE Trans Inf Theory 41:613, 1995).

    The source names the wavelet and the levels only. We threshold softly, at ``strength`` times the universal
    threshold, with the noise read from the details of ``noise_level``, 1 being the finest. Name a coarser
    one for a signal whose finest details were filtered away.
    """
    import pywt

    length = samples.shape[-1]
    levels = min(levels, pywt.dwt_max_level(length, wavelet))
    if levels < noise_level:
        return samples.copy()
    coarse, *details = pywt.wavedec(samples, wavelet, level=levels)
    noise = np.median(np.abs(details[-noise_level]), axis=-1, keepdims=True) / MEDIAN_OF_NORMAL
    threshold = strength * noise * np.sqrt(2 * np.log(length))
    shrunk = [detail - np.clip(detail, -threshold, threshold) for detail in details]
    return pywt.waverec([coarse, *shrunk], wavelet)[..., :length]
