"""Turn the verifier's odds into the beats and intervals that we stand behind."""

from dataclasses import dataclass

import numpy as np

from processing.dsp.series import Mask, moving_quantile, runs
from processing.fetal.residual import RATE_HZ
from processing.fetal.verifier.network import Verdict
from processing.signals import Floats


@dataclass(frozen=True)
class Limits:
    """The first four are log odds, as in a ``Verdict``."""

    train: float
    beat: float
    sure_beat: float
    """Each unbroken run of beats needs ``sure_beats`` of these."""
    none_missed: float
    sure_beats: int
    longest_s: float
    """No longer interval is given, unless it is one dropped beat."""


MOTHER = Limits(train=1.0, beat=0.0, sure_beat=2.0, none_missed=0.0, sure_beats=2, longest_s=2.2)
FETUS = Limits(train=3.5, beat=0.0, sure_beat=3.0, none_missed=0.5, sure_beats=3, longest_s=1.32)
ONE_DROPPED = 2.3
"""In usual intervals."""


@dataclass(frozen=True, eq=False)
class Believed:
    kept: Mask
    follows: Mask
    """For each kept beat, whether it is known to be the next after the kept beat before it."""

    def without(self, dropped: Mask) -> "Believed":
        """``dropped`` has a flag for each kept beat."""
        kept = self.kept.copy()
        kept[self.kept] = ~dropped
        return Believed(kept, (self.follows & np.append(False, ~dropped[:-1]))[~dropped])


def believed(verdict: Verdict, times_s: Floats, heard: Mask, limits: Limits) -> Believed:
    """``heard`` tells, at the search's rate, where a beat could have been seen."""
    kept = (verdict.beats > limits.beat) & (verdict.train > limits.train)
    if kept.sum() < limits.sure_beats:
        return Believed(np.zeros_like(kept), kept[:0])
    places, intervals_s = np.flatnonzero(kept), np.diff(times_s[kept])
    # A beat that was passed over must be as surely absent as a missed one.
    doubts = np.logaddexp(0, -verdict.none_missed) + np.append(
        0, np.logaddexp(0, verdict.beats[:-1]) * ~kept[:-1]
    )
    follows = np.diff(np.cumsum(doubts)[kept]) < np.logaddexp(0, -limits.none_missed)
    follows &= intervals_s <= np.maximum(ONE_DROPPED * moving_quantile(intervals_s, 3), limits.longest_s)
    samples = np.minimum(times_s[kept] * RATE_HZ, len(heard) - 1).astype(int)
    follows &= np.diff(np.cumsum(~heard)[samples]) == 0
    in_run = np.zeros(len(places), dtype=bool)
    for first, last in runs(follows):
        run = slice(first, last + 1)
        in_run[run] = (verdict.beats[places[run]] > limits.sure_beat).sum() >= limits.sure_beats
    kept[places] = in_run
    return Believed(kept, np.append(False, follows)[in_run])
