"""Finds a steady fall in short-term variation across a pregnancy's recordings.

No published rule exists, so the constants are our own choice. As in Wolf 2017 (Ultrasound Obstet Gynecol), a
line is fitted to her own values. Ours is Theil and Sen's, on the logarithm, so that one sleeping baby bends it little.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from math import exp, log
from statistics import median

WINDOW_DAYS = 28
LEAST_DAYS = 4
LEAST_FALL = 0.35
"""Of the fitted line, as a share of where it starts."""
NEAR_LIMIT_MS = 2
"""A fall that ends further above her limit than this is a return to the usual."""
# How far the falling pairs of days must outnumber the rising ones, in standard deviations (Mann and Kendall).
# Four days that each fall give 2.04. With more days there are more runs to try, and so more falls by chance.
LEAST_Z_OF_FEW, FEW_DAYS, LEAST_Z = 1.95, 10, 2.4


@dataclass(frozen=True)
class Fall:
    first_day: int
    last_day: int
    days_measured: int
    from_ms: float
    to_ms: float


def steady_fall(measured: Iterable[tuple[int, float]], limit_ms: float) -> Fall | None:
    """Return the longest steady fall that ends on the last day. Each pair is a day's number and an STV in ms."""
    by_day = defaultdict(list)
    for day, stv_ms in measured:
        by_day[day].append(stv_ms)
    days = [(day, median(by_day[day])) for day in sorted(by_day) if day >= max(by_day) - WINDOW_DAYS]
    if not days or days[-1][1] >= limit_ms + NEAR_LIMIT_MS:
        return None
    least_z = LEAST_Z_OF_FEW if len(days) <= FEW_DAYS else LEAST_Z
    for first in range(len(days) - LEAST_DAYS + 1):
        if _is_steady(run := days[first:], least_z):
            return Fall(run[0][0], run[-1][0], len(run), run[0][1], run[-1][1])
    return None


def _is_steady(run: list[tuple[int, float]], least_z: float) -> bool:
    count, logs = len(run), [(day, log(max(stv_ms, 0.1))) for day, stv_ms in run]
    slopes = [(later - value) / (then - day) for (day, value), (then, later) in combinations(logs, 2)]
    more_falling = sum((slope < 0) - (slope > 0) for slope in slopes)
    z = more_falling / (count * (count - 1) * (2 * count + 5) / 18) ** 0.5
    fitted = exp(median(slopes) * (run[-1][0] - run[0][0]))
    return z >= least_z and max(fitted, run[-1][1] / max(run[0][1], 0.1)) <= 1 - LEAST_FALL
