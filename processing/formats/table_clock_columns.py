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
from processing.formats.table_dates import read_moment
from processing.formats.table_titles import TIME_UNITS_S, TIME_WORD, Column
from processing.formats.text import LARGEST_NUMBER
from processing.signals import Floats

ROW_NUMBER = re.compile(
    r"(sample|samples|row|frame)? ?(index|idx|number|num|no|nr|n|count|counter|interval)?"
)
COUNTER_WORD = re.compile(r"n?seq\w*|pa?c?ke?t\w*|package|count\w*|cnt|index|idx|id|samples?|frame|пакет\w*")
SCALED_UNIT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d]+)[)\]]")


@dataclass(frozen=True)
class ClockColumn:
    index: int
    sparse: int
    """1 if only the first row of each packet is filled in, -1 if only the last, or else 0."""
    unit_s: float | None = None
    period_s: int = 0
    """For a time of day: after how long it starts again."""
    started_at: datetime | None = None
    scale: float = 1.0
    """From its unit to that of the table's first time column."""


def find_clocks(
    columns: Sequence[Column],
    opening: Sequence[Sequence[str]],
    sampled: Sequence[Sequence[str]],
    thousands: str,
) -> tuple[ClockColumn | None, ClockColumn | None, list[Column]]:
    """Return the counter, the time and the signals. ``opening`` and ``sampled`` hold cells by column."""
    counters, times, signals = [], [], list(columns)
    for column in (column for column in columns if column.index < len(opening)):
        values = np.array([cells.value(cell, thousands) for cell in opening[column.index]])
        held = np.abs(values) < LARGEST_NUMBER
        clock = ClockColumn(column.index, 0 if held.sum() >= 0.6 * len(held) else 1 if held[0] else -1)
        texts, values = list(compress(opening[column.index], held))[:50], values[held]
        steps, onwards = (
            np.diff(values),
            np.diff(_values(sampled[column.index] * (not column.index), thousands)),
        )
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column.label).lower())
        unit_s, numbered = _unit_s(column, words), bool(re.search(r"\d", column.label))  # T3 is an electrode
        # No lead climbs for a whole table.
        climbs = not column.index and len(onwards) > 1 and (onwards >= 0).all() and np.mean(onwards > 0) > 0.9
        in_ones = len(steps) > 1 and np.mean(steps[:200] == 1) > 0.7
        rises = steps.any() and not (steps % 1).any() and np.mean(steps[steps != 0] > 0) > 0.7
        numbers_rows = in_ones and not numbered and words and ROW_NUMBER.fullmatch(" ".join(words))
        is_counter = (
            numbers_rows
            or (in_ones and not column.index)
            or (rises and any(map(COUNTER_WORD.fullmatch, words)))
        )
        if 2 * sum(map(cells.is_clock, texts)) > len(texts):
            found = cells.CLOCK.fullmatch(texts[len(texts) // 2].strip(cells.PADDING))
            period_s = 3600 if found and not found["hour"] else cells.DAY_S
            times.append((replace(clock, unit_s=1.0, period_s=period_s), values, texts))
        elif not numbered and (
            any(map(TIME_WORD.fullmatch, words)) or (len(words) == 1 and words[0] in TIME_UNITS_S)
        ):
            times.append((replace(clock, unit_s=unit_s), values, texts))
        elif is_counter and not unit_s:
            # Of two counters, the one that shows a loss; a logger's own row number shows none.
            counters.append((not np.ptp(steps), np.mean(steps == 0), clock))
            if not climbs and not numbers_rows:
                continue
        elif climbs:
            times.append((replace(clock, unit_s=unit_s), values, texts))
        else:
            continue
        signals.remove(column)
    counter = min(counters, key=lambda each: each[:2])[2] if counters else None
    times = [each for each in times if len(each[1])]
    if not times:
        return counter, None, signals
    # A recorder's own stamps are even, and those of the phone that received them are not.
    time, values, _ = min(times, key=lambda each: not _is_even(each[1]))
    scale = np.ptp(times[0][1]) / np.ptp(values) if np.ptp(values) else 1.0
    for *_, texts in reversed(times):
        with suppress(InputError):
            time = replace(time, started_at=read_moment(texts[0].strip(cells.PADDING), None))
    return counter, replace(time, scale=scale), signals


def _unit_s(column: Column, words: Sequence[str]) -> float | None:
    if (scaled := SCALED_UNIT.search(column.label)) and scaled[2].lower() in TIME_UNITS_S:
        return float(scaled[1].replace(",", ".")) * TIME_UNITS_S[scaled[2].lower()]
    return next((TIME_UNITS_S[word] for word in [column.unit.lower(), *words] if word in TIME_UNITS_S), None)


def _values(texts: Sequence[str], thousands: str) -> Floats:
    values = np.array([cells.value(cell, thousands) for cell in texts])
    return values[np.abs(values) < LARGEST_NUMBER]


def _is_even(times: Floats) -> bool:
    steps = np.diff(times)
    forward = steps[steps > 0]
    return (
        len(forward) > 1
        and np.mean(steps < 0) < 0.001
        and np.mean(np.abs(forward / np.median(forward) - 1) < 0.01) > 0.6
    )
