"""The intervals between beats, with gaps respected."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from processing.signals import Floats


class Span(Protocol):
    @property
    def start_s(self) -> float: ...

    @property
    def end_s(self) -> float: ...


# Longer than this is a gap in the beats, declared or not: 20 bpm.
MAX_INTERVAL_MS = 3000.0


@dataclass(frozen=True, eq=False)
class Intervals:
    time_s: Floats
    """The beat that ends each interval."""
    rr_ms: Floats
    """NaN where the interval spans a loss, so that neighbours in the array are neighbours in time."""


def rr_intervals(beats_s: Floats | Sequence[float], loss: Sequence[Span]) -> Intervals:
    """Return the raw RR series, for a rhythmogram; ``rr_ms[:-1], rr_ms[1:]`` is the Poincaré plot."""
    beats = np.asarray(beats_s, dtype=float)
    rr_ms = 1000 * np.diff(beats)
    # A loss may begin or end on a beat, and both may have been rounded to the millisecond.
    starts_s = np.sort([stretch.start_s for stretch in loss]) + 0.002
    ends_s = np.sort([stretch.end_s for stretch in loss]) - 0.002
    spans_loss = np.searchsorted(starts_s, beats[1:]) > np.searchsorted(ends_s, beats[:-1], side="right")
    rr_ms[spans_loss | (rr_ms <= 0) | (rr_ms > MAX_INTERVAL_MS)] = np.nan
    return Intervals(beats[1:], rr_ms)
