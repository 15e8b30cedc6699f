"""The baby's movements as the mother marks them, whether on her phone, on her unit or on a monitor."""

from collections.abc import Iterable

import numpy as np

from processing.rhythm.series import runs
from processing.signals import Role, SignalSource, channels_with

# Marks this close are one movement: a double press, or one press that reached us in two ways.
SAME_MOVEMENT_S = 3.0
WINDOW_S = 600


def counted(times_s: Iterable[float], duration_s: float) -> tuple[float, ...]:
    """Return the movements within a recording, in order and each once."""
    kept: list[float] = []
    for at_s in sorted(at_s for at_s in times_s if 0 <= at_s <= duration_s):
        if not kept or at_s - kept[-1] >= SAME_MOVEMENT_S:
            kept.append(round(at_s, 2))
    return tuple(kept)


def marked_in(source: SignalSource) -> list[float]:
    """Return when the button of each ``movement`` channel went down."""
    return [at_s for channel in channels_with(source, Role.MOVEMENT) for at_s in _presses(source, channel)]


def _presses(source: SignalSource, channel: int) -> list[float]:
    """A button has two levels, and rests at zero or blank. A sensor's waveform would invent movements."""
    rate_hz, levels, times_s = source.channels[channel].rate_hz, set(), []
    down = total = 0
    was_down = False
    for start_s in range(0, int(source.duration_s) + 1, WINDOW_S):
        values = np.nan_to_num(source.read(channel, start_s, min(start_s + WINDOW_S, source.duration_s)))
        # A scale that does not hold zero exactly leaves the rest a little off it.
        is_down = values >= 0.5
        levels |= set(np.unique(values[is_down]).tolist())
        if len(levels) > 1 or (np.abs(values[~is_down]) > 0.05).any():
            return []
        times_s += [start_s + first / rate_hz for first, _ in runs(is_down) if first or not was_down]
        down, total, was_down = down + int(is_down.sum()), total + len(values), bool(is_down[-1:].any())
    return times_s if down < total / 2 else []
