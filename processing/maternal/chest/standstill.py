"""Take out the P waves that pass for beats when her ventricles stand still.

The network sees each lead scaled to its size over the nearest seconds, so P waves with nothing larger near them
look like beats. Against her beats before, they are small; and unlike beats that have only shrunk, they have
another, blunter shape and no T wave.
"""

from collections import deque

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.dsp.series import Mask, median, moving_mean
from processing.maternal.chest.pauses import QUIET
from processing.maternal.chest.scanning import BEFORE, Span
from processing.maternal.chest.window import RATE_HZ
from processing.signals import Floats

SHIFT, REACH = 12, 22
"""In samples: a wave's peak lies within 48 ms of the time found, and the wave within 88 ms of its peak."""
OWN, T_WAVE = slice(0, 2 * REACH + 1), slice(REACH + 35, REACH + 76)
"""Parts of a mean wave. The second is from 140 to 300 ms after the peak."""
FEWEST_WAVES, MOST_WAVES = 2, 16
"""So many are averaged, and judged together."""
BLUNTER, UNLIKE, SHARPEST_HZ, HIGHEST_T = 0.8, 0.88, 13.0, 0.4
"""P waves are blunter than her beats by the first, or correlate less than the second and are not sharp."""
SAME_P_WAVE = 0.3
"""The share of a wave's power by which it may differ from her P wave."""
FOLLOWING = 0.2
"""How far each beat moves the usual height."""
Shapes = NDArray[np.float32]
"""(lead, lag, beat)."""


class StandstillFilter:
    """Give it the spans in order: it remembers her beats however long they stay away."""

    def __init__(self) -> None:
        self._latest: deque[Shapes] = deque(maxlen=MOST_WAVES)
        self._usual_height = np.empty(0)

    def true_beats(self, span: Span) -> Mask:
        # Against tall ventricular beats her own could look small, so those set no standard.
        shapes, is_usual = span.shapes, ~span.is_ventricular
        heights = np.ptp(shapes[:, BEFORE - REACH : BEFORE + REACH + 1], axis=1).T.astype(float)
        if not self._latest:  # The recording may begin in a standstill.
            beats = np.flatnonzero(is_usual | ~is_usual.any())
            tallest = beats[np.argsort(heights[beats].sum(axis=-1))][3 * len(beats) // 4 :][:MOST_WAVES]
            self._latest.extend(shapes[..., beat] for beat in tallest)
            self._usual_height = median(heights[tallest], axis=0)
        kept, first = np.ones(len(heights), dtype=bool), 0
        while first < len(heights):
            count = 0
            while first + count < len(heights) and count < MOST_WAVES + FEWEST_WAVES:
                if (heights[first + count] > QUIET * self._usual_height).any():
                    break
                count += 1
            # A long run is cut so that its last part is never a lone wave.
            run = slice(first, first + (MOST_WAVES if count == MOST_WAVES + FEWEST_WAVES else max(count, 1)))
            if count >= FEWEST_WAVES and self._are_p_waves(shapes[..., run], is_usual[run]):
                kept[run] = False
            else:
                for beat in run.start + np.flatnonzero(is_usual[run]):
                    self._follow(shapes[..., beat], heights[beat])
            first = run.stop
        return kept

    def _follow(self, shape: Shapes, height: Floats) -> None:
        """One jolt moves the usual height little."""
        usual = np.where(self._usual_height > 0, self._usual_height, height)
        self._usual_height = usual + FOLLOWING * (np.minimum(height, 2 * usual) - usual)
        self._latest.append(shape.copy())

    def _are_p_waves(self, small: Shapes, is_usual: Mask) -> bool:
        """The lead in which the small waves stand out most decides."""
        if is_usual.sum() >= FEWEST_WAVES:
            small = small[..., is_usual]
        peak = np.abs(small[:, BEFORE - SHIFT : BEFORE + SHIFT + 1].mean(axis=-1)).max(axis=-1)
        lead = (peak / (small.std(axis=(1, 2)) + np.finfo(np.float32).tiny)).argmax()
        usual = np.stack([shape[lead] for shape in self._latest], axis=-1)
        wave, beat = _mean_wave(small[lead]), _mean_wave(usual)
        if np.ptp(wave[T_WAVE]) > HIGHEST_T * np.ptp(wave[OWN]):
            return False
        if _sharpness_hz(wave) < BLUNTER * _sharpness_hz(beat):
            return True
        is_unlike = np.correlate(_unit(wave[OWN]), _unit(beat[OWN]), "same").max() < UNLIKE
        return bool(is_unlike and (_sharpness_hz(wave) < SHARPEST_HZ or _is_her_p_wave(wave, usual)))


def _is_her_p_wave(wave: Floats, usual: Shapes) -> bool:
    """Return whether the same wave, at the same size, came before her QRS complexes."""
    own = wave[REACH - SHIFT : REACH + SHIFT + 1]
    before = sliding_window_view(moving_mean(usual.mean(axis=-1), 1)[: BEFORE - SHIFT], len(own))
    return bool((before - own).var(axis=-1).min() < SAME_P_WAVE * own.var())


def _mean_wave(shapes: Shapes) -> Floats:
    """Return the mean of one lead's (lag, beat) shapes, lined up, from ``REACH`` before the peak."""
    waves = moving_mean(shapes.T, 1)
    near = sliding_window_view(
        waves[:, BEFORE - SHIFT - REACH : BEFORE + SHIFT + REACH + 1], OWN.stop, axis=-1
    )
    shifts = np.full(len(waves), SHIFT)
    for _ in range(2):
        shifts = (near @ moving_mean(near[np.arange(len(waves)), shifts].mean(axis=0), 1)).argmax(axis=-1)
    places = BEFORE - SHIFT - REACH + shifts[:, None] + np.arange(T_WAVE.stop)
    return np.take_along_axis(waves, places, axis=-1).mean(axis=0)


def _unit(wave: Floats) -> Floats:
    centred = wave - wave.mean()
    return centred / (np.linalg.norm(centred) + np.finfo(float).tiny)


def _sharpness_hz(wave: Floats) -> float:
    """Return the root mean square frequency."""
    return float(np.linalg.norm(np.diff(_unit(wave[OWN]))) * RATE_HZ / (2 * np.pi))
