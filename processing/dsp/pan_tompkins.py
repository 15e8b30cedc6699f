"""The QRS detector of Pan and Tompkins (IEEE Trans Biomed Eng 32:230, 1985).

Departures: the filters add no delay and suit any rate; several leads' energies are averaged, as in Viunytskyi
(2024, section 1.3), but each by how clear it is; only the integrated signal is thresholded; the levels start
from the whole signal's medians and no peak may raise them by much, so one artefact does not blind it.
"""

from dataclasses import dataclass

import numpy as np

from processing.dsp.denoising import band_filter
from processing.dsp.series import Indices, blocks, moving_mean, snippets
from processing.signals import Floats

LEVEL_BLOCK_S = 2.0
THRESHOLD_SHARE, LEARNING, SEARCH_BACK_LEARNING = 0.25, 0.125, 0.25
MISSED_INTERVALS, KNOWN_INTERVALS = 1.66, 8
CLEAREST = 0.01
"""A lead's noise counts as at least this share of its beats."""
TALLEST = 3.0
"""A beat counts as at most this many times the usual one."""


@dataclass(frozen=True)
class Tuning:
    band_hz: tuple[float, float]
    integration_s: float
    refractory_s: float
    t_wave_s: float
    """A peak this soon after a beat, with under half its slope, is its T wave."""


ADULT = Tuning((5.0, 15.0), 0.15, 0.2, 0.36)
FETAL = Tuning((12.0, 48.0), 0.05, 0.25, 0.25)
"""Ours: the source has no fetal values."""


def pan_tompkins(samples: Floats, rate_hz: float, tuning: Tuning = ADULT) -> Indices:
    """Return the sample numbers of the beats in one signal, or in (lead, sample) signals."""
    from scipy.signal import find_peaks

    band = band_filter(np.atleast_2d(samples), rate_hz, tuning.band_hz)
    block = round(LEVEL_BLOCK_S * rate_hz)
    sizes = np.median(blocks(np.abs(band), block).max(axis=-1), axis=-1)
    live = sizes > 1e-9 * np.abs(np.atleast_2d(samples)).max(axis=-1)
    if not live.any():
        return np.empty(0, dtype=np.intp)
    noise = np.maximum(np.median(np.abs(band), axis=-1), CLEAREST * sizes)
    band = band[live] / noise[live, None]
    slope = (np.gradient(band, axis=-1) ** 2).mean(axis=0)
    reach = round(tuning.integration_s * rate_hz / 2)
    energy = moving_mean(slope, reach)
    peaks = find_peaks(energy, distance=tuning.refractory_s * rate_hz)[0]
    beats = _thresholded(
        peaks.tolist(),
        energy[peaks].tolist(),
        np.sqrt(snippets(slope, peaks, reach, reach).max(axis=-1)).tolist(),
        (float(np.median(blocks(energy, block).max(axis=-1))), float(np.median(energy))),
        tuning.t_wave_s * rate_hz,
    )
    found = peaks[beats]
    return found - reach + snippets((band**2).sum(axis=0), found, reach, reach).argmax(axis=-1)


def _thresholded(
    times: list[int], heights: list[float], slopes: list[float], levels: tuple[float, float], t_wave: float
) -> list[int]:
    """Return which peaks are beats, following the levels of the beats and of the noise from ``levels`` on."""
    beat_level, noise_level = levels
    beats: list[int] = []

    def is_t_wave(peak: int) -> bool:
        return (
            bool(beats) and times[peak] - times[beats[-1]] < t_wave and slopes[peak] < slopes[beats[-1]] / 2
        )

    for peak, height in enumerate(heights):
        threshold = noise_level + THRESHOLD_SHARE * (beat_level - noise_level)
        if len(known := beats[-KNOWN_INTERVALS - 1 :]) > 1:
            interval = (times[known[-1]] - times[known[0]]) / (len(known) - 1)
            if times[peak] - times[known[-1]] > MISSED_INTERVALS * interval:
                passed = [one for one in range(max(known[-1] + 1, peak - 20), peak) if not is_t_wave(one)]
                best = max(passed, key=heights.__getitem__, default=None)
                if best is not None and heights[best] > threshold / 2:
                    beats.append(best)
                    beat_level += SEARCH_BACK_LEARNING * (heights[best] - beat_level)
        if height > threshold and not is_t_wave(peak):
            beats.append(peak)
            beat_level += LEARNING * (min(height, TALLEST * beat_level) - beat_level)
        else:
            noise_level += LEARNING * (min(height, threshold) - noise_level)
    return beats
