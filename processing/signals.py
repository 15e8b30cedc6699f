"""What the analyses read from and write to, whatever holds the samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Progress = Callable[[float], None]
"""Told the share of the work that is done, from 0 to 1."""


class Role(StrEnum):
    ABDOMINAL = "abdominal"
    CHEST = "chest"
    SCALP = "scalp"
    PPG = "ppg"
    SCG = "scg"
    ARTERIAL = "arterial"
    FHR = "fhr"
    MHR = "mhr"
    TOCO = "toco"
    EHG = "ehg"
    MOVEMENT = "movement"
    IGNORE = "ignore"


@dataclass(frozen=True)
class Channel:
    name: str
    role: Role
    unit: str
    rate_hz: float


@dataclass(frozen=True)
class Stretch:
    start_s: float
    end_s: float


class SignalSource(Protocol):
    @property
    def channels(self) -> Sequence[Channel]: ...

    @property
    def duration_s(self) -> float: ...

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        """Return the samples in ``sample_range(rate_hz, start_s, end_s)``, in the channel's unit.

        ``channel`` indexes ``channels``. Gaps, and times outside the recording, are NaN.
        """
        ...


class SignalSink(Protocol):
    def append(self, channel: Channel, samples: Floats) -> None:
        """Take the next samples of a derived signal, which starts at 0 s and has its gaps as NaN."""
        ...


def sample_range(rate_hz: float, start_s: float, end_s: float) -> range:
    """Return the sample numbers of a stretch, such that adjacent stretches share and miss none."""
    return range(round(start_s * rate_hz), round(end_s * rate_hz))


def read_padded(wanted: range, length: int, read: Callable[[int, int], NDArray[np.floating]]) -> Floats:
    """Return ``wanted`` of a signal of ``length`` samples, NaN outside it; ``read`` gets what is inside."""
    samples = np.full(len(wanted), np.nan)
    first, stop = max(wanted.start, 0), min(wanted.stop, length)
    if first < stop:
        samples[first - wanted.start : stop - wanted.start] = read(first, stop)
    return samples


def channels_with(source: SignalSource, *roles: Role) -> list[int]:
    return [index for index, channel in enumerate(source.channels) if channel.role in roles]


@dataclass(frozen=True, eq=False)
class ArraySource:
    """A recording in memory: one array for each channel, gaps as NaN."""

    channels: Sequence[Channel]
    samples: Sequence[NDArray[np.floating]]

    @property
    def duration_s(self) -> float:
        pairs = zip(self.channels, self.samples, strict=True)
        return max((len(samples) / channel.rate_hz for channel, samples in pairs), default=0.0)

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        samples = self.samples[channel]
        wanted = sample_range(self.channels[channel].rate_hz, start_s, end_s)
        return read_padded(wanted, len(samples), lambda first, stop: samples[first:stop])
