"""Find the sampling step and the gaps in a table's time column, in the column's own unit.

A column is either an exact grid, where every longer step is a gap, or rough: rounded, or stamped on arrival
so that times bunch and repeat. Late rows catch up and lost rows do not, so in a rough column a gap is a delay
that lasts. The column is read in blocks, since it may not fit in memory.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processing.errors import InputError
from processing.messages import Message
from processing.signals import Floats

Column = Callable[[int, int], Floats]

BLOCK_ROWS = 1 << 18
WINDOW_ROWS = 4096  # longer than any logger's bunch
FEWEST_BUNCHES = 16
GRID_TOLERANCE = 0.1  # of a step
MAX_GAPS = 20_000
MAX_GAP_SHARE = 0.01  # of the rows of a rough column: any more, and the rate itself has changed
RATE_TOLERANCE = 0.02  # under 3 bpm at a fetal rate


@dataclass(frozen=True)
class Timing:
    step: float
    error: float
    """How far off the step may be, as a share of it."""
    gaps: tuple[tuple[int, float], ...]
    """The row after each gap, and the time that is missing before it."""
    rough: bool


def find_timing(times: Column, rows: int, name: str) -> Timing | None:
    """Return None if the times do not advance."""
    opening = times(0, min(rows, BLOCK_ROWS))
    if rows < 2 or not np.ptp(opening):
        return None
    step = float(np.median(np.diff(opening)))
    jitter, gaps = 0.0, _grid_gaps(times, rows, step, name) if step > 0 else None
    rough = gaps is None
    if gaps is None:
        step = _rough_step(opening, name)
        jitter = _jitter(times, rows, step)
        gaps = _lasting_delays(times, rows, step, jitter, name)

    edges = [0, *(row for row, _ in gaps), rows]
    elapsed = counted = 0.0
    for first, stop in pairwise(edges):
        ends = max(min((stop - first) // 3, BLOCK_ROWS), 1)
        elapsed += float(np.mean(times(stop - ends, stop) - times(first, first + ends)))
        counted += stop - ends - first
    if elapsed <= 0:
        return None
    step = elapsed / counted
    if rough:
        _check_even(times, edges, step, jitter, name)
    return Timing(step, max(jitter, GRID_TOLERANCE * step) / elapsed, tuple(gaps), rough)


def _steps(times: Column, rows: int) -> Iterator[tuple[int, Floats]]:
    """Yield blocks of steps, each with the row that its first step leads to."""
    for first in range(1, rows, BLOCK_ROWS):
        yield first, np.diff(times(first - 1, min(first + BLOCK_ROWS, rows)))


def _grid_gaps(times: Column, rows: int, step: float, name: str) -> list[tuple[int, float]] | None:
    """Return None if the column is no exact grid."""
    gaps: list[tuple[int, float]] = []
    for first, steps in _steps(times, rows):
        odd = np.flatnonzero(np.abs(steps - step) > GRID_TOLERANCE * step)
        lost = steps[odd] - step
        if (lost < (1 - GRID_TOLERANCE) * step).any():
            return None
        if len(odd) > 2:
            between = np.diff(odd)
            # A rate just under the resolution, such as 999 Hz in milliseconds, skips a tick at intervals.
            rounded = lost.max() < 1.5 * step and np.ptp(between) <= 1
            # A logger that stamps each row as it unpacks a packet waits long after every packet.
            bunched = np.median(between) < WINDOW_ROWS / 2 and np.median(lost) > np.median(between) * step / 2
            if rounded or bunched:
                return None
        gaps += zip((first + odd).tolist(), lost.tolist(), strict=True)
        if len(gaps) > MAX_GAPS:
            raise _uneven(name)
    return gaps


def _rough_step(times: Floats, name: str) -> float:
    """Return the median slope between the ends of bunches, which neither bunching nor a few gaps can bias."""
    steps = np.diff(times)
    ends = np.flatnonzero(steps > np.mean(np.abs(steps)) / 2)
    if len(ends) < np.count_nonzero(steps < 0) / 2:
        raise _backwards(name, int(np.argmax(steps < 0)) + 2)
    if len(ends) < FEWEST_BUNCHES:
        ends = np.r_[np.flatnonzero(steps > 0), len(steps)]
    lag = max(min(len(ends) // 8, WINDOW_ROWS), 1)
    step = float(np.median((times[ends[lag:]] - times[ends[:-lag]]) / (ends[lag:] - ends[:-lag])))
    if step <= 0:
        raise _backwards(name, int(np.argmax(steps < 0)) + 2)
    return step


def _delays(times: Column, first: int, stop: int, step: float) -> Floats:
    return times(first, stop) - step * np.arange(first, stop)


def _jitter(times: Column, rows: int, step: float) -> float:
    """Return how far the times stray from an even grid within a typical window."""
    window = min(WINDOW_ROWS, max(rows // 5, 2))
    starts = np.linspace(0, rows - window, 25).astype(int).tolist()
    numbers = np.arange(window)
    delays = np.array([_delays(times, first, first + window, step) for first in starts])
    delays -= delays[:, :1]
    return float(np.median(np.ptp(delays - np.outer(np.polyfit(numbers, delays.T, 1)[0], numbers), axis=1)))


def _lasting_delays(
    times: Column, rows: int, step: float, jitter: float, name: str
) -> list[tuple[int, float]]:
    tolerance = 1.5 * jitter + step / 2
    gaps: list[tuple[int, float]] = []
    for first, steps in _steps(times, rows):
        for at in np.flatnonzero((steps > step + tolerance) | (steps < -tolerance)).tolist():
            row = first + at
            if steps[at] < -tolerance:
                raise _backwards(name, row + 1)
            reach = int(min(2 * (steps[at] + jitter) / step + 2, BLOCK_ROWS))
            before = _delays(times, max(row - min(reach, WINDOW_ROWS), gaps[-1][0] if gaps else 0), row, step)
            lost = float(_delays(times, row, min(row + reach, rows), step).min() - before.min())
            if lost > max(tolerance, steps[at] / 4):
                gaps.append((row, lost))
            if len(gaps) > min(MAX_GAP_SHARE * rows + 1, MAX_GAPS):
                raise _uneven(name)
    return gaps


def _check_even(times: Column, edges: list[int], step: float, jitter: float, name: str) -> None:
    """Refuse a rate that changes along the table: the heart rate would be wrong by as much."""
    window = min(WINDOW_ROWS, max(edges[-1] // 8, 1))
    for first, stop in pairwise(edges):
        floors = []
        for start in range(first, stop - window + 1, window):
            delays = _delays(times, start, start + window, step)
            if delays[0] - delays[-1] < window * step / 2:  # or else it is catching up after a stall
                floors.append((start * step, delays.min()))
        for (time, floor), (next_time, next_floor) in pairwise(floors):
            if abs(next_floor - floor) > RATE_TOLERANCE * (next_time - time) + jitter + step:
                raise _uneven(name)


def _backwards(name: str, row: int) -> InputError:
    return InputError(
        Message(
            "The time in %(file)s goes backwards at sample %(row)s. "
            "Sort the rows by time, or split the file if it holds two recordings.",
            file=name,
            row=row,
        )
    )


def _uneven(name: str) -> InputError:
    return InputError(
        Message(
            "The samples in %(file)s are not evenly spaced in time. Export the recording at one steady rate.",
            file=name,
        )
    )
