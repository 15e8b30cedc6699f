"""Go through a pulse channel window by window, for its upstrokes and its quality."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from processing.dsp.series import TINY, Mask, blocks, median
from processing.pressure.detection import Upstrokes, find_upstrokes
from processing.pressure.feet import with_matched_feet
from processing.pressure.presence import has_heart
from processing.pressure.quality import BAD, bad_steps, shipped_forest, steps_at
from processing.pressure.quality_features import STEP, STEP_S, quality_features
from processing.pressure.wave import PulseChannel, Window, read_wave, read_window
from processing.signals import Floats, Progress, SignalSource

CORE_S, MARGIN_S = 300, 10
SEAM_S = 0.1
"""Two upstrokes as close as this are one, seen from two windows."""
PROBES, PROBE_S = 8, 30
VOTE_STEPS, FEWEST_VOTES = 3, 2
UPSIDE_DOWN_SKEW = -0.3
"""A pulse rises faster than it falls, so its slope is skewed upwards; a photodiode's own signal is the reverse."""


@dataclass(frozen=True, eq=False)
class Scan:
    channel: PulseChannel
    upstrokes: Upstrokes
    """Those outside the bad stretches."""
    index: Floats
    bad: Mask
    """For each ``STEP_S``, like ``index``."""


def choose_channel(source: SignalSource, channels: Sequence[int]) -> PulseChannel:
    """Return the channel with the best quality in a few samples of the recording, the right way up."""
    count = int(np.clip(source.duration_s // PROBE_S, 1, PROBES))
    starts_s = np.linspace(0, max(source.duration_s - PROBE_S, 0), count).round(2).tolist()
    probes = [(start_s, min(start_s + PROBE_S, source.duration_s)) for start_s in starts_s]
    upright = [_upright(source, channel, probes) for channel in channels]

    def mean_index(channel: PulseChannel) -> float:
        indices = [_judged(read_window(source, channel, *probe))[1] for probe in probes]
        return float(np.nan_to_num(np.concatenate(indices), nan=1).sum())

    return min(upright, key=mean_index) if len(upright) > 1 else upright[0]


def _upright(source: SignalSource, channel: int, probes: Sequence[tuple[float, float]]) -> PulseChannel:
    """Short pieces vote, so that one knock cannot turn the wave over."""
    waves = [np.r_[read_wave(source, channel, *probe).samples, np.nan] for probe in probes]
    slopes = blocks(np.diff(np.concatenate(waves)), VOTE_STEPS * STEP, np.nan)
    slopes = slopes[np.isfinite(slopes).sum(axis=-1) > 2 * STEP]
    if len(slopes) < FEWEST_VOTES:
        return PulseChannel(channel)
    slopes /= np.nanmax(np.abs(slopes), axis=-1, keepdims=True) + np.finfo(float).tiny
    skew = np.nanmean(slopes**3, axis=-1) / (np.nanmean(slopes**2, axis=-1) ** 1.5 + TINY)
    return PulseChannel(channel, is_inverted=bool(median(skew) < UPSIDE_DOWN_SKEW))


def scan(
    source: SignalSource,
    channel: PulseChannel,
    beats_s: Floats | None = None,
    progress: Progress | None = None,
) -> Scan:
    parts, indices, last_s = [], [], -np.inf
    for first_s, stop_s, start_s, end_s in windows(source.duration_s):
        window = read_window(source, channel, start_s, end_s)
        found, index = _judged(window, beats_s)
        found = with_matched_feet(found, window, index[steps_at(found.rises_s - start_s, len(index))] <= BAD)
        parts.append(
            found.part((found.rises_s >= max(first_s - SEAM_S, last_s + SEAM_S)) & (found.rises_s < stop_s))
        )
        last_s = parts[-1].rises_s.max(initial=last_s)
        indices.append(index[round((first_s - start_s) / STEP_S) : round((stop_s - start_s) / STEP_S)])
        if progress:
            progress(min(stop_s / source.duration_s, 1))
    upstrokes, index = Upstrokes.joined(parts), np.concatenate(indices)
    bad = bad_steps(index)
    is_spoilt = bad[steps_at(upstrokes.feet_s, len(bad))] | bad[steps_at(upstrokes.rises_s, len(bad))]
    return Scan(channel, upstrokes.part(~is_spoilt), index, bad)


def windows(duration_s: float) -> Iterator[tuple[int, int, float, float]]:
    """Return the whole seconds that bound each window's own part, and then its bounds with the margins."""
    cuts = np.linspace(0, np.ceil(duration_s), max(1, round(duration_s / CORE_S)) + 1).astype(int).tolist()
    for first_s, stop_s in pairwise(cuts):
        yield first_s, stop_s, max(first_s - MARGIN_S, 0), min(stop_s + MARGIN_S, duration_s)


def _judged(window: Window, beats_s: Floats | None = None) -> tuple[Upstrokes, Floats]:
    found = find_upstrokes(window.wave)
    index = shipped_forest().predict(quality_features(window, found.rises_s[found.is_pulse]))
    return found, np.where((index <= BAD) & ~has_heart(window, found, index, beats_s), 1.0, index)
