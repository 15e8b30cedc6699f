"""Give each pulse the heartbeat that caused it.

That need not be the last R peak: bedside monitors delay the pulse wave by most of a second.
"""

from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Indices, Mask, is_peak, median, moving_sum, nearest
from processing.pressure.detection import Upstrokes, strongest_of_each
from processing.signals import Floats

LAGS_S = (0.05, 1.6)
BIN_S, PEAK_BINS = 0.01, 3
BEATS_BACK = 7
FEWEST_PAIRS = 3
REACH_S = 0.15
"""A foot this far from the usual lag still belongs to the beat: Useinov's limits, 100-400 ms, are as wide."""
CLOSE_SHARE, LEAST_CLOSE = 0.15, 0.55
"""In one body, at least the second share of feet lie within the first share of an interval from the usual lag."""
ROUGHEST_S = 0.03
SMOOTHER, SURE_Z = 0.95, 2.5
"""A longer lag must be this much smoother than a shorter one, by this many standard errors."""
UNPROMPTED = 0.8
"""The strength at which an upstroke is a pulse although a readable ECG shows no beat for it."""
LONGEST_RR_S = 2.5
NO_BEAT = -1


@dataclass(frozen=True, eq=False)
class Paired:
    pulses: Upstrokes
    beats: Indices
    """For each pulse, its place among the beats, or ``NO_BEAT``."""


def usual_lag_s(feet_s: Floats, beats_s: Floats) -> float | None:
    """Return the usual time from an R peak to its pulse's foot; None if the two do not keep step.

    Every earlier beat gives a peak of lags too, but a rougher one, since it takes in the changing intervals.
    """
    if min(len(feet_s), len(beats_s)) < FEWEST_PAIRS:
        return None
    earlier = np.searchsorted(beats_s, feet_s)[:, None] - 1 - np.arange(BEATS_BACK)
    lags_s = (feet_s[:, None] - beats_s[earlier.clip(0)])[earlier >= 0]
    bins = np.bincount((lags_s[lags_s < LAGS_S[1]] / BIN_S).astype(np.intp), minlength=PEAK_BINS)
    counts = moving_sum(moving_sum(bins, PEAK_BINS), PEAK_BINS)
    peaks = np.flatnonzero(is_peak(np.r_[counts, 0])[:-1] & (counts >= counts.max() / 2))
    lag_s, roughness = None, np.empty(0)
    for other_s in ((peaks + 0.5) * BIN_S).tolist():
        if other_s >= LAGS_S[0]:
            other = _roughness(_errors_s(feet_s, beats_s, other_s))
            if lag_s is None or _is_smoother(other, roughness):
                lag_s, roughness = other_s, other
    if lag_s is None:
        return None
    interval_s = median(np.diff(beats_s))
    errors_s = np.abs(_errors_s(feet_s, beats_s, lag_s))
    close = np.sum(errors_s < CLOSE_SHARE * interval_s)
    return lag_s if close >= max(FEWEST_PAIRS, LEAST_CLOSE * np.sum(errors_s < 0.6 * interval_s)) else None


def _errors_s(feet_s: Floats, beats_s: Floats, lag_s: float) -> Floats:
    return feet_s - lag_s - beats_s[nearest(beats_s, feet_s - lag_s)]


def _roughness(errors_s: Floats) -> Floats:
    changes_s = [np.abs(errors_s - np.roll(errors_s, beats)) for beats in (1, 4)]
    return np.minimum(changes_s, ROUGHEST_S).mean(axis=0)


def _is_smoother(roughness: Floats, than: Floats) -> bool:
    gain = than - roughness
    return bool(
        roughness.mean() < SMOOTHER * than.mean() and gain.mean() > SURE_Z * gain.std() / len(gain) ** 0.5
    )


def pair(upstrokes: Upstrokes, beats_s: Floats, lag_s: float, is_read: Mask) -> Paired:
    """Take for each beat the strongest upstroke near its usual lag. A beat with none gets no pulse.

    ``is_read`` tells for each upstroke whether the ECG could have shown its beat.
    """
    beats = nearest(beats_s, upstrokes.feet_s - lag_s)
    errors_s = upstrokes.feet_s - lag_s - beats_s[beats]
    near = (np.abs(errors_s) < REACH_S) & (upstrokes.feet_s - beats_s[beats] >= LAGS_S[0])
    caused = np.zeros(len(beats), dtype=bool)
    caused[strongest_of_each(beats, upstrokes.strength, near)] = True
    kept = caused | (upstrokes.is_pulse & (~is_read | (upstrokes.strength > UNPROMPTED)))
    return Paired(upstrokes.part(kept), np.where(caused, beats, NO_BEAT)[kept])
