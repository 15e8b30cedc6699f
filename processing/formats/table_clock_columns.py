"""Tell which of a table's columns are its clocks: the time, and a counter of samples or packets."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import compress

import numpy as np

from processing.errors import InputError
from processing.formats import table_cells as cells
from processing.formats.labels import guess_role
from processing.formats.table_dates import read_moment
from processing.formats.table_titles import Column
from processing.formats.text import LARGEST_NUMBER
from processing.formats.vocabulary import (
    CLOCK,
    COUNTER,
    RAW_UNITS,
    ROW_NUMBER,
    SCALED_UNIT,
    TIME_UNITS_S,
    TIME_WORD,
)
from processing.signals import Floats

Cells = Sequence[Sequence[str]]  # by column


@dataclass(frozen=True)
class ClockColumn:
    index: int
    sparse: int  # 1 if only the first row of each packet is filled in, -1 if only the last, or else 0
    unit_s: float | None
    period_s: int = 0  # after how long a time of day starts again
    started_at: datetime | None = None
    scale: float = 1.0  # from its unit to that of the table's first time column


def find_clocks(
    columns: Sequence[Column], opening: Cells, sampled: Cells, thousands: str
) -> tuple[ClockColumn | None, ClockColumn | None, list[Column]]:
    """Return the counter, the time and the signals, from the first rows and from rows all over the table."""
    counters, times, signals = [], [], list(columns)
    onwards = np.diff([cells.value(cell, thousands) for cell in sampled[0] if cells.is_value(cell)])
    for column in (column for column in columns if column.index < len(opening)):
        values = np.array([cells.value(cell, thousands) for cell in opening[column.index]])
        held = np.abs(values) < LARGEST_NUMBER
        texts = [cell.strip(cells.PADDING) for cell in compress(opening[column.index], held)]
        steps = np.diff(values[held])
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.label).lower())
        sparse = 0 if held.sum() >= 0.6 * len(held) else 1 if held[0] else -1
        clock = ClockColumn(column.index, sparse, _unit_s(column, words))
        title = [] if re.search(r"\d", column.label) else words  # T3 is an electrode
        # No lead climbs for a whole table.
        climbs = not column.index and len(onwards) > 1 and onwards.min() >= 0 and np.mean(onwards > 0) > 0.9
        in_ones = len(steps) > 1 and np.mean(steps[:200] == 1) > 0.7
        rises = steps.any() and not (steps % 1).any() and np.mean(steps[steps != 0] > 0) > 0.7
        numbers_rows = in_ones and title and ROW_NUMBER.fullmatch(" ".join(title))
        in_twos = rises and np.mean(steps == 2) > 0.7  # as from two boards that take turns
        is_index = in_ones if climbs else not (column.index or column.label) and (in_ones or in_twos)
        # Under any title, a column that goes up in ones for so long is no measurement.
        is_index |= in_ones and rises and len(steps) > 50 and not guess_role(column.label)
        is_unix = len(steps) > 1 and steps.min() >= 0 and 0 < steps.sum() * 1e4 < values[held][0] > 1e9
        counts = numbers_rows or is_index or (rises and COUNTER.search(" ".join(words)))
        is_time = any(map(TIME_WORD.fullmatch, title)) or " ".join(title) in TIME_UNITS_S
        if texts and (found := CLOCK.fullmatch(texts[len(texts) // 2])):
            clock, is_time = replace(clock, unit_s=1.0, period_s=cells.DAY_S if found["hour"] else 3600), True
        if counts and not is_time and not clock.unit_s:
            # Of two counters, take the one that can show a loss: a logger's own row number shows none.
            counters.append(((not np.ptp(steps), np.mean(steps == 0)), clock))
        elif (is_time or climbs or is_unix) and texts:
            times.append((clock, steps, texts[0]))
        if is_time or climbs or numbers_rows:
            signals.remove(column)
    counter = min(counters, key=lambda each: each[0])[1] if counters else None
    if not times:
        return counter, None, signals
    raw = [column.index for column in columns if column.unit.lower() in RAW_UNITS]
    # A recorder's own stamps are even, and those of the phone that received them are not.
    time, steps, _ = min(times, key=lambda each: (not _is_even(each[1]), each[0].index in raw))
    for clock, own, first in reversed(times):
        with suppress(InputError, ValueError):  # A number is a date only if it dwarfs its steps.
            if clock.period_s or own.sum() < 2e-9 * len(own) * cells.number(first):
                time = replace(time, started_at=read_moment(first, None))
    return counter, replace(time, scale=times[0][1].sum() / steps.sum() if steps.sum() else 1.0), signals


def _unit_s(column: Column, words: Sequence[str]) -> float | None:
    if (scaled := SCALED_UNIT.search(column.label)) and scaled[2].lower() in TIME_UNITS_S:
        return float(scaled[1].replace(",", ".")) * TIME_UNITS_S[scaled[2].lower()]
    return next((TIME_UNITS_S[word] for word in [column.unit.lower(), *words] if word in TIME_UNITS_S), None)


def _is_even(steps: Floats) -> bool:
    forward = steps[steps > 0]
    is_rising = len(forward) and np.sum(steps < 0) <= len(forward) / 100 and -steps.min() < steps.sum() / 4
    return bool(is_rising and np.mean(np.abs(forward / np.median(forward) - 1) < 0.01) > 0.6)
