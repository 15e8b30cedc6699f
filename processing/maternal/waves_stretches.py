"""Choose the part of a recording in which QTc is longest."""

from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from processing.dsp.series import Indices
from processing.maternal.waves_beats import STEP_MS
from processing.maternal.waves_usual import PART_S, TIMES_MS
from processing.signals import Floats

SHORT_RECORDING_S = 180.0
"""Up to this length the steps are half as long."""
FEWEST_STEPS = 3
"""QTc must stay long for so many steps in a row: one median beat can be out, and QT lags a change of rate."""
CLEARLY_LONGER_MS = 20
SAME_MS = 25
MOST_SKIPPED_STEPS = 3
MOST_DELAY, SAME_SHAPE, T_TAIL_MS = 15, 0.8, 40
"""A T wave is sought up to 60 ms to either side, and is the same wave if it correlates so well."""


def steps_of(beats_s: Floats, duration_s: float) -> list[slice]:
    """Return the beats of each step."""
    step_s = PART_S if duration_s > SHORT_RECORDING_S else PART_S / 2
    cuts = np.searchsorted(beats_s, np.arange(0, duration_s + step_s, step_s)).tolist()
    return [slice(*pair) for pair in pairwise(cuts)] if duration_s > FEWEST_STEPS * step_s else []


def longest_run(qtc_ms: Floats) -> Indices | None:
    """Return the steps around the highest QTc that lasts. A few that could not be measured do not end a run."""
    measured = np.flatnonzero(np.isfinite(qtc_ms))
    highest_ms, best = 0.0, None
    for steps in np.split(measured, np.flatnonzero(np.diff(measured) > MOST_SKIPPED_STEPS + 1) + 1):
        if len(steps) < FEWEST_STEPS:
            continue
        lasting_ms = sliding_window_view(qtc_ms[steps], FEWEST_STEPS).min(axis=-1)
        if lasting_ms.max() > highest_ms:
            highest_ms, peak = lasting_ms.max(), lasting_ms.argmax()
            lower = np.r_[-1, np.flatnonzero(qtc_ms[steps] < highest_ms - SAME_MS), len(steps)]
            best = steps[lower[lower < peak].max() + 1 : lower[lower > peak].min()]
    return best


def t_wave_delay_ms(usual: Floats, other: Floats, qrs_end_ms: float, t_end_ms: float) -> float | None:
    """Return how much later the usual median beat's T wave lies in the other; None if it has another shape."""
    own = np.flatnonzero((qrs_end_ms + MOST_DELAY * STEP_MS <= TIMES_MS) & (t_end_ms + T_TAIL_MS >= TIMES_MS))
    if len(own) < MOST_DELAY:
        return None
    delays = np.arange(-MOST_DELAY, MOST_DELAY + 1)
    likeness = np.corrcoef(usual[own], other.take(own + delays[:, None], mode="clip"))[0, 1:]
    return float(STEP_MS * delays[likeness.argmax()]) if likeness.max() > SAME_SHAPE else None
