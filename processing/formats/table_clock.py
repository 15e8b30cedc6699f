"""Clocks that start again: a time of day, a timer that overflows, and a counter of samples or packets."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from processing.errors import InputError
from processing.messages import Message
from processing.signals import Floats

Reader = Callable[[int, int], Floats]  # A column is read in blocks, since it may not fit in memory.
Gaps = dict[int, int]  # how many samples were lost before each of these rows
BLOCK_ROWS = 1 << 16
WINDOW_ROWS = 4096  # longer than any packet
MAX_GAPS = 20_000
HOUR_S = 3600
CHANGE_WITHIN_S = 1.5  # of the whole hour, on both sides: stamps may be rounded to the second
TIMER_PERIODS = (2.0**16, 2.0**32)
CHANGED = Message("The times jump by an hour, on the hour. That was taken for a change of the clocks.")


def unwrapped(blocks: Iterable[Floats], period_s: int, notes: list[Message]) -> Iterator[Floats]:
    """Make the times in the last column run on. ``period_s`` is 0 where they are plain numbers."""
    previous, carried = np.nan, 0.0
    for rows in filter(len, blocks):
        times = rows[:, -1]
        before = np.r_[previous, times[:-1]]
        jumps = np.where(before - times > 0.9 * period_s, float(period_s), 0.0)
        for period in () if period_s else TIMER_PERIODS:
            jumps[(before < period) & (before - times > 0.98 * period) & (times >= 0)] = period
        steps = times - before + jumps
        for at in np.flatnonzero(np.abs(np.abs(steps) - HOUR_S) < CHANGE_WITHIN_S):
            if period_s > HOUR_S and times[at] % HOUR_S < CHANGE_WITHIN_S:
                jumps[at], notes[:] = jumps[at] - HOUR_S * np.sign(steps[at]), [CHANGED]
        previous, shifts = times[-1], carried + np.cumsum(jumps)
        times[:], carried = times + shifts, shifts[-1]
        yield rows


@dataclass(frozen=True)
class Counted:
    gaps: Gaps = field(default_factory=dict)
    period: int = 0  # in samples, if the counter starts again
    unsized: Sequence[int] = ()  # the rows after lost packets, where packets differ in size


def check_gaps(gaps: Gaps, name: str) -> None:
    if len(gaps) > MAX_GAPS:
        raise InputError(Message("%(file)s has over %(limit)s gaps.", file=name, limit=MAX_GAPS))


def read_counter(counts: Reader, rows: int, has_times: bool, name: str) -> Counted:
    def changes() -> Iterator[tuple[np.ndarray, ...]]:
        """Yield for each block the rows where the count changes, by how much, and after how many rows."""
        for first in range(0, rows, BLOCK_ROWS):
            start = max(first - WINDOW_ROWS, 0)
            steps = np.diff(counts(start, min(first + BLOCK_ROWS, rows)))
            at = np.flatnonzero(steps) + 1
            own = at + start >= first
            yield (at + start)[own], steps[at - 1][own], np.diff(at, prepend=0)[own]

    _, steps, runs = next(changes())
    if not len(steps) or (stride := float(np.median(steps))) <= 0:
        return Counted()
    size, is_steady = float(np.median(runs)), np.mean(runs == np.median(runs)) > 0.9
    per_count = size if stride == 1 else float(np.median(runs / steps))
    period = _period(np.concatenate([np.sort(own[own < 0])[:2] for _, own, _ in changes()]), stride)
    period *= bool(np.ptp(counts(0, min(rows, BLOCK_ROWS))) < period)  # Or else packets came out of order.
    jumps, turn = Gaps(), round(period * per_count)
    for at, steps, runs in changes():
        steps[steps < 0] += period
        steps[(period > 256) & (period < 2 * steps)] -= period  # A long counter has only gone back a little.
        lost = np.round(steps * per_count - (size if stride == 1 else runs)).astype(int)
        jumps |= zip(at[lost != 0].tolist(), lost[lost != 0].tolist(), strict=True)
        check_gaps(jumps, name)
    edges, gaps = [(0, rows), *jumps.items(), (rows, rows)], {row: n for row, n in jumps.items() if n > 0}
    for (a, hole), (b, jump), (c, leap) in zip(edges, edges[1:], edges[2:], strict=False):
        # A late packet fills the hole before those that overtook it, and then the counter leaps over them.
        off = np.array([c - a + jump, hole - c + b, leap - b + a])
        is_late = (off[0] in (0, turn, 2 * turn) and min(off) >= 0) or (turn and not (off % turn).any())
        if is_late or (jump < 0 and not has_times):
            raise backwards(name, b + 1)
    if is_steady or stride != 1:
        return Counted(gaps, turn)
    if gaps and not has_times:
        raise uneven(name)
    return Counted(unsized=list(gaps))


def _period(falls: Floats, stride: float) -> float:
    """Return after how many counts the counter starts again, or 0. Its highest counts may have been lost."""
    deepest = max(-falls.min(initial=0), 1)
    usual = min(base ** int(np.ceil(np.emath.logn(base, deepest + 0.5))) for base in (2, 10))
    if deepest + 2 * stride < usual and (np.sum(falls == -deepest) > 1 or not (deepest + stride) % 50):
        return deepest + stride
    return usual if len(falls) and deepest + stride > 0.75 * usual else 0


def backwards(name: str, row: int) -> InputError:
    message = Message(
        "The time in %(file)s goes backwards at sample %(row)s. "
        "Sort the rows by time, or split the file if it holds two recordings.",
        file=name,
        row=row,
    )
    return InputError(message)


def uneven(name: str) -> InputError:
    message = Message(
        "The samples in %(file)s are not evenly spaced in time: the rate changes, or packets were lost and nothing "
        "shows just where and how many. Export it at one steady rate, with a counter of the samples.",
        file=name,
    )
    return InputError(message)
