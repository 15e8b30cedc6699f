"""Time the opening of the aortic valve in a seismocardiogram.

Useinov (2025) takes the peak 30-150 ms after each R peak. The vibration rings, so in noise the highest peak hops
from one swing to the next; here that rule is applied to the median beat, and each beat is matched with it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.filters import Spectrum
from processing.dsp.leads import Fault
from processing.dsp.series import TINY, median, peak_offsets, snippets
from processing.pressure.scanning import windows
from processing.pressure.wave import read_mended
from processing.signals import Floats, SignalSource, sample_range

RATE_HZ = 500.0
LEAST_RATE_HZ = 99
BAND_HZ = (8.0, 45.0)
SEARCH = (15, 75)
"""30-150 ms."""
HALF, SLACK = 25, 15
"""The matched part reaches 50 ms to either side of the peak, and may lie 30 ms from its usual place."""
GROUP_BEATS, FEWEST_BEATS = 60, 3
ALIKE, LEAST_ALIKE = 0.8, 0.5
"""A beat's least correlation with the median beat, and the share that must reach it. Noise has fewer."""
LIMITS_MS = (50.0, 200.0)


def pre_ejection_ms(source: SignalSource, channel: int, beats_s: Floats) -> Floats:
    """Return the time from each R peak to the aortic opening, NaN where the vibration does not show it."""
    found_ms = np.full(len(beats_s), np.nan)
    rate_hz = source.channels[channel].rate_hz
    for first_s, stop_s, start_s, end_s in windows(source.duration_s):
        beats = np.arange(*np.searchsorted(beats_s, [first_s, stop_s]))
        raw, faults = read_mended(source, channel, start_s, end_s)
        if len(beats) < FEWEST_BEATS or faults.all():
            continue
        length = len(sample_range(RATE_HZ, 0, end_s - start_s))
        late_s = start_s - sample_range(rate_hz, start_s, end_s).start / rate_hz
        band = Spectrum(raw[None], rate_hz, RATE_HZ).band(BAND_HZ, RATE_HZ, length, late_s)[0]
        band /= np.abs(band).max() + np.finfo(float).tiny
        if faults.any():
            band[
                faults[np.minimum(np.arange(length) * rate_hz / RATE_HZ, len(raw) - 1).astype(int)]
                != Fault.NONE
            ] = np.nan
        places = (beats_s[beats] - start_s) * RATE_HZ
        at = np.round(places).astype(np.intp).clip(0, length - 1)
        shapes = snippets(band, at, HALF + SLACK, SEARCH[1] + HALF + SLACK)
        whole = np.flatnonzero(np.isfinite(shapes).all(axis=-1))
        for group in np.array_split(whole, max(1, round(len(whole) / GROUP_BEATS))):
            if len(group) >= FEWEST_BEATS:
                found_ms[beats[group]] = 1000 * (_openings(shapes[group]) + (at - places)[group]) / RATE_HZ
    return np.where((found_ms >= LIMITS_MS[0]) & (found_ms <= LIMITS_MS[1]), found_ms, np.nan)


def _openings(shapes: Floats) -> Floats:
    """Return each beat's opening, in samples after its R peak."""
    before = HALF + SLACK
    usual = median(shapes, axis=0)
    peak = before + SEARCH[0] + int(usual[before + SEARCH[0] : before + SEARCH[1] + 1].argmax())
    cuts = sliding_window_view(shapes[:, peak - before : peak + before + 1], 2 * HALF + 1, axis=-1)
    beats, template = np.arange(len(shapes)), usual[peak - HALF : peak + HALF + 1]
    # The first median is blurred by the beats' own differences, and the second is taken without them.
    template = median(cuts[beats, (cuts @ template).argmax(axis=-1)], axis=0)
    fits = cuts @ template
    best = fits.argmax(axis=-1)
    sizes = np.linalg.norm(cuts[beats, best], axis=-1) * np.linalg.norm(template) + TINY**2
    alike = (fits[beats, best] > ALIKE * sizes) & (best > 0) & (best < 2 * SLACK)
    if alike.mean() < LEAST_ALIKE:
        return np.full(len(shapes), np.nan)
    top = np.array([1 + template[1:-1].argmax()])
    within = top + peak_offsets(template / np.abs(template).max(), top)
    shifts = best + peak_offsets((fits / sizes[:, None]).ravel(), beats * fits.shape[-1] + best)
    return np.where(alike, peak - 2 * before + shifts + within, np.nan)
