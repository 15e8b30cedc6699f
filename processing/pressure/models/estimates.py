"""Pressure estimated from the pulse, always relative to the person's own cuff readings."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from processing.dsp.series import nearest
from processing.formats.cuff_reading import NEAR_S, CuffReading
from processing.messages import Message, clock
from processing.pressure.models.calibration import (
    EXPIRY_DAYS,
    EXPIRY_S,
    CalibrationPoint,
    calibration_point,
)
from processing.pressure.models.following import ASSUMED, Moments, Slopes, follow, stored_slopes
from processing.pressure.models.trend import PulseTrend, pulse_trend
from processing.pressure.pulses import Pulses, ReadWave
from processing.pressure.shape.points import LONGEST_S
from processing.pressure.shape.summary import PulseShape, usual_shape
from processing.signals import Floats

MOST_POINTS, STEPS_AT_ONCE = 60, 180
"""Each half hour is estimated from the readings nearest to it."""
LARGEST_SHIFT_MS = 100.0
"""Further than this from every reading, the sensor or its place has changed, not the pressure."""
LEAST_PULSE_PRESSURE_MMHG = 5.0
CAVEAT = Message("An estimate from the pulse, unvalidated in pregnancy. Only a cuff can confirm or rule out.")


@dataclass(frozen=True)
class Estimate:
    """In mmHg. A margin is the half-width of a 95% range."""

    time_s: float
    systolic: float
    diastolic: float
    systolic_margin: float
    diastolic_margin: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimation:
    estimates: tuple[Estimate, ...] | None = None
    estimates_reason: Message | None = None
    """Why there are none."""
    estimates_notes: tuple[Message, ...] = ()
    """Where there are estimates, the first is ``CAVEAT``."""
    calibration: tuple[CalibrationPoint, ...] = ()
    pulse_trend: PulseTrend | None = None
    shape: PulseShape | None = None


def estimate_pressure(
    pulses: Pulses,
    read_wave: ReadWave,
    duration_s: float,
    cuff: Sequence[CuffReading],
    earlier: Sequence[CalibrationPoint] = (),
) -> Estimation:
    """``earlier`` are points from her other recordings, made with the same sensors."""
    shape, trend = usual_shape(pulses, read_wave), pulse_trend(pulses, duration_s)
    if not np.isfinite(trend.arrival_ms).any():
        # From the rate alone it would be the last cuff reading in disguise.
        reason = Message(
            "No pressure is estimated: that needs 20 clean pulses in a minute, each with its ECG beat."
        )
        return Estimation(estimates_reason=reason, shape=shape)
    tied = [calibration_point(reading, trend) for reading in cuff]
    fresh = [point for point in earlier if point.time_s >= -EXPIRY_S]
    points = tuple(sorted([*fresh, *filter(None, tied)], key=lambda point: point.time_s))
    notes = []
    if unused := tied.count(None):
        notes.append(
            Message(
                "Cuff readings left out, for want of a clean pulse within %(minutes)d minutes: %(count)d.",
                minutes=NEAR_S // 60,
                count=unused,
            )
        )
    estimates = estimates_from(trend, points, stored_slopes()) if points else ()
    if estimates:
        estimates = _beside_pulses(estimates, pulses.feet_s[pulses.good])
        notes.insert(0, CAVEAT)
        if lost := int(np.isfinite(trend.arrival_ms).sum()) - len(estimates):
            length = clock(lost * trend.step_s)
            notes.append(
                Message("The calibration does not hold for %(length)s of clean pulse.", length=length)
            )
    return Estimation(
        estimates=estimates or None,
        estimates_reason=None if estimates else _why_none(points, trend),
        estimates_notes=tuple(notes),
        calibration=points,
        pulse_trend=trend,
        shape=shape,
    )


def _beside_pulses(estimates: Sequence[Estimate], feet_s: Floats) -> tuple[Estimate, ...]:
    """Move one whose step has its middle in a gap to the nearest pulse, so that none lies in a gap."""
    times_s = np.array([estimate.time_s for estimate in estimates])
    spans_s = np.diff(feet_s, prepend=-np.inf, append=np.inf)[np.searchsorted(feet_s, times_s)]
    times_s = np.where(spans_s > LONGEST_S, feet_s[nearest(feet_s, times_s)].round(3), times_s)
    return tuple(replace(one, time_s=time_s) for one, time_s in zip(estimates, times_s.tolist(), strict=True))


def _why_none(points: Sequence[CalibrationPoint], trend: PulseTrend) -> Message:
    if points and points[-1].time_s + EXPIRY_S >= trend.times_s[np.isfinite(trend.arrival_ms)][0]:
        return Message(
            "No pressure is estimated: the pulse's timing is too unlike that at calibration. "
            "It needs a new cuff reading, taken during a recording."
        )
    return Message(
        "No pressure is estimated, because there is no calibration. That takes a cuff reading within "
        "%(minutes)d minutes of a clean pulse, and lasts %(days)d days.",
        minutes=NEAR_S // 60,
        days=EXPIRY_DAYS,
    )


def estimates_from(
    trend: PulseTrend, points: Sequence[CalibrationPoint], slopes: Sequence[Slopes]
) -> tuple[Estimate, ...]:
    """Transit time serves wherever both the step and a reading have it, and arrival time elsewhere."""
    rows = np.full((len(trend.bpm), 4), np.nan)
    for name in ("transit_ms", "arrival_ms"):
        timing_ms = getattr(trend, name)
        table = np.array(
            [(p.time_s, getattr(p, name), p.bpm, p.systolic, p.diastolic) for p in points], dtype=float
        )
        table = table[np.isfinite(table[:, 1])]
        steps = np.flatnonzero(np.isfinite(timing_ms) & np.isnan(rows[:, 0]))
        for first in range(0, len(steps), STEPS_AT_ONCE):
            part = steps[first : first + STEPS_AT_ONCE]
            rows[part] = _rows(
                table, Moments(trend.times_s[part], timing_ms[part], trend.bpm[part]), slopes, trend.jitter_ms
            )
    is_given = (rows[:, 0] - rows[:, 1] >= LEAST_PULSE_PRESSURE_MMHG) & (rows[:, 1] > 0)
    return tuple(Estimate(*row) for row in np.column_stack([trend.times_s, rows.round(1)])[is_given].tolist())


def _rows(table: Floats, wanted: Moments, slopes: Sequence[Slopes], jitter_ms: float) -> Floats:
    """``table`` has a point a row. Return both pressures and both margins; NaN where no point holds."""
    holds = np.abs(wanted.times_s[:, None] - table[:, 0]) <= EXPIRY_S
    holds &= np.abs(wanted.timing_ms[:, None] - table[:, 1]) <= LARGEST_SHIFT_MS
    if not holds.any():
        return np.full((len(holds), 4), np.nan)
    table = table[holds.any(axis=0)]
    table = table[np.argsort(np.abs(table[:, 0] - wanted.times_s.mean()))[:MOST_POINTS]]
    cuffed = Moments(*table[:, :3].T)
    both = [follow(cuffed, table[:, 3 + k], wanted, slopes[k], ASSUMED[k], jitter_ms) for k in range(2)]
    return np.where(holds.any(axis=1, keepdims=True), np.array(both).T.reshape(-1, 4), np.nan)
