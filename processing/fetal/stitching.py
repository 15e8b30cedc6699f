"""Join what overlapping windows found into one account of the recording."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processing.dsp.series import nearest
from processing.fetal.locking import SAME_BEAT_S
from processing.fetal.window import Beats
from processing.signals import Floats, Stretch

MARGIN_S = 2.0
LONGEST_CORE_S = 60.0
SHORTEST_INTERVAL_S = 0.19
SEAM_SLACK_S = 0.1


@dataclass(frozen=True)
class Window:
    """The core is this window's to report; the rest overlaps its neighbours."""

    start_s: float
    end_s: float
    core: Stretch


def windows(duration_s: float) -> list[Window]:
    """Return windows of about equal length whose cores tile the recording, cut at whole seconds."""
    count = max(1, int(np.ceil(duration_s / LONGEST_CORE_S - 0.1)))
    cuts_s = [float(round(index * duration_s / count)) for index in range(count)] + [duration_s]
    return [
        Window(max(start_s - MARGIN_S, 0.0), min(end_s + MARGIN_S, duration_s), Stretch(start_s, end_s))
        for start_s, end_s in pairwise(cuts_s)
    ]


class Stitcher:
    """Collects one heart's beats, window after window."""

    def __init__(self) -> None:
        self._parts: list[tuple[np.ndarray, ...]] = []
        self._overlap_s: Floats = np.empty(0)
        self._last_s = -np.inf

    def add(self, window: Window, beats: Beats) -> None:
        times_s = self._aligned(window, beats.times_s + window.start_s)
        first_s = max(window.core.start_s - SEAM_SLACK_S, self._last_s + SHORTEST_INTERVAL_S)
        first, stop = np.searchsorted(times_s, [first_s, window.core.end_s])
        self._overlap_s = times_s
        if first < stop:
            follows = beats.follows[first:stop].copy()
            follows[0] &= first > 0 and abs(times_s[first - 1] - self._last_s) < SAME_BEAT_S
            self._parts.append(
                (times_s[first:stop], follows, beats.snr[first:stop], beats.error_ms[first:stop])
            )
            self._last_s = times_s[stop - 1]

    def beats(self) -> Beats:
        """Return every beat that is one end of a known interval."""
        if not self._parts:
            return Beats()
        times_s, follows, snr, error_ms = (
            np.concatenate(column) for column in zip(*self._parts, strict=True)
        )
        kept = follows | np.append(follows[1:], False)
        return Beats(times_s[kept], follows[kept], snr[kept], error_ms[kept])

    def _aligned(self, window: Window, times_s: Floats) -> Floats:
        """Ease from the last window's mark on the beat to this one's, so that no interval takes the step."""
        if not len(self._overlap_s) or not len(times_s):
            return times_s
        steps_s = self._overlap_s[nearest(self._overlap_s, times_s)] - times_s
        steps_s = steps_s[np.abs(steps_s) < SAME_BEAT_S]
        if not len(steps_s):
            return times_s
        return times_s + np.median(steps_s) * np.interp(
            times_s, [window.core.start_s, window.core.end_s], [1, 0]
        )


def gaps(beats: Beats, duration_s: float) -> list[Stretch]:
    """Return the stretches between known intervals, and either end if a beat is overdue there."""
    times_s = beats.times_s
    if not len(times_s):
        return [Stretch(0.0, duration_s)]
    found = [
        Stretch(float(times_s[index - 1]), float(times_s[index]))
        for index in np.flatnonzero(~beats.follows)[1:]
    ]
    if times_s[0] > 1.5 * (times_s[1] - times_s[0]):
        found.insert(0, Stretch(0.0, float(times_s[0])))
    if duration_s - times_s[-1] > 1.5 * (times_s[-1] - times_s[-2]):
        found.append(Stretch(float(times_s[-1]), duration_s))
    return found


def median_bpm(beats: Beats) -> float | None:
    intervals_s = np.diff(beats.times_s)[beats.follows[1:]]
    return round(60 / float(np.median(intervals_s)), 1) if len(intervals_s) else None
