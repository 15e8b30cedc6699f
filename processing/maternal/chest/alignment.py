"""Find her dominant beat, and line every beat up with it."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from processing.dsp.series import TINY, Mask, median
from processing.maternal.chest import scanning
from processing.maternal.chest.network import Output, probability
from processing.maternal.chest.scanning import Span
from processing.maternal.chest.window import RATE_HZ
from processing.signals import Floats

SLACK = 20
"""The most that a beat is moved: 80 ms."""
BEFORE, AFTER = scanning.BEFORE - SLACK, scanning.AFTER - SLACK
QRS = slice(BEFORE - 18, BEFORE + 23)
"""From 72 ms before the R peak to 88 ms after."""
SEARCH = 10
ALIKE = 0.8
"""A beat that correlates so well with the dominant one is timed by it, and not by its own peak."""
MOST_AVERAGED = 300


@dataclass(frozen=True, eq=False)
class Aligned:
    times_s: Floats
    shapes: NDArray[np.float32]
    """(lead, beat, lag), in multiples of ``heights``, with the R peak at ``BEFORE``."""
    dominant: NDArray[np.float32]
    """(lead, lag), likewise."""
    heights: Floats
    """The dominant QRS complex from peak to peak, in each lead's unit."""
    plain: Mask
    """The beats that seem neither ventricular nor early, and give the dominant shape."""


def align(span: Span) -> Aligned:
    wide = np.ascontiguousarray(span.shapes.transpose(0, 2, 1))
    beats, plain = np.arange(len(span.times_s)), _plain(span)
    cuts = sliding_window_view(wide, BEFORE + AFTER + 1, axis=-1)
    shifts = np.zeros(len(beats), dtype=np.intp)
    heights = np.ptp(_dominant(cuts[:, :, SLACK], plain, span)[:, QRS], axis=-1)
    heights[heights == 0] = 1
    wide /= heights[:, None, None]
    lags = np.arange(-SEARCH, SEARCH + 1)
    near = wide[..., SLACK + QRS.start - SEARCH : SLACK + QRS.stop + SEARCH]
    for _ in range(2):
        dominant = _dominant(cuts[:, beats, SLACK + shifts], plain, span)[:, QRS]
        dominant = dominant - dominant.mean(axis=-1, keepdims=True)
        moved = np.array([np.pad(dominant, [(0, 0), (SEARCH + lag, SEARCH - lag)]) for lag in lags.tolist()])
        fits = (span.trust[..., None] * (near @ moved.transpose(1, 2, 0))).sum(axis=0)
        shifts = lags[fits.argmax(axis=-1)]

    qrs = cuts[:, beats, SLACK + shifts][..., QRS]
    energies = (span.trust * qrs.var(axis=-1)).sum(axis=0) * (dominant.var(axis=-1) @ span.trust)
    alike = fits.max(axis=-1) > ALIKE * qrs.shape[-1] * np.sqrt(energies)
    main = (span.trust.sum(axis=-1) * (1 + 1e-3 * heights / heights.max())).argmax()
    own = np.abs(wide[span.trust.argmax(axis=0), beats][:, scanning.BEFORE + lags]).argmax(axis=-1)
    peak = np.abs(dominant[main, BEFORE - QRS.start + lags]).argmax()
    place = np.clip(shifts + SEARCH, 1, 2 * SEARCH - 1)
    early, best, late = (fits[beats, place + step] for step in (-1, 0, 1))
    fraction = np.clip((late - early) / np.maximum(2 * (2 * best - early - late), TINY), -0.5, 0.5)
    times_s = span.times_s + np.where(alike, shifts + fraction + lags[peak], lags[own]) / RATE_HZ
    shapes = cuts[:, beats, SLACK + np.where(alike, shifts + lags[peak], lags[own])]
    return Aligned(times_s, shapes, _dominant(shapes, plain, span), heights, plain)


def _plain(span: Span) -> Mask:
    """Return the beats that are least ectopic; in a rhythm with no normal beat, still a third of them."""
    ventricular = (span.trust * probability(span.logits[:, Output.VENTRICULAR])).sum(axis=0)
    rr_s = np.diff(span.times_s, prepend=span.times_s[0] - 1)
    doubt = ventricular + 0.3 * (rr_s < 0.85 * np.r_[rr_s[0], rr_s[:-1]])
    return doubt <= max(np.quantile(doubt, 1 / 3), min(0.25, 4 * np.quantile(doubt, 0.5)))


def _dominant(shapes: NDArray[np.float32], plain: Mask, span: Span) -> NDArray[np.float32]:
    dominant = []
    for lead, whole, logits in zip(shapes, span.whole, span.logits, strict=True):
        seen = plain & whole & (logits[Output.READABLE] > 0)
        beats = np.flatnonzero(seen if seen.any() else plain)
        dominant.append(median(lead[beats[:: len(beats) // MOST_AVERAGED + 1]], axis=0))
    return np.array(dominant)
