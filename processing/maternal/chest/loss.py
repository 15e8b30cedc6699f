"""Tell the stretches in which her beats could not be read from those in which there were none."""

from collections.abc import Sequence

import numpy as np

from processing.dsp.series import Mask, median
from processing.maternal.chest.background import TICK_S, Background
from processing.maternal.chest.pauses import pauses_in
from processing.rhythm.beat_to_beat import MATERNAL_PAUSE_MS
from processing.rhythm.intervals import rr_intervals
from processing.signals import Floats, Stretch

SHORTEST_PAUSE_S = MATERNAL_PAUSE_MS / 1000


def find_loss(
    beats_s: Floats, behind: Background, duration_s: float
) -> tuple[tuple[Stretch, ...], tuple[Stretch, ...]]:
    """Return the loss, and the pauses that lack a beat at one end. No stretch of either holds a beat."""
    edges_s = np.r_[0.0, beats_s, duration_s]
    ticks = np.minimum(edges_s / TICK_S, len(behind.readable) - 1).astype(int)
    unread = np.r_[0, np.cumsum(~behind.readable)]
    doubtful = (unread[ticks[1:] + 1] > unread[ticks[:-1]]) | (np.diff(edges_s) >= SHORTEST_PAUSE_S)
    loss, open_pauses = [], []
    for gap in lost_stretches(edges_s, doubtful):
        after_beat, before_beat = gap.start_s >= beats_s[0], gap.end_s <= beats_s[-1]
        pauses = pauses_in(gap, behind, after_beat=after_beat, before_beat=before_beat)
        if pauses == [gap]:
            open_pauses += [] if after_beat and before_beat else pauses
            continue
        open_pauses += pauses
        start_s = next((pause.end_s for pause in pauses if pause.start_s == gap.start_s), gap.start_s)
        end_s = next((pause.start_s for pause in pauses if pause.end_s == gap.end_s), gap.end_s)
        loss.append(Stretch(start_s, end_s))
    return tuple(loss), tuple(open_pauses)


def lost_stretches(edges_s: Floats, lost: Mask) -> tuple[Stretch, ...]:
    """Return the gaps between ``edges_s`` that are ``lost``. They are not joined, so that none holds a beat."""
    gaps = np.flatnonzero(lost & (np.diff(edges_s) > 0))
    return tuple(Stretch(float(edges_s[gap]), float(edges_s[gap + 1])) for gap in gaps)


def median_bpm(beats_s: Floats, loss: Sequence[Stretch]) -> float | None:
    rr_ms = rr_intervals(beats_s, loss, longest_ms=np.inf).rr_ms
    known_ms = rr_ms[np.isfinite(rr_ms)]
    return round(60_000 / float(median(known_ms)), 1) if len(known_ms) else None
