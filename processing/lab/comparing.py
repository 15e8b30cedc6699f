"""Set a method's beats against those of the default analysis."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from processing.evaluation.scoring import TOLERANCE_S, score_beats
from processing.fetal.extraction import find_hearts
from processing.lab.excerpt import Excerpt
from processing.lab.outcome import Outcome
from processing.signals import Floats, Role, SignalSource, Stretch, channels_with

TOLERANCES_S = {"fetal": TOLERANCE_S, "maternal": 0.15}
LONGEST_INTERVAL_S = 2.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """One heart's beats in the stretch, in seconds of the recording. The default is no truth, only a rival."""

    heart: str
    method_s: Floats
    default_s: Floats
    shared: int

    @property
    def method_only(self) -> int:
        return len(self.method_s) - self.shared

    @property
    def default_only(self) -> int:
        return len(self.default_s) - self.shared

    @property
    def method_bpm(self) -> float | None:
        return _median_bpm(self.method_s)

    @property
    def default_bpm(self) -> float | None:
        return _median_bpm(self.default_s)


def compare(outcome: Outcome, beats_s: Mapping[str, Floats]) -> list[Comparison]:
    """Return a comparison for each heart that the method looked for. ``beats_s`` are the default's, by heart."""
    stretch, comparisons = outcome.stretch, []
    for heart, found_s in (("fetal", outcome.findings.fetal_s), ("maternal", outcome.findings.maternal_s)):
        if found_s is not None:
            method_s, all_s = stretch.start_s + found_s, beats_s.get(heart, np.empty(0))
            default_s = all_s[(all_s >= stretch.start_s) & (all_s < stretch.end_s)]
            shared = score_beats(default_s, method_s, tolerance_s=TOLERANCES_S[heart]).matched
            comparisons.append(Comparison(heart, method_s, default_s, shared))
    return comparisons


def default_beats(recording: SignalSource, stretch: Stretch) -> dict[str, Floats]:
    """Return the default search's beats in the stretch, for ``compare``, where no analysis is stored."""
    hearts = find_hearts(
        Excerpt(recording, channels_with(recording, Role.ABDOMINAL, Role.CHEST), stretch).source
    )
    found = {"fetal": hearts.fetal, "maternal": hearts.maternal}
    return {name: stretch.start_s + heart.beats_s for name, heart in found.items() if heart}


def _median_bpm(beats_s: Floats) -> float | None:
    intervals_s = np.diff(beats_s)
    intervals_s = intervals_s[(intervals_s > 0) & (intervals_s <= LONGEST_INTERVAL_S)]
    return 60 / float(np.median(intervals_s)) if len(intervals_s) else None
