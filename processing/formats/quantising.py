"""What EDF and WFDB both need to know before they store a source as frames of integers."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np

from processing.dsp.series import runs
from processing.errors import InputError
from processing.messages import Message
from processing.signals import Floats, SignalSource, Stretch

BLOCK_SAMPLES = 1 << 19
MAX_FRAME_SAMPLES = 4_000_000  # EDFlib opens no file whose records are over 10 MB.
MAX_STEPS = 65535
# A source may hold float32, which moves a 16-bit value by a few thousandths of its step.
GRID_TOLERANCE = 0.02
GRID_PRECISION = 3e-7
"""Of the largest value. It is the stricter bound where the steps are few."""
OFF_STEP = 1e-4  # Of a step: what rounding can do to a float64 that lies on one.
MAX_RISES, EUCLID_ROUNDS = 4096, 12
HEADROOM = 1.05  # a peak that touches the range's end would pass for clipping
JOINED_GAPS_S = 1.0


@dataclass(frozen=True)
class Frames:
    """Equal lengths of time, each with a whole number of samples of every channel."""

    rate_hz: float
    samples: tuple[int, ...]

    def count(self, source: SignalSource) -> int:
        """The last one may reach past the recording's end."""
        pairs = zip(source.channels, self.samples, strict=True)
        return max(math.ceil(round(source.duration_s * channel.rate_hz) / each) for channel, each in pairs)

    def blocks(self, source: SignalSource) -> Iterator[list[Floats]]:
        """Yield some frames at a time, as an array for each channel with a row for each frame."""
        count, block = self.count(source), max(BLOCK_SAMPLES // sum(self.samples), 1)
        for first in range(0, count, block):
            stop = min(first + block, count)
            yield [
                source.read(index, first * each / c.rate_hz, stop * each / c.rate_hz).reshape(-1, each)
                for index, (c, each) in enumerate(zip(source.channels, self.samples, strict=True))
            ]


def shortest_frames(source: SignalSource) -> Frames:
    fastest_hz = max(channel.rate_hz for channel in source.channels)
    ratios = [Fraction(fastest_hz / c.rate_hz).limit_denominator(100_000) for c in source.channels]
    most = math.lcm(*(ratio.numerator for ratio in ratios))
    samples = tuple(int(most / ratio) for ratio in ratios)
    if sum(samples) > MAX_FRAME_SAMPLES:
        raise InputError(
            Message("The channels' sampling rates have no common measure, as this format needs. Export CSV.")
        )
    return Frames(fastest_hz / most, samples)


def converter_step(levels: Floats, error: float = 0) -> float:
    """Return the step of the converter that may have given these sorted values, each to within ``error``.

    It is Euclid's algorithm with a tolerance, since no two values of a short signal need be neighbours.
    """
    rises = np.diff(levels)
    step, smallest = float(rises.min()), np.sort(rises)[:MAX_RISES]
    for _ in range(EUCLID_ROUNDS):
        counts = np.rint(smallest / step)
        remainders = np.abs(smallest - counts * step)
        if not len(remainders := remainders[remainders > np.maximum(OFF_STEP * step, error * (1 + counts))]):
            break
        step = float(remainders.min())
    neighbours = rises[rises < 1.5 * step]
    return float(neighbours.mean()) if len(neighbours) else step


def lies_on_grid(values: Floats, origin: float, step: float, tolerance: float = OFF_STEP) -> bool:
    """``tolerance`` is a share of the step."""
    places = (values - origin) / step
    return bool(np.abs(places - np.round(places)).max(initial=0) < tolerance)


@dataclass(eq=False)
class Survey:
    """One channel's extent, gaps and, if it came from a converter of at most 16 bits, its values."""

    rate_hz: float
    low: float = math.inf
    high: float = -math.inf
    gaps: list[Stretch] = field(default_factory=list)
    """Those less than ``JOINED_GAPS_S`` apart count as one."""
    _levels: Floats | None = field(default_factory=lambda: np.empty(0))
    _seen: int = 0

    def take(self, samples: Floats) -> None:
        known = np.isfinite(samples)
        for start_s, end_s in ((self._seen + runs(~known)) / self.rate_hz).tolist():
            is_joined = self.gaps and start_s - self.gaps[-1].end_s < JOINED_GAPS_S
            self.gaps.append(Stretch(self.gaps.pop().start_s if is_joined else start_s, end_s))
        self._seen += len(samples)
        if not len(values := samples[known]):
            return
        self.low, self.high = min(self.low, float(values.min())), max(self.high, float(values.max()))
        if self._levels is not None:
            levels = np.union1d(self._levels, values)
            is_coarse = np.diff(levels).min(initial=math.inf) * MAX_STEPS * 1.1 > self.high - self.low
            self._levels = levels if is_coarse else None

    @property
    def reach(self) -> float:
        """A round number a little beyond every value, on both sides of zero."""
        return float(f"{max(-self.low, self.high, 0) * HEADROOM:.3g}") or 1.0

    def step(self) -> float | None:
        """Return the step of an even grid of 16 bits on which all values lie, if there is one."""
        levels = self._levels
        if levels is None or not len(levels):
            return None
        if len(levels) == 1:
            return abs(self.low) or 1.0
        steps = np.round(np.diff(levels) / converter_step(levels, GRID_PRECISION * self.reach)).sum()
        step = float((self.high - self.low) / steps)
        return step if steps <= MAX_STEPS and self.lies_on(self.low, step) else None

    def lies_on(self, origin: float, step: float) -> bool:
        tolerance = min(GRID_TOLERANCE, GRID_PRECISION * self.reach / step)
        return self._levels is not None and lies_on_grid(self._levels, origin, step, tolerance)


def survey(source: SignalSource, frames: Frames) -> Sequence[Survey]:
    surveys = [Survey(channel.rate_hz) for channel in source.channels]
    for block in frames.blocks(source):
        for own, samples in zip(surveys, block, strict=True):
            own.take(samples.ravel())
    return surveys


def stored(samples: Floats, zero: float, step: float, missing: int, dtype: str) -> np.ndarray:
    return np.where(np.isfinite(samples), np.round((samples - zero) / step), missing).astype(dtype)
