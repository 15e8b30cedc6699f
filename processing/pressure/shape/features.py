"""The 32 features of a pulse: Viunytskyi (2024), equations 4.8 to 4.12.

Departures: a time ratio is not divided by the sampling rate once more, heights are taken from the line that
joins the feet, and without an ECG the pulse's own period stands for the R-R interval.
"""

import numpy as np

from processing.dsp.series import TINY, median_where
from processing.pressure.pulses import Pulses, Wave
from processing.pressure.shape.points import NAMES, Points
from processing.signals import Floats

ARRIVALS = tuple(f"PTT{number}" for number in range(1, 10))
"""From the R peak to each point, in ms. The source's name is kept, though these are arrival times."""
TIMES = tuple(f"T{number}" for number in range(1, 9))
"""From the foot to each later point, in ms."""
TIME_RATIOS = tuple(f"TR{name}" for name in NAMES[1:])
HEIGHT_RATIOS = tuple(f"A{name}" for name in "bdefghi")
FEATURES = (*ARRIVALS, *TIMES, *TIME_RATIOS, *HEIGHT_RATIOS)

HARMONICS = ("level", *(f"{part}{number}" for part in ("size", "cos", "sin") for number in range(1, 7)))
"""Our addition: the pulse as a Fourier series, which needs no notch to be found."""
SAMPLES_A_PULSE = 64


def features(points: Points, pulses: Pulses) -> Floats:
    """Return ``FEATURES`` for each pulse. The arrivals are NaN for one that has no R peak."""
    times_s, heights = points.times_s, points.heights
    rr_s = np.where(np.isfinite(pulses.rr_s), pulses.rr_s, np.diff(pulses.rises_s, append=np.nan))
    since_foot_s = times_s - times_s[:, :1]
    above = _above_feet(points, times_s, heights)
    # The end lies on that line, so its ratio is taken from the filtered wave's zero, as the source prints it.
    end = heights[:, -1:] / _positive(heights[:, 2:3])
    ratios = above[:, [1, 3, 4, 5, 6, 7]] / _positive(above[:, 2:3])
    arrivals_ms = 1000 * (times_s - pulses.beats_s[:, None])
    return np.hstack(
        [arrivals_ms, 1000 * since_foot_s[:, 1:], since_foot_s[:, 1:] / rr_s[:, None], ratios, end]
    )


def harmonics(points: Points, pulses: Pulses, wave: Wave) -> Floats:
    """Return ``HARMONICS`` for each pulse, scaled to a period and a height of 1."""
    periods_s = np.diff(pulses.rises_s, append=np.nan)[:, None]
    at_s = pulses.rises_s[:, None] + periods_s * (np.arange(SAMPLES_A_PULSE) / SAMPLES_A_PULSE - 0.1)
    samples = np.interp((at_s - wave.start_s) * wave.rate_hz, np.arange(len(wave.samples)), wave.samples)
    height = _above_feet(points, points.times_s[:, 2:3], points.heights[:, 2:3])
    series = np.fft.rfft(_above_feet(points, at_s, samples) / _positive(height), norm="forward")
    sizes, phases = np.abs(series[:, 1:7]), np.angle(series[:, 1:7])
    return np.hstack([series[:, :1].real, np.log(sizes + TINY), np.cos(phases), np.sin(phases)])


def medians(rows: Floats, least: int = 1) -> Floats:
    """Return the median of each column, NaN where fewer than ``least`` rows have it."""
    if not len(rows):
        return np.full(rows.shape[1], np.nan)
    known = np.isfinite(rows.T)
    return np.where(known.sum(axis=1) >= least, median_where(rows.T, known), np.nan)


def _above_feet(points: Points, times_s: Floats, heights: Floats) -> Floats:
    (foot_s, end_s), (foot, end) = (values.T[[0, -1], :, None] for values in (points.times_s, points.heights))
    return heights - foot - (end - foot) * (times_s - foot_s) / (end_s - foot_s)


def _positive(heights: Floats) -> Floats:
    return np.where(heights > 0, heights, np.nan)
