"""Score found beats against labelled ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from processing.signals import Floats, Stretch

TOLERANCE_S = 0.05
"""The usual tolerance for fetal beats (Behar et al., Physiol Meas 37:R1, 2016)."""


@dataclass(frozen=True)
class Score:
    """Shares are in percent, and None where nothing was there to count."""

    matched: int = 0
    false: int = 0
    missed: int = 0

    def __add__(self, other: "Score") -> "Score":
        return Score(self.matched + other.matched, self.false + other.false, self.missed + other.missed)

    @property
    def sensitivity(self) -> float | None:
        return _percent(self.matched, self.matched + self.missed)

    @property
    def positive_predictivity(self) -> float | None:
        return _percent(self.matched, self.matched + self.false)

    @property
    def f1(self) -> float | None:
        return _percent(2 * self.matched, 2 * self.matched + self.false + self.missed)


def score_beats(
    labelled_s: Floats, found_s: Floats, *, tolerance_s: float = TOLERANCE_S, unscored: Sequence[Stretch] = ()
) -> Score:
    """Match the beats one to one, then count those outside the unscored stretches."""
    labelled_s, found_s = np.sort(labelled_s), np.sort(found_s)
    is_hit, is_true = np.zeros(len(labelled_s), dtype=bool), np.zeros(len(found_s), dtype=bool)
    found = 0
    for index, time_s in enumerate(labelled_s):  # In time order, the earliest fit makes the most pairs.
        found = max(found, int(np.searchsorted(found_s, time_s - tolerance_s - 1e-9)))
        if found < len(found_s) and found_s[found] <= time_s + tolerance_s + 1e-9:
            is_hit[index] = is_true[found] = True
            found += 1
    is_hit, is_true = is_hit[_outside(labelled_s, unscored)], is_true[_outside(found_s, unscored)]
    return Score(int(is_hit.sum()), int((~is_true).sum()), int((~is_hit).sum()))


def mean_f1(scores: Sequence[Score]) -> float | None:
    """Return the mean over records. One that was withheld scores 0; one with nothing to score is left out."""
    values = [score.f1 for score in scores if score.f1 is not None]
    return float(np.mean(values)) if values else None


def _outside(times_s: Floats, stretches: Sequence[Stretch]) -> np.ndarray:
    outside = np.ones(len(times_s), dtype=bool)
    for stretch in stretches:
        outside &= (times_s < stretch.start_s) | (times_s > stretch.end_s)
    return outside


def _percent(part: int, whole: int) -> float | None:
    return 100 * part / whole if whole else None
