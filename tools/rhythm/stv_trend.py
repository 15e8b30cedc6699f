"""How the rule for a falling STV does on simulated pregnancies: ``python -m tools.rhythm.stv_trend``."""

import math
import random

from processing.rhythm.stv_trend import steady_fall

USUAL_MS, BETWEEN_BABIES_MS, LIMIT_MS = 9, 1.3, 4
DAY_TO_DAY = 0.2
"""The standard deviation of the logarithm. It is assumed, since we have no series of real recordings."""
STEADY_DAYS, FALL_DAYS, WATCHED_DAYS = 14, 21, 42


def idle_share(every_days: int, pregnancies: int, seed: int = 7) -> float:
    """Return the share of a healthy baby's recordings that alert."""
    dice, alerts = random.Random(seed), []
    for _ in range(pregnancies):
        usual_ms, measured = dice.gauss(USUAL_MS, BETWEEN_BABIES_MS), []
        for day in range(0, WATCHED_DAYS, every_days):
            measured.append((day, usual_ms * math.exp(dice.gauss(0, DAY_TO_DAY))))
            alerts.append(steady_fall(measured, LIMIT_MS) is not None)
    return sum(alerts) / len(alerts)


def warned_share(every_days: int, pregnancies: int, seed: int = 7) -> float:
    """Return the share of falls that alert before any recording is under the limit."""
    dice, warned = random.Random(seed), 0
    for _ in range(pregnancies):
        measured = []
        for day in range(0, STEADY_DAYS + FALL_DAYS + 1, every_days):
            fallen = max(day - STEADY_DAYS, 0) / FALL_DAYS
            stv_ms = (USUAL_MS - (USUAL_MS - LIMIT_MS) * fallen) * math.exp(dice.gauss(0, DAY_TO_DAY))
            measured.append((day, stv_ms))
            if stv_ms < LIMIT_MS:
                break
            if fallen and steady_fall(measured, LIMIT_MS):
                warned += 1
                break
    return warned / pregnancies


if __name__ == "__main__":
    print("| Days between recordings | Falls that alert before the limit | Healthy recordings that alert |")
    print("|---|---|---|")
    for every in (1, 2, 3, 7):
        print(f"| {every} | {warned_share(every, 500):.0%} | {idle_share(every, 500):.1%} |")
