"""Find the beats in one window, by the network's view of each lead."""

from dataclasses import dataclass

import numpy as np

from processing.dsp.leads import Leads
from processing.dsp.series import (
    TINY,
    Indices,
    Mask,
    blocks,
    moving_mean,
    moving_quantile,
    runs,
    separate_peaks,
    snippets,
)
from processing.maternal.chest import network
from processing.maternal.chest.network import FRAME_S, Output, Weights, probability, run_network
from processing.maternal.chest.window import RATE_HZ
from processing.signals import Floats

FRAME = round(FRAME_S * RATE_HZ)
REFRACTORY_FRAMES = 6
"""192 ms."""
LEAST_PROBABILITY = 0.5
TRUST_FRAMES = 24
"""A lead is judged over 0.8 s to either side."""
SURE = 0.9
SHORTEST_READABLE_S = 2.5
"""A readable stretch shorter than this is noise that happens to look like beats, unless they are sure."""


@dataclass(frozen=True, eq=False)
class Peaks:
    at: Indices
    """Sample numbers."""
    logits: Floats
    """(lead, ``Output``, beat)."""
    trust: Floats
    """(lead, beat): each lead's share in the decision."""
    readable: Mask
    """For each frame, whether some lead shows an ECG."""


def find_peaks(leads: Leads, weights: Weights) -> Peaks:
    """Leads count at each moment by how readable the network finds them, and how little it wavers."""
    heard = blocks(leads.valid, FRAME, True).all(axis=-1)
    levelled = _levelled(leads)[:, :: round(RATE_HZ / network.RATE_HZ)]
    logits = np.array([run_network(lead, weights) for lead in levelled])
    beat = probability(logits[:, Output.BEAT])
    legible = probability(logits[:, Output.READABLE]) * heard
    # The flanks of a plain beat lie between 0 and 1 too, so doubt is taken from the tops.
    tops = snippets(beat, np.arange(beat.shape[-1]), 2, 2).transpose(2, 0, 1).copy().max(axis=0)
    trust = legible**2 / (moving_mean(tops * (1 - tops), TRUST_FRAMES) + 0.02) ** 2 + TINY * (heard + TINY)
    trust /= trust.sum(axis=0)
    fused = (trust * beat).sum(axis=0)
    frames = separate_peaks(np.pad(fused, 1), REFRACTORY_FRAMES) - 1
    frames = frames[(fused[frames] > LEAST_PROBABILITY) & (np.diff(frames, prepend=-99) > REFRACTORY_FRAMES)]
    readable = _without_islands(legible.max(axis=0) > 0.5, frames, fused[frames])
    frames = frames[readable[frames]]
    around = snippets(fused, frames, 2, 2)
    at = np.round(FRAME * (frames + around @ np.arange(-2, 3) / around.sum(axis=-1))).astype(np.intp)
    return Peaks(at.clip(0, leads.samples.shape[-1] - 1), logits[..., frames], trust[:, frames], readable)


def _levelled(leads: Leads) -> Floats:
    """Return each lead in multiples of its size over the nearest seconds, but with no pause blown up."""
    second = round(RATE_HZ)
    power = blocks(leads.samples**2, second).mean(axis=-1)
    whole = blocks(leads.valid, second).all(axis=-1)
    levelled = leads.samples.copy()
    for lead, lead_power, lead_whole in zip(levelled, power, whole, strict=True):
        if lead_whole.any():
            known = lead_power[lead_whole]
            level = np.sqrt(np.maximum(moving_quantile(known, 4), 0.5 * np.quantile(known, 0.3))) + TINY
            lead /= np.interp(np.arange(len(lead)), second * (np.flatnonzero(lead_whole) + 0.5), level)
    return levelled


def _without_islands(readable: Mask, frames: Indices, heights: Floats) -> Mask:
    for start, stop in runs(readable):
        inside = heights[(frames >= start) & (frames < stop)]
        is_long = (stop - start) * FRAME_S >= SHORTEST_READABLE_S
        if not len(inside) or not (is_long or inside.mean() > SURE):
            readable[start:stop] = False
    return readable
