"""The isoline, the five waves and the regularity of each beat (Shatnyi 2021, sections 3.2-3.3).

Times are in samples at 100 Hz from the R peak. As in the source, the lead is turned so that R points up,
and a P or T wave that then points down is not seen.
"""

from dataclasses import dataclass

import numpy as np

from processing.dsp.rank_networks import descending_order, winner
from processing.dsp.series import TINY, Indices, Mask, is_peak, snippets
from processing.maternal.kwta.peaks import LONGEST_RR
from processing.signals import Floats

WAVES = ("p", "q", "r", "s", "t")
HALF_QRS, QRST, PQ = 10, 42, 20
"""The source's Lh, L_QRST and L_PQ."""
REACH = 62
"""A T wave that peaks within ``QRST`` may end this late."""
LAGS = np.arange(-REACH, REACH + 1)
PQ_SEGMENT = (-11, -5)
DEAD_BAND, QRS_DEAD_BAND = 0.05, 0.06
"""Ours: a wave begins at such a share of the R wave's height, not on the noisy isoline itself."""
RR_TOLERANCE, HEIGHT_TOLERANCE, UPDATE = 0.15, 0.3, 1 / 8
RELEARN_AFTER = 8
"""Ours, as the three above: the source gives no figures for its prediction."""


@dataclass(frozen=True, eq=False)
class Measured:
    isoline: Floats
    heights: Floats
    """(beat, wave), from the isoline, with the lead's own sign; NaN where there is no such wave."""
    times: Floats
    """(beat, wave, 3): onset, peak and end."""


def measure(samples: Floats, at: Indices, signs: Floats) -> Measured:
    beats = signs[:, None] * snippets(samples, at, REACH, REACH)
    rr = np.diff(at, prepend=-LONGEST_RR - 1, append=len(samples) + LONGEST_RR)
    # Neither P nor T is sought in a neighbour's QRS complex.
    t_window = _between(HALF_QRS, np.minimum(QRST, rr[1:] - PQ))
    t_lags = LAGS[winner(np.where(t_window & is_peak(beats), beats, beats.min(initial=0)))].clip(
        HALF_QRS, QRST
    )
    isoline = _isoline(samples, at, signs, beats, t_lags)
    level = beats - isoline[:, None]
    dead, qrs_dead = (share * np.abs(level[:, REACH]) for share in (DEAD_BAND, QRS_DEAD_BAND))
    r = _wave(level, qrs_dead, LAGS == 0, _between(-HALF_QRS, HALF_QRS))
    q = _wave(-level, qrs_dead, _between(-HALF_QRS, 0), _between(-HALF_QRS, 0))
    s = _wave(-level, qrs_dead, _between(0, HALF_QRS), _between(0, HALF_QRS))
    onset, end = np.fmin(q[:, 1], r[:, 1]), np.fmax(s[:, 3], r[:, 3])
    p_window = _between(np.maximum(-HALF_QRS - PQ, QRST - rr[:-1]), onset)
    p = _wave(level, dead, p_window, p_window)
    t = _wave(level, dead, t_window, _between(end, np.minimum(REACH, rr[1:] - HALF_QRS)))
    waves = np.stack([p, q, r, s, t], axis=1)
    return Measured(signs * isoline, signs[:, None] * waves[..., 0] * [1, -1, 1, -1, 1], waves[..., 1:])


def regular_beats(rr_s: Floats, heights: Floats) -> Mask:
    """Return which beats come as predicted, given the interval before each, or NaN, and its R height."""
    regular = np.zeros(len(rr_s), dtype=bool)
    expected_s = expected_height = np.nan
    misses = RELEARN_AFTER
    for beat, (interval_s, height) in enumerate(zip(rr_s.tolist(), np.abs(heights).tolist(), strict=True)):
        late_s, taller = interval_s - expected_s, height - expected_height
        if abs(late_s) <= RR_TOLERANCE * expected_s and abs(taller) <= HEIGHT_TOLERANCE * expected_height:
            regular[beat], misses = True, 0
            expected_s, expected_height = expected_s + UPDATE * late_s, expected_height + UPDATE * taller
        elif (misses := misses + 1) >= RELEARN_AFTER:
            expected_s, expected_height = interval_s, height
    return regular


def _between(first: Floats | int, last: Floats | int) -> Mask:
    return (np.asarray(first)[..., None] <= LAGS) & (np.asarray(last)[..., None] >= LAGS)


def _isoline(samples: Floats, at: Indices, signs: Floats, beats: Floats, t_lags: Indices) -> Floats:
    """Return the mean between the last T wave and this P wave; where no room is left, the PQ segment's median."""
    segment = beats[:, REACH + PQ_SEGMENT[0] : REACH + PQ_SEGMENT[1] + 1]
    isoline = segment[np.arange(len(at)), descending_order(segment)[:, segment.shape[-1] // 2]]
    first, stop = at[:-1] + QRST + HALF_QRS, at[1:] - t_lags[:-1] - HALF_QRS + 1
    roomy = np.flatnonzero((stop > first) & (np.diff(at) <= LONGEST_RR))
    totals = np.r_[0, np.cumsum(samples)]
    isoline[roomy + 1] = (
        signs[roomy + 1] * (totals[stop[roomy]] - totals[first[roomy]]) / (stop - first)[roomy]
    )
    return isoline


def _wave(level: Floats, dead: Floats, sought: Mask, bounds: Mask) -> Floats:
    """Return height, onset, peak and end of the highest run above ``dead`` that peaks where it is ``sought``."""
    rows, above = np.arange(len(level)), level - dead[:, None]
    tops = sought & bounds & (is_peak(level) | (LAGS == 0)) & (above > 0)
    peaks = winner(np.where(tops, above, 0))
    outside, places = (above <= 0) | ~bounds, np.arange(len(LAGS))
    before = np.where(outside & (places < peaks[:, None]), places, 0).max(axis=-1)
    after = np.where(outside & (places > peaks[:, None]), places, len(LAGS) - 1).min(axis=-1)

    def crossing(out: Indices, inwards: int) -> Floats:
        under, over = np.maximum(-above[rows, out], 0), np.abs(above[rows, (out + inwards) % len(LAGS)])
        return LAGS[out] + inwards * np.where(under > 0, under / np.maximum(under + over, TINY**2), 1)

    found = np.column_stack([level[rows, peaks], crossing(before, 1), LAGS[peaks], crossing(after, -1)])
    return np.where(tops.any(axis=-1)[:, None], found, np.nan)
