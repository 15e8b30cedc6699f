"""The chain of Shatnyi (2021): rank filter, winner-takes-all R peak, P, Q, R, S and T, and Fuzzy ART.

It is here to be compared with the default chain, which is more accurate. It reads one lead, and takes an
interval over 1.5 s for a loss of signal, so it reports no pauses.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from processing.dsp.series import Indices, Mask, peak_offsets, snippets
from processing.maternal.chest.loss import lost_stretches, median_bpm
from processing.maternal.kwta.believing import believed
from processing.maternal.kwta.classes import Classifier, describe, shipped_classifier
from processing.maternal.kwta.filtering import RATE_HZ, filtered
from processing.maternal.kwta.peaks import LONGEST_RR, SHORTEST_RR, find_peaks
from processing.maternal.kwta.pqrst import Measured, measure
from processing.maternal.kwta.summary import SHAPE_REACH, Shapes, summarise_waves
from processing.maternal.result import MaternalBeats, Method
from processing.maternal.waves import unmeasured
from processing.maternal.waves_usual import chest_leads
from processing.signals import Floats, SignalSource, Stretch

WINDOW_S, MARGIN_S = 180.0, 9.0
"""Whole learning windows, so that neighbouring windows find the same beats where they overlap."""
MOST_LEADS = 3
TOLERATED_LOSS = 0.2
"""Of the recording. Past it the next lead is tried."""


@dataclass(frozen=True, eq=False)
class Window:
    beats_s: Floats
    follows: Mask
    """Which beats are known to be the next after the one before."""
    measured: Measured
    features: Floats
    shapes: NDArray
    own: Indices
    """Which beats lie in the window itself, and not in its margins."""


def analyse_chest(source: SignalSource, *, classifier: Classifier | None = None) -> MaternalBeats:
    """Return her beats, classes, groups and waves from lead II, or else from the first lead that can be read."""
    results = []
    for channel in chest_leads(source)[:MOST_LEADS]:
        results.append(_analyse_lead(source, channel, classifier or shipped_classifier()))
        if _lost_s(results[-1]) <= TOLERATED_LOSS * source.duration_s:
            break
    if not results:
        raise ValueError("The recording has no chest lead.")
    return min(results, key=_lost_s)


def _lost_s(result: MaternalBeats) -> float:
    return sum(gap.end_s - gap.start_s for gap in result.loss)


def _analyse_lead(source: SignalSource, channel: int, classifier: Classifier) -> MaternalBeats:
    lead, parts = source.channels[channel], []
    shapes = Shapes(classifier)
    for window in _windows(source, channel):
        own, categories = window.own, classifier.categories(window.features[window.own])
        shapes.add(categories, window.shapes[own])
        columns = (window.beats_s, window.follows, *vars(window.measured).values())
        parts.append((categories, *(column[own] for column in columns)))
    if not parts:
        waves, loss = unmeasured(lead.name, 0), (Stretch(0.0, source.duration_s),)
        return MaternalBeats(np.empty(0), None, loss, (), waves.intervals_ms, Method.KWTA, waves=waves)
    categories, beats_s, follows, *measured = map(np.concatenate, zip(*parts, strict=True))
    edges_s = np.r_[0.0, beats_s, source.duration_s]
    lost = np.r_[False, ~follows[1:], False] | (np.diff(edges_s) > (LONGEST_RR + 1) / RATE_HZ)
    gaps, classes = lost_stretches(edges_s, lost), tuple(classifier.classes(categories).tolist())
    rr_s = np.where(lost[:-1], np.nan, np.diff(beats_s, prepend=np.nan))
    waves = summarise_waves(source, channel, beats_s, classes, rr_s, Measured(*measured))
    groups, bpm = shapes.groups(categories, lead), median_bpm(beats_s, gaps)
    return MaternalBeats(beats_s, bpm, gaps, classes, waves.intervals_ms, Method.KWTA, groups, waves=waves)


def _windows(source: SignalSource, channel: int) -> Iterator[Window]:
    last_s = -np.inf
    for start_s in np.arange(0, source.duration_s, WINDOW_S).tolist():
        end_s = start_s + WINDOW_S
        lead = filtered(source, channel, max(start_s - MARGIN_S, 0), min(end_s + MARGIN_S, source.duration_s))
        peaks = find_peaks(lead.samples, lead.sound)
        kept = believed(lead.fine, lead.fine_places(peaks.at))
        at, signs = peaks.at[kept], peaks.signs[kept]
        offsets = np.where(signs > 0, peak_offsets(lead.samples, at), peak_offsets(-lead.samples, at))
        beats_s = lead.times_s(at + offsets).round(4)
        own = np.flatnonzero(
            (beats_s >= max(start_s, last_s + SHORTEST_RR / RATE_HZ / 2)) & (beats_s < end_s)
        )
        if not len(own):
            continue
        last_s = beats_s[own[-1]]
        broken = np.diff(np.cumsum(~lead.sound)[at]) + np.diff(np.flatnonzero(kept)) > 1
        found = measure(lead.samples, at, signs)
        measured = Measured(found.isoline, found.heights, found.times - offsets[:, None, None])
        shapes = snippets(lead.fine, lead.fine_places(at + offsets), *SHAPE_REACH)
        yield Window(
            beats_s, np.r_[False, ~broken], measured, describe(lead.fine, beats_s - lead.start_s), shapes, own
        )
