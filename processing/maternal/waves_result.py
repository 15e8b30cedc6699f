"""The waves and intervals of the mother's ECG. Field names are the result's keys."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.messages import Message
from processing.signals import Floats

MARKS = ("p_onset", "p_peak", "p_end", "qrs_onset", "qrs_peak", "qrs_end", "t_onset", "t_peak", "t_end")
INTERVALS = ("pr", "qrs", "qt", "qtc")


@dataclass(frozen=True, eq=False)
class MedianBeat:
    """Her usual beat. Times are in ms from the beat's own time."""

    rate_hz: float
    start_ms: float
    samples: Floats
    """From the level at the QRS onset."""
    unit: str
    """``mV``, or the channel's own unit if that is no voltage."""
    marks_ms: dict[str, float | None]
    """By the names in ``MARKS``."""
    beat_count: int
    rr_ms: float | None
    """The median interval around these beats, by which QT is corrected."""


@dataclass(frozen=True, eq=False)
class QtcStretch:
    """A part of the recording with a median beat of its own."""

    start_s: float
    end_s: float
    qt_ms: int
    qtc_ms: int
    median_beat: MedianBeat


@dataclass(frozen=True, eq=False)
class Pqrst:
    """What the ``kwta`` method measures in each beat. NaN where a wave is absent."""

    unit: str
    isoline: Floats
    amplitudes: dict[str, Floats]
    """From the isoline, for ``p``, ``q``, ``r``, ``s`` and ``t``."""
    durations_ms: dict[str, Floats]
    regular: NDArray[np.bool_]
    """Whether the beat's interval and height were as predicted from those before it."""


@dataclass(frozen=True, eq=False)
class Waves:
    lead: str
    """The name of the channel that was measured."""
    intervals_ms: dict[str, float | None]
    """By the names in ``INTERVALS``. QTc is Fridericia's."""
    reasons: dict[str, Message]
    """Why, for each interval that is None."""
    median_beat: MedianBeat | None
    marks_ms: dict[str, NDArray[np.float32]]
    """By the names in ``MARKS``: for each beat, whole ms from the beat's time; NaN where absent or unclear."""
    pqrst: Pqrst | None = None
    longest_qtc: QtcStretch | None = None
    """The part in which QTc is longest, if it is clearly longer there than in ``intervals_ms``."""
