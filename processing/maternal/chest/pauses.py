"""Tell a heart that has stopped from a lead that has failed.

In a pause the lead stays as it was between her beats: no jolt, the same fine noise, no more hum, and nothing
higher than a P wave. An electrode that comes off changes at least one of these.
"""

import numpy as np

from processing.dsp.series import Indices, Mask, median, runs
from processing.maternal.chest.background import TICK_S, Background
from processing.signals import Stretch

QUIET = 0.4
"""Nothing in a pause is higher than this share of the beats around it. P waves stay below."""
SAME_FLOOR = (0.25, 2.5)
"""A pause keeps the fine noise that lay between the beats. A loose electrode has far less, or more."""
AROUND_TICKS, PART_TICKS = 16, 8
T_WAVE_S, P_WAVE_S = 0.55, 0.15
"""Left out after the beat that opens a pause, and before the one that ends it."""
SHORTEST_OPEN_S = 4.0
"""A pause that lacks a beat at one end has half the evidence, so it must last twice as long."""
HOLE_TICKS, BETWEEN_HOLES_S = 4, 1.5
"""The longest hole in a pause, and how long the lead must be heard between holes, on average."""


def pauses_in(gap: Stretch, behind: Background, *, after_beat: bool, before_beat: bool) -> list[Stretch]:
    """Return the gap if all of it is a pause; or else its parts, next to a beat, that are.

    She may move when she faints, and the signal that is lost then must not take the pause with it.
    """
    count = len(behind.readable)
    opening, closing = int(gap.start_s / TICK_S), min(int(gap.end_s / TICK_S), count - 1)
    first = int(np.ceil((gap.start_s + T_WAVE_S) / TICK_S))
    stop = int((gap.end_s - (P_WAVE_S if before_beat else T_WAVE_S)) / TICK_S)
    before = np.arange(max(opening - AROUND_TICKS, 0), opening + 1)[: count * after_beat]
    after = np.arange(closing, min(closing + AROUND_TICKS, count))[: count * before_beat]
    if stop - first < 2:
        return []
    ticks, heard = np.arange(first, stop), np.isfinite(behind.height[:, opening : closing + 1])
    still = _still(behind, ticks, np.r_[before, after])
    if (still.all(axis=-1) & heard.all(axis=-1)).any():
        return [gap] if (after_beat and before_beat) or _is_long(gap) else []
    still_where_heard = (still | np.isnan(behind.height[:, ticks])).all(axis=-1)
    if after_beat and before_beat and _is_long(gap) and any(map(_has_few_holes, heard[still_where_heard])):
        return [gap]
    forth = _leading(_still(behind, ticks, before) & heard[:, : first - opening].all(axis=-1, keepdims=True))
    back = _leading(
        _still(behind, ticks[::-1], after) & heard[:, stop - opening :].all(axis=-1, keepdims=True)
    )
    back = min(back, len(ticks) - forth - 1)
    parts = (
        Stretch(gap.start_s, round((first + forth) * TICK_S, 3)),
        Stretch(round((stop - back) * TICK_S, 3), gap.end_s),
    )
    return [part for part in parts if _is_long(part)]


def _is_long(pause: Stretch) -> bool:
    return pause.end_s - pause.start_s >= SHORTEST_OPEN_S


def _has_few_holes(heard: Mask) -> bool:
    """Lost packets must not take a pause with them, if it was a standstill even with a beat hidden in each."""
    holes = np.diff(runs(~heard))
    return bool(
        holes.max(initial=0) <= HOLE_TICKS and heard.sum() * TICK_S >= (len(holes) + 1) * BETWEEN_HOLES_S
    )


def _leading(still: Mask) -> int:
    """Return for how many ticks from the first some one lead stays still."""
    return int(np.logical_and.accumulate(still, axis=-1).sum(axis=-1).max())


def _still(behind: Background, ticks: Indices, around: Indices) -> Mask:
    """Return (lead, tick): it was listening as it did in the ticks ``around``, and can have held no beat."""
    around = around[behind.readable[around]]
    if len(around) < AROUND_TICKS / 2:
        return np.zeros((len(behind.height), len(ticks)), dtype=bool)
    beat = np.quantile(np.nan_to_num(behind.height[:, around]), 0.85, axis=-1, keepdims=True)
    parts = np.array_split(ticks, max(len(ticks) // PART_TICKS, 1))

    def change(sizes: np.ndarray) -> np.ndarray:
        usual = np.quantile(sizes[:, around], 0.25, axis=-1, keepdims=True)
        by_part = np.stack([median(sizes[:, part]) for part in parts], axis=-1)
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.repeat(by_part / usual, [len(part) for part in parts], axis=-1)

    floor, hiss = change(behind.floor), change(behind.hiss)
    # In a very clean lead her own waves raise the floor between the beats, but hardly the hiss.
    is_live = (floor > SAME_FLOOR[0]) | (hiss > 2 * SAME_FLOOR[0])
    is_live &= (floor < SAME_FLOOR[1]) & (hiss < SAME_FLOOR[1])
    # The T wave hides a jolt that comes right after a beat, but not the new level that it leaves.
    nearest = around[np.argsort(np.abs(around - ticks[0]))[:PART_TICKS]]
    steps = np.abs(behind.level[:, ticks] - median(behind.level[:, nearest])[:, None])
    # With no beat before it, the silence may be an amplifier's, whose level is still settling from an overload.
    is_live &= (steps if around[0] > ticks.max() else median(steps[:, :3])[:, None]) < beat
    return is_live & (behind.height[:, ticks] < QUIET * beat) & ~behind.flutter[ticks]
