"""Take the mother's beats out of periodic components, as the dissertation's chains do (step 5 of 2.6).

The source does not say how. We subtract from each beat the median of the 21 around it, fitted in size and in
delay. The default chain's ``cancellation`` goes further; using it here would measure that, not the source.
"""

import numpy as np

from processing.dsp.series import TINY, Indices, laid_out, median, moving_quantile, peak_offsets, snippets
from processing.fetal.cancellation import AFTER, BEFORE, crossfade_weights
from processing.fetal.shape import slope, whole
from processing.signals import Floats

NEIGHBOURS = 10
"""Beats to either side."""


def lined_up(signal: Floats, beats: Indices, reach: int) -> Floats:
    """Return where the median beat fits best within ``reach`` of each beat, between samples."""
    fit = np.correlate(signal, median(snippets(signal, beats, reach, reach), 0), "same")
    best = whole(beats + snippets(fit, beats, reach, reach).argmax(axis=-1) - reach, len(signal))
    return best + peak_offsets(fit, best)


def maternal_part(components: Floats, times: Floats) -> Floats:
    """Return her share of (row, sample) signals. ``times`` count samples."""
    length = components.shape[-1]
    beats = whole(times, length)
    late, own = (times - beats)[:, None], crossfade_weights(beats)
    pieces = snippets(components, beats, BEFORE, AFTER)
    templates = moving_quantile((pieces + late * slope(pieces)).swapaxes(1, 2), NEIGHBOURS).swapaxes(1, 2)
    templates = templates - late * slope(templates)
    weights = own * snippets(np.ones(length), beats, BEFORE, AFTER)
    model = np.zeros(pieces.shape)
    for shape in (templates, slope(templates)):
        sizes = (weights * shape * (pieces - model)).sum(axis=-1) / ((weights * shape**2).sum(axis=-1) + TINY)
        model += sizes[..., None] * shape
    return laid_out(model * own, beats, BEFORE, length)
