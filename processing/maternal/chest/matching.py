"""Look for her usual complex in one window of a lead, with a matched filter.

The network knows hearts in general. This knows her own, which tells it from motion that resembles one.
"""

from dataclasses import dataclass

import numpy as np

from processing.dsp.series import (
    TINY,
    Indices,
    blocks,
    median,
    moving_mean,
    moving_quantile,
    moving_sum,
    snippets,
)
from processing.maternal.chest.window import BAND_HZ, RATE_HZ
from processing.signals import Floats

REACH = 20
"""80 ms to either side."""
SEARCH = 8
FEWEST_BEATS = 3
NOISE_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Match:
    """A value for every sample."""

    evidence: Floats
    """The log likelihood ratio of her complex to noise alone."""
    likeness: Floats
    """The correlation with her complex."""


def match(lead: Floats, example: Floats, beats: Indices) -> Match:
    """``example`` is this window of the lead or a clearer one, with R peaks near the samples ``beats``."""
    if len(beats) < FEWEST_BEATS:
        return Match(np.zeros(len(lead)), np.zeros(len(lead)))
    white, example = _whitened(lead, example)
    pieces = snippets(example, beats, REACH, REACH)
    # Beats that are not yet lined up would blur a mean, so one typical beat starts it.
    units = pieces / (np.linalg.norm(pieces, axis=-1, keepdims=True) + TINY)
    template, at = pieces[((units @ units.T).clip(0) ** 4).sum(axis=-1).argmax()], beats
    for _ in range(2):
        fit = np.correlate(example, template, "same")
        at = (beats + snippets(fit, beats, SEARCH, SEARCH).argmax(axis=-1) - SEARCH).clip(0, len(example) - 1)
        template = median(snippets(example, at, REACH, REACH), axis=0)
    energy = template @ template + TINY
    size = np.correlate(white, template, "same") / energy
    variance = moving_quantile(blocks(size**2, NOISE_BLOCK).mean(axis=-1), 3, 0.4) + 0.005
    evidence = (0.5 - np.abs(size - 1).clip(0, np.where(size > 1, 0.5, 1))) / np.repeat(
        variance, NOISE_BLOCK
    )[: len(lead)]
    return Match(evidence, size * np.sqrt(energy / (moving_sum(white**2, REACH).clip(0) + TINY)))


def _whitened(lead: Floats, example: Floats) -> tuple[Floats, Floats]:
    """Filter both so that the lead's spectrum is level: the band with the least noise then counts most."""
    size = 1024 * (max(len(lead), len(example)) // 1024 + 1)
    bins = np.fft.rfft(lead, size)
    power = moving_mean(np.abs(bins) ** 2, round(2 * size / RATE_HZ))
    floor = power[round(0.85 * BAND_HZ[1] * size / RATE_HZ)] + 1e-3 * power.max() + TINY
    white = np.fft.irfft([bins, np.fft.rfft(example, size)] / np.sqrt(power + floor), size)
    return white[0, : len(lead)], white[1, : len(example)]
