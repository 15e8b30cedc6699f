"""Cuff readings, tied to what the pulse was doing when they were taken."""

from dataclasses import dataclass

import numpy as np

from processing.formats.cuff_reading import NEAR_S, CuffReading
from processing.pressure.models.trend import PulseTrend

EXPIRY_DAYS = 7
"""Our own choice. No study gives one for pregnancy, in which the vessels change from week to week."""
EXPIRY_S = EXPIRY_DAYS * 86_400.0
AROUND_S = 30.0


@dataclass(frozen=True)
class CalibrationPoint:
    time_s: float
    """From the start of the recording that it calibrates, so negative for one of an earlier recording."""
    systolic: float
    diastolic: float
    bpm: float
    arrival_ms: float
    transit_ms: float | None


def calibration_point(reading: CuffReading, trend: PulseTrend) -> CalibrationPoint | None:
    """Take the minute around the reading. A cuff may stop the pulse, so failing that, the nearest pulses."""
    away_s = np.where(np.isfinite(trend.arrival_ms), np.abs(trend.times_s - reading.time_s), np.inf)
    if away_s.min() > NEAR_S + trend.step_s / 2:
        return None
    near = away_s <= max(AROUND_S, away_s.min() + 2 * trend.step_s)
    transit_ms = trend.transit_ms[near & np.isfinite(trend.transit_ms)]
    return CalibrationPoint(
        reading.time_s,
        reading.systolic_mmhg,
        reading.diastolic_mmhg,
        bpm=round(float(trend.bpm[near].mean()), 1),
        arrival_ms=round(float(trend.arrival_ms[near].mean()), 1),
        transit_ms=round(float(transit_ms.mean()), 1) if len(transit_ms) else None,
    )
