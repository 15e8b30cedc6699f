"""Find ventricular flutter and fibrillation, which have no beats and would pass for noise.

They are a swing of about one frequency, where movement and muscle noise are spread over many. The idea is that
of Barro et al. (J Biomed Eng 11:320, 1989); the limits are ours.
"""

import numpy as np

from processing.dsp.series import TINY, Indices, Mask, blocks, moving_sum, runs, snippets
from processing.maternal.chest.background import TICK, TICK_S, Background
from processing.maternal.chest.window import RATE_HZ
from processing.signals import Floats, Stretch

THINNING, REACH, TRANSFORM = 4, 96, 256
"""The spectrum is of 3 s around each tick, at a quarter of ``RATE_HZ``."""
BAND_HZ = (2.6, 9.0)
NEAR_SHARE, NEAR_HZ, LEAST_POWER_SHARE = 0.25, 0.7, 0.62
"""So much of the power lies this near to the strongest frequency."""
FEWEST_TICKS, EDGE_TICKS, CLEARANCE_TICKS = 8, 4, 4
COUNTED_SHARE = 0.7
"""If so many of the swings were found as beats, they stay beats, and make a ventricular run."""
JOINED_S = 10.0


def flutter_ticks(samples: Floats, valid: Mask, beats: Indices, is_ventricular: Mask) -> Mask:
    """Return the ticks of a window in which a lead swings so, and none shows her usual beats."""
    count = -(-samples.shape[-1] // TICK)
    middles = np.minimum(np.arange(count) * TICK + TICK // 2, samples.shape[-1] - 1) // THINNING
    has_usual = moving_sum(np.bincount(beats[~is_ventricular] // TICK, minlength=count), CLEARANCE_TICKS) > 0
    flutter, asked = np.zeros(count, dtype=bool), np.flatnonzero(~has_usual)
    if len(asked) < FEWEST_TICKS:
        return flutter
    pieces = snippets(samples[:, ::THINNING], middles[asked], REACH, REACH)
    power = np.abs(np.fft.rfft(pieces * np.hanning(2 * REACH + 1), TRANSFORM)) ** 2
    frequencies_hz = np.fft.rfftfreq(TRANSFORM, THINNING / RATE_HZ)
    peak_hz = frequencies_hz[power.argmax(axis=-1)]
    near = np.abs(frequencies_hz - peak_hz[..., None]) <= np.maximum(NEAR_SHARE * peak_hz, NEAR_HZ)[..., None]
    shares = (power * near).sum(axis=-1) / (power.sum(axis=-1) + TINY)
    shares *= (peak_hz > BAND_HZ[0]) & (peak_hz < BAND_HZ[1]) & blocks(valid, TICK)[:, asked].all(axis=-1)
    swing_hz = np.zeros(count)
    swing_hz[asked] = peak_hz[shares.argmax(axis=0), np.arange(len(asked))]
    swing_hz[asked[shares.max(axis=0) < LEAST_POWER_SHARE]] = 0
    for first, stop in runs(swing_hz > 0):
        found = np.count_nonzero((beats >= first * TICK) & (beats < stop * TICK))
        if stop - first >= FEWEST_TICKS and found < COUNTED_SHARE * swing_hz[first:stop].sum() * TICK_S:
            flutter[max(first - EDGE_TICKS, 0) : stop + EDGE_TICKS] = True
    return flutter & ~has_usual


def flutter_stretches(behind: Background, beats_s: Floats, duration_s: float) -> tuple[Stretch, ...]:
    """Fibrillation waxes and wanes, so stretches that are close, with no beat between them, are one."""
    found: list[Stretch] = []
    for start_s, end_s in (runs(behind.flutter) * TICK_S).round(3).tolist():
        last_s = found[-1].end_s if found else -np.inf
        if start_s - last_s < JOINED_S and not np.diff(np.searchsorted(beats_s, [last_s, start_s])).any():
            start_s = found.pop().start_s
        found.append(Stretch(start_s, min(end_s, duration_s)))
    return tuple(found)
