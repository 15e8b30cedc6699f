"""Tell a heart of its own from a train that follows her heart, a machine's clock, or nothing at all."""

import numpy as np

from processing.dsp.series import Mask, median, nearest, runs
from processing.signals import Floats

JITTER_S = 0.015
LOCKED = 0.3
"""In nats a beat. A heart of its own scores about 0, unless it happens to beat at her rate."""
OWN_MARGIN = 0.7
"""Such a heart still wins by this much: it follows its own last beat more exactly than hers."""
STEADY, LEAST_ORDER = 0.06, 0.2
"""An interval within this share of an earlier one repeats it. Of random spikes about a tenth do."""
SAME_BEAT_S, SAME_RUN = 0.05, 4
CLOCK_BEATS, CLOCK_SHARE, CLOCK_ERROR_MS = 12, 0.7, (2.2, 9.0)
"""A clock is seen in so many beats, if this share of them is on time. The slack is twice their timing error,
within these limits: a test wave's edge may fall half a sample either way."""


def falls_on(times_s: Floats, others_s: Floats) -> Mask:
    """Return the beats that lie on the other train's, several in a row."""
    is_on = np.abs(times_s - others_s[nearest(others_s, times_s)]) < SAME_BEAT_S
    for start, stop in runs(is_on):
        is_on[start:stop] = stop - start >= SAME_RUN
    return is_on


def keeps_exact_time(times_s: Floats, errors_ms: Floats) -> bool:
    """Return whether the beats lie on one even grid. Even a heart with next to no variation drifts off it."""
    if len(times_s) < CLOCK_BEATS:
        return False
    period_s = median(np.diff(times_s))
    for span in (3, len(times_s) // 4, len(times_s) // 2):
        spans_s = times_s[span:] - times_s[:-span]
        period_s = median(spans_s / np.maximum(np.round(spans_s / period_s), 1))
    phases = np.exp(2j * np.pi * times_s / period_s)
    late_ms = 1000 * period_s / (2 * np.pi) * np.angle(phases * phases.sum().conjugate())
    is_on_time = np.abs(late_ms - median(late_ms)) < np.clip(2 * errors_ms, *CLOCK_ERROR_MS)
    return bool(is_on_time.mean() > CLOCK_SHARE)


def has_rhythm(times_s: Floats, strays: int) -> bool:
    """Return whether enough beats lie in a rhythm: steady, or repeating in twos or threes.

    Spikes at random can look like beats one by one. They can be strung together only by odd intervals, or by
    passing over many ``strays``.
    """
    if len(times_s) < CLOCK_BEATS:
        return True
    logs = np.log(np.diff(times_s))
    order = max(np.mean(np.abs(logs[period:] - logs[:-period]) < STEADY) for period in (1, 2, 3))
    return bool(order * len(times_s) / (len(times_s) + strays) > LEAST_ORDER)


def keeps_step(times_s: Floats, mother_s: Floats) -> bool:
    """Return whether her beats predict the train's, and its own rhythm does not do so much better."""
    return predicted_by_other(times_s, mother_s) > max(LOCKED, predicted_by_itself(times_s) - OWN_MARGIN)


def predicted_by_other(times_s: Floats, mother_s: Floats) -> float:
    """Return the mean log gain over chance from knowing the other beats' lags to her last and next beats."""
    after = np.clip(np.searchsorted(mother_s, times_s), 1, len(mother_s) - 1)
    cycles_s = np.diff(mother_s)
    gain = np.zeros(len(times_s))
    for lags_s in (times_s - mother_s[after - 1], mother_s[after] - times_s):
        density = (_kernel(lags_s[:, None] - lags_s, JITTER_S).sum(axis=-1) - _kernel(0, JITTER_S)) / len(
            lags_s
        )
        chance = np.maximum((cycles_s >= lags_s[:, None]).sum(axis=-1), 1) / cycles_s.sum()
        gain += density / chance / 2
    return float(np.log(0.2 + 0.8 * gain).mean())


def predicted_by_itself(times_s: Floats) -> float:
    """Return the same gain from knowing the last interval."""
    intervals_s = np.diff(times_s)
    gain = _kernel(np.diff(intervals_s), JITTER_S * np.sqrt(2)) * median(intervals_s)
    return float(np.log(0.2 + 0.8 * gain).mean())


def _kernel(misses_s: Floats | float, spread_s: float) -> Floats:
    return np.exp(-0.5 * np.minimum((misses_s / spread_s) ** 2, 50)) / (spread_s * np.sqrt(2 * np.pi))
