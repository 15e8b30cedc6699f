"""Beat-by-beat pressure from a catheter. It is reported as measured, and no estimator sees it."""

import numpy as np

from processing.dsp.series import median
from processing.messages import Message
from processing.pressure.quality import steps_at
from processing.pressure.result import Arterial
from processing.pressure.scanning import Scan, windows
from processing.signals import Floats, SignalSource, Stretch, sample_range

MMHG_PER_UNIT = {"mmhg": 1.0, "ммртст": 1.0, "torr": 1.0, "kpa": 7.50062, "кпа": 7.50062, "cmh2o": 0.735559}
HIGHEST_MMHG, LOWEST_MMHG, MEAN_MMHG, CYCLE_S = 300.0, 20.0, (30.0, 200.0), (0.25, 3.0)
"""After the abnormality index of Sun, Reisner and Mark (Computers in Cardiology 33:13, 2006)."""
LEAST_PULSE_MMHG = 5.0
"""Theirs is 20, which would hide a patient in shock."""
TROUGH_S = 0.1
"""The trough is sought this far before the foot."""


def read_arterial(source: SignalSource, found: Scan) -> tuple[Arterial | None, Message | None]:
    """Return the pressures of the clean cycles, and what a reader must know of them."""
    channel = source.channels[found.channel.number]
    unit = "".join(filter(str.isalnum, channel.unit.lower()))
    if unit and unit not in MMHG_PER_UNIT:
        return None, Message(
            "Channel %(channel)s is in %(unit)s, which is not a pressure.",
            channel=channel.name,
            unit=channel.unit,
        )
    pulses = found.upstrokes.part(found.upstrokes.is_pulse)
    starts_s, ends_s = pulses.feet_s[:-1], pulses.feet_s[1:]
    pressures = np.full((3, len(starts_s)), np.nan)
    bad_before = np.r_[0, np.cumsum(found.bad)]
    first, last = (steps_at(times_s, len(found.bad)) for times_s in (starts_s, ends_s))
    whole = (bad_before[last + 1] == bad_before[first]) & _within(ends_s - starts_s, CYCLE_S)
    for first_s, stop_s, start_s, end_s in windows(source.duration_s):
        cycles = np.flatnonzero(whole & (starts_s >= first_s) & (starts_s < stop_s))
        if len(cycles):
            samples = source.read(found.channel.number, start_s, end_s) * MMHG_PER_UNIT.get(unit, 1.0)
            edges_s = np.c_[starts_s - TROUGH_S, starts_s, pulses.rises_s[:-1], ends_s][cycles]
            edges = np.round(edges_s * channel.rate_hz) - sample_range(channel.rate_hz, start_s, end_s).start
            pressures[:, cycles] = _pressures(samples, edges.astype(np.intp).clip(0, len(samples) - 1))
    systolic, diastolic, mean = pressures.round(1)
    clean = (systolic <= HIGHEST_MMHG) & (diastolic >= LOWEST_MMHG) & _within(mean, MEAN_MMHG)
    clean &= systolic - diastolic >= LEAST_PULSE_MMHG
    if not clean.any():
        return None, Message(
            "Channel %(channel)s has no clean cycle of arterial pressure.", channel=channel.name
        )
    systolic, diastolic, mean = systolic[clean], diastolic[clean], mean[clean]
    lost_s = np.c_[np.r_[0, ends_s[clean]], np.r_[starts_s[clean], source.duration_s]].round(3)
    arterial = Arterial(
        channel.name,
        pulses.peaks_s[:-1][clean].round(3),
        systolic,
        diastolic,
        mean,
        median_systolic=round(float(median(systolic)), 1),
        median_diastolic=round(float(median(diastolic)), 1),
        median_mean=round(float(median(mean)), 1),
        loss=tuple(
            Stretch(start_s, end_s) for start_s, end_s in lost_s[lost_s[:, 1] > lost_s[:, 0]].tolist()
        ),
    )
    assumed = Message("Channel %(channel)s states no unit, and was read as mmHg.", channel=channel.name)
    return arterial, None if unit else assumed


def _pressures(samples: Floats, edges: np.ndarray) -> tuple[Floats, Floats, Floats]:
    """Return each cycle's peak, the trough before its upstroke, and its mean over time; NaN if it has a gap."""
    _, feet, _, ends = edges.T
    trough, cycle = edges[:, [0, 2]].ravel(), edges[:, [1, 3]].ravel()
    return (
        np.maximum.reduceat(samples, cycle)[::2],
        np.minimum.reduceat(samples, trough)[::2],
        np.add.reduceat(samples, cycle)[::2] / np.maximum(ends - feet, 1),
    )


def _within(values: Floats, limits: tuple[float, float]) -> np.ndarray:
    return (values >= limits[0]) & (values <= limits[1])
