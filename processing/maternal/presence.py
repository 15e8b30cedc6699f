"""Tell a train that is plainly a heart, without the verifier's help."""

import numpy as np

from processing.dsp.series import median
from processing.maternal.detection import FEWEST_BEATS, MotherInWindow

CLEAR, FAIR, FAINT = 4.5, 3.6, 2.0
"""Clarities. The peaks of steady noise reach about 1.8, and those of electrode motion about 4."""
STEADY = 0.1
"""An interval within this share of the last."""


def is_heart(mother: MotherInWindow) -> bool:
    """Return whether the train is a heart on its own showing: its beats clear and alike, or else steady."""
    clarity, likeness = median(mother.clarity[mother.typical]), median(mother.likeness[mother.typical])
    if mother.typical.sum() < 0.4 * mother.calm.sum():
        return False
    if clarity > FAIR and (likeness > 0.94 or (likeness > 0.9 and steadiness(mother) > 0.6)):
        return True
    return bool(clarity > CLEAR and likeness > 0.92)


def may_be_heart(mother: MotherInWindow) -> bool:
    """Return whether the train stands out from steady noise at all."""
    return bool(mother.usual.sum() >= FEWEST_BEATS and median(mother.clarity[mother.typical]) > FAINT)


def steadiness(mother: MotherInWindow) -> float:
    is_steady = np.abs(np.diff(np.log(np.diff(mother.beats_s)))) < STEADY
    return float(is_steady[mother.calm[1:-1]].sum() / max(mother.calm[1:-1].sum(), 1))
