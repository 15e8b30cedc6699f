"""Reads a channel at a low, even rate, in windows."""

import numpy as np

from processing.rhythm.series import ratio
from processing.signals import Floats, SignalSource, sample_range

WINDOW_S = 120


def read_resampled(
    source: SignalSource, channel: int, rate_hz: int, start_s: int, end_s: float, *, average: bool
) -> Floats:
    """Return a stretch at ``rate_hz``. A slower channel is held; a faster one is averaged or picked from."""
    own_rate_hz = source.channels[channel].rate_hz
    wanted = sample_range(rate_hz, start_s, end_s)
    pieces = [np.empty(0)]
    for first in range(wanted.start, wanted.stop, WINDOW_S * rate_hz):
        steps = np.arange(first, min(first + WINDOW_S * rate_hz, wanted.stop) + 1)
        edges = np.floor(steps * own_rate_hz / rate_hz + 1e-6).astype(int)
        stop = max(edges[-1], edges[-2] + 1)
        samples = source.read(channel, edges[0] / own_rate_hz, stop / own_rate_hz)
        starts = edges[:-1] - edges[0]
        if average and own_rate_hz > rate_hz:
            pieces.append(ratio(np.add.reduceat(samples, starts), np.diff(edges)))
        else:
            pieces.append(samples[starts])
    values = np.concatenate(pieces)
    values[~np.isfinite(values)] = np.nan
    return values
