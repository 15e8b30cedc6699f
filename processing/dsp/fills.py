"""Finds where a recorder or an exporter drew a straight line, or held a value, in place of lost samples.

Straightness alone is never enough, because a quiet lead is straight too: between beats, and all through a pause
of the heart. A line counts as made only if the lead beside it is too rough to have kept so straight by chance.
The method and its limits are ours. ``rhythm/frozen.py`` does the same for a monitor's rate.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from processing.dsp.leads import BRIDGED_S, FLAT_S
from processing.dsp.series import Indices, Mask, padded, runs
from processing.formats.contents import seconds
from processing.messages import Message
from processing.signals import Channel, Floats, Role, SignalSource, channels_with, sample_range

ROLES = (Role.ABDOMINAL, Role.CHEST, Role.SCALP, Role.PPG, Role.SCG, Role.ARTERIAL)
GRID_HZ = 250
"""A faster lead is judged at about this rate, since oversampling makes any signal smooth."""
SLOWEST_HZ = 50
WINDOW_S, MARGIN_S = 120, 4
SPAN = 8
"""The shortest line, in steps of the grid."""
SIDE, SHORTEST_SIDE = 64, 16
EVIDENCE = 25.0
"""Minus the logarithm of the chance that the lead would keep so straight."""
SMOOTHEST_SIDE = 0.8
"""The largest share of a side that may be straight itself."""
FEWEST_TURNS = 0.17
"""For each sample of a side. Noise bends to and fro; the waves of a noiseless test signal do not."""
MOST_KINKS = 3
"""A chain of more lines is an amplifier's square or triangle wave, which is named elsewhere."""
LINGERING = 0.7
"""Noise keeps its value half as often as it moves by one step."""
LEVEL, JUMP = 4, 8
"""In a lead that lingers, a line within so many steps must end in a bend so many times that of its sides."""
FINEST_TOLERANCE = 0.02
"""As a share of the lead's usual bend, for numbers that were not rounded to one step."""


@dataclass(frozen=True, eq=False)
class WithoutFills:
    """A ``SignalSource`` with gaps in place of the fills."""

    source: SignalSource
    fills: Mapping[int, Indices]
    """By channel: the first sample of each and the one after its last, in order."""

    @property
    def channels(self) -> Sequence[Channel]:
        return self.source.channels

    @property
    def duration_s(self) -> float:
        return self.source.duration_s

    def read(self, channel: int, start_s: float, end_s: float) -> Floats:
        samples = self.source.read(channel, start_s, end_s)
        if (own := self.fills.get(channel)) is None:
            return samples
        wanted = sample_range(self.channels[channel].rate_hz, start_s, end_s)
        near = own[np.searchsorted(own[:, 1], wanted.start) : np.searchsorted(own[:, 0], wanted.stop)]
        samples = np.array(samples, dtype=np.float64)  # The source's own array must not change.
        for first, stop in np.maximum(near - wanted.start, 0):
            samples[first:stop] = np.nan
        return samples

    def lost_s(self, channel: int) -> float:
        return float(np.diff(self.fills[channel]).sum()) / self.channels[channel].rate_hz

    def notes(self) -> list[Message]:
        if not self.fills:
            return []
        return [
            Message(
                "Up to %(seconds)s s of these channels hold a straight line or one repeated value in place of "
                "the signal, and count as signal loss: %(names)s.",
                seconds=seconds(max(map(self.lost_s, self.fills))),
                names=", ".join(self.channels[channel].name for channel in sorted(self.fills)),
            )
        ]


def without_fills(source: SignalSource) -> WithoutFills:
    found: dict[int, list[list[int]]] = {
        channel: []
        for channel in channels_with(source, *ROLES)
        if source.channels[channel].rate_hz >= SLOWEST_HZ
    }
    for start_s in range(0, int(np.ceil(source.duration_s)), WINDOW_S):
        from_s, to_s = max(start_s - MARGIN_S, 0), min(start_s + WINDOW_S, source.duration_s)
        for channel, own in found.items():
            rate_hz = source.channels[channel].rate_hz
            offset = sample_range(rate_hz, from_s, to_s).start
            goes_on = bool(own) and own[-1][0] <= offset < own[-1][1]
            for first, stop in _fills(source.read(channel, from_s, to_s), rate_hz, begins_in_fill=goes_on):
                _add(own, first + offset, stop + offset)
    return WithoutFills(source, {channel: np.array(own) for channel, own in found.items() if own})


def _add(fills: list[list[int]], first: int, stop: int) -> None:
    """Windows overlap, so a fill can be found twice."""
    at = bisect_left(fills, first, key=lambda fill: fill[1])
    if at < len(fills) and fills[at][0] <= stop:
        fills[at] = [min(fills[at][0], first), max(fills[at][1], stop)]
    else:
        fills.insert(at, [first, stop])


def _fills(raw: Floats, rate_hz: float, *, begins_in_fill: bool) -> Iterator[tuple[int, int]]:
    stride = max(int(rate_hz / GRID_HZ), 1)
    samples = np.array(raw[::stride], dtype=np.float64)
    samples[~np.isfinite(samples)] = np.nan
    if len(samples) <= SPAN or np.isnan(samples).all():
        return
    lead = _Lead(samples)
    rails = np.nanmin(samples), np.nanmax(samples)
    for first, stop in runs(lead.is_line).tolist():
        line, length_s = samples[first:stop], (stop - first) * stride / rate_hz
        if length_s <= BRIDGED_S:
            continue
        if line.min() == line.max() and (line[0] in rails or length_s >= FLAT_S):
            continue  # Clipping and a dead lead are loss already, under their own names.
        if (begins_in_fill and first == 0) or lead.is_made(first, stop):
            yield max((first - 1) * stride + 1, 0), min(stop * stride, len(raw))


class _Lead:
    """A window of one lead on the grid."""

    def __init__(self, samples: Floats) -> None:
        self._samples, self._bends = samples, _bends(samples, 1)
        self._tolerance = _tolerance(samples, self._bends)
        self._is_even = np.abs(self._bends) <= self._tolerance
        self.is_line = _on_a_line(samples, self._is_even, self._tolerance)
        self._is_signal = np.isfinite(self._bends) & ~self.is_line

    def is_made(self, first: int, stop: int) -> bool:
        """Other lines in the sides count as straight: they may be the quiet lead's own."""
        both = slice(max(first - SIDE, 0), first), slice(stop, stop + SIDE)
        sides = [
            own
            for side in both
            if len(own := self._bends[side][np.isfinite(self._bends[side])]) >= SHORTEST_SIDE
        ]
        signs = [np.sign(side[np.abs(side) > self._tolerance]) for side in sides]
        straight = max(
            (1 - len(own) / (len(side) + 1) for side, own in zip(sides, signs, strict=True)), default=1
        )
        if straight > SMOOTHEST_SIDE or (stop - first - 2) * -np.log(straight) < EVIDENCE:
            return False
        if np.count_nonzero(~self._is_even[first + 1 : stop - 1]) > 2 * MOST_KINKS:
            return False
        if any(_turns(own) < FEWEST_TURNS * len(side) for side, own in zip(sides, signs, strict=True)):
            return False
        if _turns(np.sign(np.diff(self._samples[first + SPAN // 2 : stop - SPAN // 2]))) > MOST_KINKS:
            return False  # A rounded line never turns back. A quiet lead flickers between two values.
        if not self._lingers or np.ptp(self._samples[first:stop]) > LEVEL * self._tolerance:
            return True
        jump = np.nan_to_num(np.abs(self._bends[[first, stop - 1]])).max()
        return bool(jump > JUMP * np.quantile(np.abs(np.concatenate(sides)), 0.75))

    @cached_property
    def _lingers(self) -> bool:
        """Some electrocardiographs level the baseline between beats. Such a lead rests in many short spells too."""
        steps = np.abs(np.diff(self._samples))[self._is_signal[1:] & self._is_signal[:-1]]
        rests = np.count_nonzero(steps < self._tolerance / 4)
        return bool(
            rests > LINGERING * (np.count_nonzero(steps <= self._tolerance) - rests) + 0.01 * len(steps)
        )


def _turns(signs: Floats) -> int:
    return int(np.count_nonzero(np.diff(signs[signs != 0])))


def _bends(samples: Floats, lag: int) -> Floats:
    return padded(samples[2 * lag :] - 2 * samples[lag:-lag] + samples[: -2 * lag], lag, lag, np.nan)


def _tolerance(samples: Floats, bends: Floats) -> float:
    """Return how much rounding can bend a straight line: by one step of the stored numbers."""
    precision = 4 * float(np.finfo(np.float32).eps) * np.nanmax(np.abs(samples))
    sizes = np.abs(bends)
    sizes = np.sort(sizes[sizes > precision])
    if not len(sizes):
        return float(precision)
    usual = sizes[len(sizes) // 2]
    # Numbers that were rounded twice have tiny bends too, and then none up to the coarser step.
    lower = sizes[: len(sizes) // 2 + 1]
    jumps = np.flatnonzero(lower[1:] > 4 * lower[:-1])
    step = lower[jumps[-1] + 1] if len(jumps) else lower[0]
    return float(max(1.4 * step, FINEST_TOLERANCE * usual))


def _on_a_line(samples: Floats, is_even: Mask, tolerance: float) -> Mask:
    """A gentle curve is even from one sample to the next, but not over longer lags."""
    count = len(samples) - SPAN
    starts = np.ones(count, dtype=bool)
    for lag in (1, 2, SPAN // 2):
        even = is_even if lag == 1 else np.abs(_bends(samples, lag)) <= tolerance
        for middle in range(lag, SPAN - lag + 1):
            starts &= even[middle : middle + count]
    is_line = np.zeros(len(samples), dtype=bool)
    for place in range(SPAN + 1):
        is_line[place : place + count] |= starts
    return is_line
