"""Tell the stretches in which her beats could not be read from those in which there were none."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Mask, blocks, median
from processing.maternal.chest.window import RATE_HZ
from processing.rhythm.beat_to_beat import MATERNAL_PAUSE_MS
from processing.rhythm.intervals import rr_intervals
from processing.signals import Floats, Stretch

TICK = 64
TICK_S = TICK / RATE_HZ
SHORTEST_PAUSE_S, LONGEST_PAUSE_S = (limit_ms / 1000 for limit_ms in MATERNAL_PAUSE_MS)
QUIET = 0.4
"""Nothing in a pause is higher than this share of the beats around it. P waves stay below."""
SAME_FLOOR = (0.25, 2.5)
"""A pause keeps the fine noise that lay between the beats. A loose electrode has far less, or more."""
AROUND_TICKS = 16
T_WAVE_S, P_WAVE_S = 0.55, 0.15
"""Left out after the beat that opens a pause, and before the one that ends it."""


@dataclass(frozen=True, eq=False)
class Background:
    """The signal in brief, a value for every ``TICK_S``."""

    readable: Mask
    height: NDArray[np.float32]
    """(lead, tick): the largest deflection; NaN at a fault."""
    floor: NDArray[np.float32]
    """(lead, tick): the size of the finest noise."""

    @classmethod
    def joined(cls, parts: Sequence["Background"]) -> "Background":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(np.concatenate(column, axis=-1) for column in columns))


def background(samples: NDArray[np.float32], valid: Mask, readable: Mask, ticks: slice) -> Background:
    height = blocks(np.where(valid, np.abs(samples), np.float32(np.nan)), TICK).max(axis=-1)
    bends = np.abs(np.diff(blocks(samples, TICK), 2))
    return Background(readable[ticks], height[:, ticks], np.sort(bends)[:, ticks, TICK // 4])


def find_loss(beats_s: Floats, behind: Background, duration_s: float) -> tuple[Stretch, ...]:
    """Return the stretches, each from a beat to a beat or to an end of the recording."""
    if not len(beats_s):
        return (Stretch(0.0, duration_s),)
    edges_s = np.r_[0.0, beats_s, duration_s]
    lengths_s = np.diff(edges_s)
    ticks = np.minimum(edges_s / TICK_S, len(behind.readable) - 1).astype(int)
    unread = np.r_[0, np.cumsum(~behind.readable)]
    lost = (unread[ticks[1:] + 1] > unread[ticks[:-1]]) | (lengths_s >= SHORTEST_PAUSE_S)
    for gap in np.flatnonzero(lost[1:-1]) + 1:
        lost[gap] = not _is_pause(edges_s[gap], edges_s[gap + 1], behind)
    return lost_stretches(edges_s, lost)


def lost_stretches(edges_s: Floats, lost: Mask) -> tuple[Stretch, ...]:
    """Return the gaps between ``edges_s`` that are ``lost``. They are not joined, so that none holds a beat."""
    gaps = np.flatnonzero(lost & (np.diff(edges_s) > 0))
    return tuple(Stretch(float(edges_s[gap]), float(edges_s[gap + 1])) for gap in gaps)


def _is_pause(start_s: float, end_s: float, behind: Background) -> bool:
    """Return whether some lead was surely listening, and none could have held a beat."""
    first, stop = int(np.ceil((start_s + T_WAVE_S) / TICK_S)), int((end_s - P_WAVE_S) / TICK_S)
    if stop - first < 2 or end_s - start_s > LONGEST_PAUSE_S:
        return False
    opening, closing = int(start_s / TICK_S), min(int(end_s / TICK_S), len(behind.readable) - 1)
    around = np.r_[max(opening - AROUND_TICKS, 0) : opening + 1, closing : closing + AROUND_TICKS]
    around = around[around < len(behind.readable)]
    around = around[behind.readable[around]]
    if len(around) < AROUND_TICKS / 2:
        return False
    beat = np.quantile(np.nan_to_num(behind.height[:, around]), 0.85, axis=-1)
    quiet = behind.height[:, first:stop].max(axis=-1) < QUIET * beat
    heard = np.isfinite(behind.height[:, opening : closing + 1]).all(axis=-1)
    floor, usual = median(behind.floor[:, first:stop]), np.quantile(behind.floor[:, around], 0.25, axis=-1)
    live = heard & (floor > SAME_FLOOR[0] * usual) & (floor < SAME_FLOOR[1] * usual)
    return bool((live & quiet).any())


def median_bpm(beats_s: Floats, loss: Sequence[Stretch]) -> float | None:
    rr_ms = rr_intervals(beats_s, loss, MATERNAL_PAUSE_MS[1]).rr_ms
    known_ms = rr_ms[np.isfinite(rr_ms)]
    return round(60_000 / float(median(known_ms)), 1) if len(known_ms) else None
