"""Follows pressure away from the cuff readings: Bayesian regression on timing and rate, with a drifting offset.

The sources fit a line to each person. Here the line starts from other people's slopes and becomes her own as
far as her readings differ from each other, so that one reading is enough and two close ones do no harm.
"""

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from processing.signals import Floats

WEIGHTS = Path(__file__).with_name("weights")
SLOPES_FILE = "slopes.json"
COVERED_SDS = 1.96
UNKNOWN_SD_MMHG = 100.0
"""Before any reading, nothing is assumed of her pressure."""
QUICK_S, SLOW_S = 240.0, 86_400.0
"""How long each part of the drift remembers."""
SMALL_SHIFT_MS, SMALL_SHIFT_JITTERS = 10.0, 3.0
"""Their sum is a shift that may be the sensor's. Within it the fitted slope holds, which noise has flattened."""
SHRINKING = (3000.0, 0.1)
"""Pulls both fitted slopes towards zero, that is, towards the last cuff reading."""


@dataclass(frozen=True)
class Slopes:
    """What is learnt from other people, for one of the two pressures."""

    mmhg_per_ms: float
    mmhg_per_log_rate: float
    quick_sd_mmhg: float
    """The drift, over minutes, that timing and rate do not explain."""


@dataclass(frozen=True)
class Assumed:
    """What four-minute records cannot teach. Our own choices, unvalidated."""

    large_mmhg_per_ms: float
    """Past a small shift. Below the personal slopes of Viunytskyi (2024), which are -0.65 to -1.1."""
    slope_sds: tuple[float, float]
    """How far a person's two slopes may lie from other people's."""
    slow_sd_mmhg: float
    cuff_sd_mmhg: float


ASSUMED = (Assumed(-0.5, (0.35, 20.0), 8.0, 3.0), Assumed(-0.3, (0.25, 15.0), 6.0, 2.5))
"""Systolic, then diastolic, as everywhere in this package."""


@dataclass(frozen=True, eq=False)
class Moments:
    times_s: Floats
    timing_ms: Floats
    bpm: Floats

    def shifts_from(self, other: "Moments") -> Floats:
        """Return the two inputs, as changes from the middle of ``other``."""
        return np.column_stack(
            [self.timing_ms - other.timing_ms.mean(), np.log(self.bpm) - np.log(other.bpm).mean()]
        )


@cache
def stored_slopes(folder: Path = WEIGHTS) -> tuple[Slopes, ...]:
    stored = json.loads((folder / SLOPES_FILE).read_text())
    return tuple(Slopes(**stored[name]) for name in ("systolic", "diastolic"))


def follow(
    cuffed: Moments, cuff_mmhg: Floats, wanted: Moments, slopes: Slopes, assumed: Assumed, jitter_ms: float
) -> tuple[Floats, Floats]:
    """Return one pressure at the ``wanted`` moments, and the half-width of its 95% range."""
    known, asked = cuffed.shifts_from(cuffed), wanted.shifts_from(cuffed)
    usual, variances = np.array([slopes.mmhg_per_ms, slopes.mmhg_per_log_rate]), np.square(assumed.slope_sds)

    def drift(times_s: Floats) -> Floats:
        apart_s = np.abs(times_s[:, None] - cuffed.times_s)
        quick, slow = np.exp(-apart_s / QUICK_S), np.exp(-apart_s / SLOW_S)
        return UNKNOWN_SD_MMHG**2 + slopes.quick_sd_mmhg**2 * quick + assumed.slow_sd_mmhg**2 * slow

    offsets = drift(cuffed.times_s) + assumed.cuff_sd_mmhg**2 * np.eye(len(known))
    inverse, level = np.linalg.inv(offsets + (known * variances) @ known.T), cuff_mmhg.mean()
    own = usual + variances * (known.T @ inverse @ (cuff_mmhg - level - known @ usual))
    unlearnt = 1 - variances[0] * (known[:, 0] @ inverse @ known[:, 0])
    # A faster pulse wave never means a lower pressure, whatever a few readings happen to say.
    if own[0] > usual[0]:
        own[0], unlearnt = usual[0], 1.0
    # Measured from the readings' own range, so that it adds nothing where there is a reading.
    small_ms = SMALL_SHIFT_MS + SMALL_SHIFT_JITTERS * jitter_ms
    beyond_ms = asked[:, 0] - asked[:, 0].clip(known[:, 0].min() - small_ms, known[:, 0].max() + small_ms)
    steeper = unlearnt * min(assumed.large_mmhg_per_ms - own[0], 0)
    offset = drift(wanted.times_s) @ np.linalg.solve(offsets, cuff_mmhg - level - known @ own)
    mmhg = level + offset + asked @ own + steeper * beyond_ms

    shared = drift(wanted.times_s) + (asked * variances) @ known.T
    variance = (
        drift(cuffed.times_s[:1])[0, 0] + asked**2 @ variances - ((shared @ inverse) * shared).sum(axis=1)
    )
    return mmhg, COVERED_SDS * np.sqrt(variance)


def fit_slopes(shifts: Floats, changes_mmhg: Floats, apart_s: Floats) -> Slopes:
    """Fit the changes since calibration by least absolute error, which a few wild records do not decide."""
    slopes: Floats = np.zeros(2)
    for _ in range(30):
        weighted = shifts.T / np.maximum(np.abs(changes_mmhg - shifts @ slopes), 1.5)
        slopes = np.linalg.inv(weighted @ shifts + np.diag(SHRINKING)) @ weighted @ changes_mmhg
    scaled = np.abs(changes_mmhg - shifts @ slopes) / np.sqrt(2 * (1 - np.exp(-apart_s / QUICK_S)))
    return Slopes(min(float(slopes[0]), 0.0), float(slopes[1]), float(np.quantile(scaled, 0.9) / 1.645))
