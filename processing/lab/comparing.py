"""Set a method's beats against those of the default analysis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from processing.evaluation.scoring import TOLERANCE_S, score_beats
from processing.fetal.extraction import find_hearts
from processing.lab.excerpt import Excerpt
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


def compare(outcome: Mapping[str, Any], result: Mapping[str, Any]) -> list[Comparison]:
    """Return a comparison for each heart that the method looked for. Both are given in their JSON form."""
    start_s, end_s = outcome["stretch"]["start_s"], outcome["stretch"]["end_s"]
    comparisons = []
    for heart, tolerance_s in TOLERANCES_S.items():
        if outcome[f"{heart}_s"] is not None:
            method_s = start_s + np.array(outcome[f"{heart}_s"], dtype=float)
            all_s: Sequence[float] = result[heart]["beats_s"] if result[heart] else ()
            default_s = np.array([time_s for time_s in all_s if start_s <= time_s < end_s])
            shared = score_beats(default_s, method_s, tolerance_s=tolerance_s).matched
            comparisons.append(Comparison(heart, method_s, default_s, shared))
    return comparisons


def default_beats(recording: SignalSource, stretch: Stretch) -> dict[str, Any]:
    """Return the default search's beats in the stretch, for ``compare``, where no analysis is stored."""
    hearts = find_hearts(
        Excerpt(recording, channels_with(recording, Role.ABDOMINAL, Role.CHEST), stretch).source
    )
    found = {"fetal": hearts.fetal, "maternal": hearts.maternal}
    return {name: heart and {"beats_s": stretch.start_s + heart.beats_s} for name, heart in found.items()}


def _median_bpm(beats_s: Floats) -> float | None:
    intervals_s = np.diff(beats_s)
    intervals_s = intervals_s[(intervals_s > 0) & (intervals_s <= LONGEST_INTERVAL_S)]
    return 60 / float(np.median(intervals_s)) if len(intervals_s) else None
