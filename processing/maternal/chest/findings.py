"""What a doctor should look at in her rhythm: fast and slow rates, pauses, runs and irregular stretches."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from processing.maternal.chest.irregularity import REACH, irregular_intervals
from processing.maternal.result import MaternalBeats
from processing.rhythm.beat_to_beat import MATERNAL_PAUSE_MS, maternal_events
from processing.rhythm.findings import FILLS_RECORDING, MATERNAL_RUNS, in_order, timing_findings
from processing.rhythm.intervals import Intervals, rr_intervals
from processing.rhythm.result import Finding, FindingKind
from processing.rhythm.series import rounded, runs
from processing.signals import Floats, Stretch

FEWEST_INTERVALS = 3
RUN_BEATS, SUSTAINED_S = 3, 30
"""The usual definitions of a run, and of a sustained one."""
RUN_KINDS = {"V": FindingKind.VENTRICULAR_RUN, "S": FindingKind.SUPRAVENTRICULAR_RUN}


def find_findings(maternal: MaternalBeats) -> tuple[Finding, ...] | None:
    """Return None if too few beats were read. Lone early beats are left to ``classes``."""
    intervals = rr_intervals(maternal.beats_s, maternal.loss, longest_ms=np.inf)
    open_pauses = [_open_pause(pause) for pause in maternal.open_pauses]
    if np.isfinite(intervals.rr_ms).sum() < FEWEST_INTERVALS:
        return tuple(open_pauses) or None
    premature, pauses, bpm = maternal_events(maternal, intervals)
    classes = np.array(maternal.classes or ["N"] * len(maternal.beats_s))
    by_timing = timing_findings(intervals, premature, pauses, bpm, MATERNAL_RUNS, with_lone_beats=False)
    ectopic_runs = _ectopic_runs(maternal.beats_s, intervals.rr_ms, classes)
    return in_order([*by_timing, *open_pauses, *ectopic_runs, *_irregular_rhythm(intervals, classes)])


def _open_pause(pause: Stretch) -> Finding:
    start_s, end_s = round(pause.start_s, 3), round(pause.end_s, 3)
    return Finding(FindingKind.PAUSE, start_s, end_s, None, float(round(1000 * (end_s - start_s))), False)


def _ectopic_runs(beats_s: Floats, rr_ms: Floats, classes: NDArray[np.str_]) -> Iterator[Finding]:
    for name, kind in RUN_KINDS.items():
        for first, last in runs((classes[:-1] == name) & (classes[1:] == name) & (rr_ms < MATERNAL_PAUSE_MS)):
            if last - first + 1 >= RUN_BEATS:
                yield _finding(kind, beats_s[first], beats_s[last], rr_ms[first:last], beats_s[-1])


def _irregular_rhythm(intervals: Intervals, classes: NDArray[np.str_]) -> Iterator[Finding]:
    judged, irregular = irregular_intervals(intervals.rr_ms, classes)
    time_s, rr_ms = intervals.time_s[judged], intervals.rr_ms[judged]
    for first, stop in runs(irregular, bridge=REACH):
        if stop - first >= min(REACH, FILLS_RECORDING * len(judged)):
            start_s = time_s[first] - rr_ms[first] / 1000
            yield _finding(
                FindingKind.IRREGULAR_RHYTHM, start_s, time_s[stop - 1], rr_ms[first:stop], time_s[-1]
            )


def _finding(kind: FindingKind, start_s: float, end_s: float, rr_ms: Floats, recorded_s: float) -> Finding:
    lasting = end_s - start_s >= min(SUSTAINED_S, FILLS_RECORDING * recorded_s)
    bpm = rounded(60_000 / rr_ms.mean(), 1)
    return Finding(kind, round(float(start_s), 3), round(float(end_s), 3), bpm, None, bool(lasting))
