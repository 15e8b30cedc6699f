"""Tell a second heart from something that the mother's own heart repeats: P waves, ectopics, residue."""

import numpy as np

from processing.dsp.series import median, nearest
from processing.signals import Floats

JITTER_S = 0.015
LOCKED = 0.3
"""In nats a beat. A heart of its own scores about 0, unless it happens to beat at her rate."""
OWN_MARGIN = 0.7
"""Such a heart still wins by this much: it follows its own last beat more exactly than hers."""
REFRACTORY_S = 0.15


def keeps_step(times_s: Floats, mother_s: Floats) -> bool:
    """Return whether her beats foretell the train's, and its own rhythm does not do so much better."""
    return _foretold_by_her(times_s, mother_s) > max(LOCKED, _foretold_by_itself(times_s) - OWN_MARGIN)


def stands_in(times_s: Floats, mother_s: Floats) -> bool:
    """Return whether the train beats mostly while she seems not to: her own beats in another shape."""
    return bool(
        median(np.abs(times_s - mother_s[nearest(mother_s, times_s)])) > 0.6 * median(np.diff(mother_s))
    )


def ignores_refractory_time(times_s: Floats, mother_s: Floats) -> bool:
    """Return whether the train has its share of beats right beside hers, where her own heart has none."""
    beside = np.abs(times_s - mother_s[nearest(mother_s, times_s)]) < REFRACTORY_S
    return bool(beside.mean() > 0.6 * min(2 * REFRACTORY_S / np.diff(mother_s).mean(), 1))


def _foretold_by_her(times_s: Floats, mother_s: Floats) -> float:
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


def _foretold_by_itself(times_s: Floats) -> float:
    """Return the same gain from knowing the last interval."""
    intervals_s = np.diff(times_s)
    gain = _kernel(np.diff(intervals_s), JITTER_S * np.sqrt(2)) * median(intervals_s)
    return float(np.log(0.2 + 0.8 * gain).mean())


def _kernel(misses_s: Floats | float, spread_s: float) -> Floats:
    return np.exp(-0.5 * np.minimum((misses_s / spread_s) ** 2, 50)) / (spread_s * np.sqrt(2 * np.pi))
