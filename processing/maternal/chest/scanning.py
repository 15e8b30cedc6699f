"""Go through a recording window by window, and hand on its beats half an hour at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Mask, blocks, snippets
from processing.maternal.chest.background import TICK, TICK_S, Background, background
from processing.maternal.chest.flutter import flutter_ticks
from processing.maternal.chest.network import FRAME_S, Output, Weights
from processing.maternal.chest.peaks import REFRACTORY_FRAMES, Example, find_peaks
from processing.maternal.chest.window import RATE_HZ, read_window
from processing.signals import Floats, Progress, SignalSource

CORE_TICKS, MARGIN_TICKS = 240, 12
"""A window is about a minute, and overlaps its neighbours by more than the network sees."""
SPAN_WINDOWS = 30
SEAM_SLACK_S = 0.08
BEFORE, AFTER = 95, 125
"""The samples kept around a beat: 380 and 500 ms."""
QRS_REACH = 15


@dataclass(frozen=True, eq=False)
class Span:
    """The beats of a stretch. Each array's last axis is the beat."""

    times_s: Floats
    shapes: NDArray[np.float32]
    """(lead, lag, beat), in each lead's own unit."""
    whole: Mask
    """(lead, beat): no fault touches the QRS complex."""
    logits: Floats
    trust: Floats

    @property
    def is_ventricular(self) -> Mask:
        """The network's first impression, before the beats are compared and classified."""
        return (self.trust * self.logits[:, Output.VENTRICULAR]).sum(axis=0) > 0

    def part(self, beats: slice | Mask) -> "Span":
        return Span(*(values[..., beats] for values in vars(self).values()))


def scan(
    source: SignalSource, channels: Sequence[int], weights: Weights, progress: Progress | None = None
) -> Iterator[tuple[Span, Background]]:
    ticks = int(np.ceil(source.duration_s / TICK_S))
    cuts = np.linspace(0, ticks, max(1, round(ticks / CORE_TICKS)) + 1).astype(int)
    cores = np.array(list(pairwise(cuts)))
    last_s, clearest = -np.inf, None
    for span_cores in np.array_split(cores, max(1, round(len(cores) / SPAN_WINDOWS))):
        parts, backgrounds = [], []
        for first, stop in span_cores:
            part, behind, clearest = _window(source, channels, weights, first, stop, clearest)
            from_s = max(first * TICK_S - SEAM_SLACK_S, last_s + REFRACTORY_FRAMES * FRAME_S)
            parts.append(part.part((part.times_s >= from_s) & (part.times_s < stop * TICK_S)))
            backgrounds.append(behind)
            last_s = parts[-1].times_s.max(initial=last_s)
            if progress is not None:
                progress(stop / ticks)
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        yield Span(*(np.concatenate(column, axis=-1) for column in columns)), Background.joined(backgrounds)


def _window(
    source: SignalSource,
    channels: Sequence[int],
    weights: Weights,
    first: int,
    stop: int,
    earlier: Example | None,
) -> tuple[Span, Background, Example | None]:
    margin = min(first, MARGIN_TICKS)
    start_s, end_s = (first - margin) * TICK_S, min((stop + MARGIN_TICKS) * TICK_S, source.duration_s)
    leads = read_window(source, channels, start_s, end_s)
    peaks = find_peaks(leads, weights, earlier)
    samples = (leads.samples * leads.scales[:, None]).astype(np.float32)
    span = Span(
        start_s + peaks.at / RATE_HZ,
        snippets(samples, peaks.at, BEFORE, AFTER).transpose(0, 2, 1),
        snippets(leads.valid, peaks.at, QRS_REACH, QRS_REACH).min(axis=-1),
        peaks.logits,
        peaks.trust,
    )
    readable = blocks(peaks.readable, round(TICK_S / FRAME_S), True).min(axis=-1)
    flutter = flutter_ticks(leads.samples, leads.valid, peaks.at, span.is_ventricular)
    raw = [source.read(channel, start_s, end_s) for channel in channels]
    behind = background(samples, leads.valid, raw, readable, flutter)
    return (
        span.part(~flutter[peaks.at // TICK]),
        behind.part(slice(margin, margin + stop - first)),
        peaks.clearest,
    )
