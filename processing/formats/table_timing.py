"""Find the sampling step and the gaps in a table's time column, in the column's own unit.

A column is either an exact grid, where every longer step is a gap, or rough: rounded, or stamped on arrival so
that times bunch and repeat. Late rows catch up and lost rows do not, so in a rough column a gap is a delay that
lasts. The column is read in blocks, since it may not fit in memory.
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
GRID_TOLERANCE = 0.1  # of a step
MAX_GAP_SHARE = 0.01  # of the rows: any more, and the long steps come from rounding or bunching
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
    jitter, gaps = 0.0, _grid_gaps(times, rows, step) if step > 0 else None
    rough = gaps is None
    if gaps is None:
        lag = max(min(len(opening) // 4, 4 * WINDOW_ROWS), 1)
        slopes = (opening[lag:] - opening[:-lag]) / lag
        if np.median(slopes) < 0:
            raise _backwards(name, 2)
        # Bunching makes these slopes take two or three values, so their median alone would be biased.
        step = float(np.mean(slopes[slopes <= 1.5 * np.median(slopes)])) or float(np.mean(slopes))
        if step <= 0:
            return None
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


def _grid_gaps(times: Column, rows: int, step: float) -> list[tuple[int, float]] | None:
    gaps: list[tuple[int, float]] = []
    for first, steps in _steps(times, rows):
        odd = np.flatnonzero(np.abs(steps / step - 1) > GRID_TOLERANCE)
        if (steps[odd] < (2 - GRID_TOLERANCE) * step).any() or len(gaps) + len(
            odd
        ) > MAX_GAP_SHARE * rows + 1:
            return None
        gaps += [(first + int(at), float(steps[at]) - step) for at in odd]
    return gaps


def _delays(times: Column, first: int, stop: int, step: float) -> Floats:
    return times(first, stop) - step * np.arange(first, stop)


def _jitter(times: Column, rows: int, step: float) -> float:
    """Return how far the times stray from an even grid within a typical window."""
    window = min(WINDOW_ROWS, max(rows // 5, 2))
    starts = np.linspace(0, rows - window, 25).astype(int).tolist()
    return float(np.median([np.ptp(_delays(times, first, first + window, step)) for first in starts]))


def _lasting_delays(
    times: Column, rows: int, step: float, jitter: float, name: str
) -> list[tuple[int, float]]:
    tolerance = 1.5 * jitter + step / 2
    gaps: list[tuple[int, float]] = []
    for first, steps in _steps(times, rows):
        for at in np.flatnonzero(np.abs(steps - step) > tolerance).tolist():
            row = first + at
            if steps[at] < -tolerance:
                raise _backwards(name, row + 1)
            reach = int(min(2 * (steps[at] + jitter) / step + 2, BLOCK_ROWS))
            before = _delays(times, max(row - min(reach, WINDOW_ROWS), gaps[-1][0] if gaps else 0), row, step)
            lost = float(_delays(times, row, min(row + reach, rows), step).min() - before.min())
            if lost > max(tolerance, 0.1 * steps[at]):
                gaps.append((row, lost))
            if len(gaps) > MAX_GAP_SHARE * rows + 1:
                raise _uneven(name)
    return gaps


def _check_even(times: Column, edges: list[int], step: float, jitter: float, name: str) -> None:
    """Refuse a rate that changes along the table: the heart rate would be wrong by as much."""
    window = min(WINDOW_ROWS, max(edges[-1] // 8, 1))
    for first, stop in pairwise(edges):
        starts = range(first, stop - window + 1, window)
        floors = np.array([_delays(times, start, start + window, step).min() for start in starts])
        # A changed rate also swells the jitter, so that counts only up to a share of the window.
        allowed = RATE_TOLERANCE * window * step + min(jitter, 0.1 * window * step) + step
        if (np.abs(np.diff(floors)) > allowed).any() and window * step > 2 * _longest_step(
            times, first, window
        ):
            raise _uneven(name)


def _longest_step(times: Column, first: int, window: int) -> float:
    return float(np.diff(times(first, first + window + 1)).max())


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
