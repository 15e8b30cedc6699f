"""Find the beats in one window: by the network's view of each lead, and in noise by her own shape and rhythm."""

from dataclasses import dataclass

import numpy as np

from processing.dsp.leads import Leads
from processing.dsp.series import (
    TINY,
    Indices,
    Mask,
    blocks,
    is_peak,
    median,
    moving_mean,
    moving_quantile,
    moving_sum,
    nearest,
    separate_peaks,
    snippets,
)
from processing.dsp.tracking import IMPOSSIBLE, Rhythm, best_peaks, track
from processing.maternal.chest import network
from processing.maternal.chest.matching import match
from processing.maternal.chest.network import FRAME_S, Output, Weights, probability, run_network
from processing.maternal.chest.window import RATE_HZ
from processing.signals import Floats

FRAME = round(FRAME_S * RATE_HZ)
REFRACTORY_FRAMES = 6
"""192 ms."""
TRUST_FRAMES, DOUBT_FRAMES = 24, 100
"""A lead is judged over 0.8 s to either side, and the noise over 3 s."""
CALM, NOISY = 0.015, 0.04
"""Mean doubts. Up to the first the network decides alone; from the second, shape and rhythm count fully."""
RHYTHM = Rhythm(shortest=REFRACTORY_FRAMES + 1, longest=70, spread=0.1, steady=1.5, erratic=-1.5, restart=2.0)
EVIDENCE_WEIGHT, EVIDENCE_LIMITS = 0.5, (-1.0, 3.0)
"""Ectopic beats do not match her usual one, so a poor match must not outweigh the network."""
SURE, SURE_SHARE = 0.95, 0.15
"""A window holds a heart if this share of its beats has this probability. Electrode motion alone has fewer."""
IDENTICAL, ALIKE = 0.97, 0.85
"""Correlations with her usual complex: one that recurring knocks do not reach, and one that vouches for a beat."""
EXPOSED_FRAMES = 100
SUPPORT_BEATS, LEAST_SUPPORT = 3, 0.3
LEGIBILITY = (3.0, 7.0)
"""Logits of being readable. Below the first the network vouches for no beat; above the second, for all."""
PLAINLY_LEGIBLE = 3.5
"""The median of that logit stays below this in a window of electrode motion alone."""
LEAST_LEGIBLE, LEAST_TRUST = 0.3, 0.01
CLEAR_SHARE = 0.3
"""With this share of sure beats, a window gives the complex to look for until the next such window."""

Example = list[tuple[Floats, Indices]]
"""Each lead of a window, with its surest beats."""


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
    clearest: Example | None
    """The latest window with a clear heart, to be handed to the next."""


def find_peaks(leads: Leads, weights: Weights, earlier: Example | None = None) -> Peaks:
    """Leads count at each moment by how readable the network finds them, and how little it wavers."""
    heard = blocks(leads.valid, FRAME, True).all(axis=-1)
    levelled = _levelled(leads)
    logits = np.array(
        [run_network(lead[:: round(RATE_HZ / network.RATE_HZ)], weights) for lead in levelled], float
    )
    beat = probability(logits[:, Output.BEAT])
    legible = probability(logits[:, Output.READABLE]) * heard
    # The flanks of a plain beat lie between 0 and 1 too, so doubt is taken from the tops.
    tops = _widened(beat, 3)
    doubts = tops * (1 - tops) * _widened(is_peak(beat) & (beat == tops), 3)
    trust = legible**2 / (moving_mean(doubts, TRUST_FRAMES) + 0.01) ** 2 + TINY * (heard + TINY)
    trust /= trust.sum(axis=0)
    readable = legible.max(axis=0) > LEAST_LEGIBLE
    fused = (trust * beat).sum(axis=0)
    frames = separate_peaks(np.pad(fused, 1), REFRACTORY_FRAMES) - 1
    frames = frames[
        (fused[frames] > 0.5) & readable[frames] & (np.diff(frames, prepend=-99) > REFRACTORY_FRAMES)
    ]

    sure_share = np.mean(fused[frames] > SURE) if len(frames) else 0.0
    own = _example(levelled, trust, fused, frames)
    clearest = own if sure_share >= CLEAR_SHARE else earlier
    noise = np.interp(moving_mean((trust * doubts).sum(axis=0), DOUBT_FRAMES), (CALM, NOISY), (0, 1))
    if len(frames) and (noise.any() or sure_share < CLEAR_SHARE or not readable.all()):
        legibility = moving_mean((trust * logits[:, Output.READABLE]).sum(axis=0), TRUST_FRAMES)
        evidence, likeness = _matched(levelled, trust, clearest or own)
        is_heart = sure_share >= SURE_SHARE or median(legibility[frames]) > PLAINLY_LEGIBLE
        is_heart = is_heart or bool(clearest and np.mean(likeness[frames] > ALIKE) >= CLEAR_SHARE)
        if not is_heart:  # Her complexes may have changed, as at the start of a ventricular tachycardia.
            evidence, likeness = _matched(levelled, trust, own)
            is_heart = median(likeness[frames]) > IDENTICAL
        vouched = (fused > np.interp(legibility, LEGIBILITY, (1, 0.5))) | (likeness > ALIKE)
        frames = _tracked(fused, evidence, noise, readable)
        if len(frames):
            supported = is_heart & (moving_mean(vouched[frames], SUPPORT_BEATS) > LEAST_SUPPORT)
            places = nearest(frames, np.arange(len(fused)))
            # Next to a stretch of noise, a beat cannot lean on its neighbours.
            exposed = moving_sum(~(readable & supported[places]), EXPOSED_FRAMES)[frames] > 0
            supported &= ~exposed | (fused[frames] > SURE) | (likeness[frames] > ALIKE)
            readable &= supported[places]
            frames = frames[supported]
    at = _centres(fused, frames).clip(0, levelled.shape[-1] - 1)
    return Peaks(at, logits[..., frames], trust[:, frames], readable, clearest)


def _example(levelled: Floats, trust: Floats, fused: Floats, frames: Indices) -> Example:
    surest = frames[np.argsort(fused[frames])[int(0.4 * len(frames)) :]]
    at = _centres(fused, surest).clip(0, levelled.shape[-1] - 1)
    return [(lead, at[share[surest] > LEAST_TRUST]) for lead, share in zip(levelled, trust, strict=True)]


def _matched(levelled: Floats, trust: Floats, example: Example) -> tuple[Floats, Floats]:
    """Return for each frame the evidence for her usual complex, and the likeness to it."""
    evidence, likeness = np.zeros((2, trust.shape[-1]))
    every = FRAME * np.arange(trust.shape[-1])
    for lead, share, known in zip(levelled, trust, example, strict=True):
        found = match(lead, *known)
        best, alike = (snippets(values, every, FRAME, FRAME).max(axis=-1) for values in vars(found).values())
        evidence += share * np.clip(EVIDENCE_WEIGHT * best, *EVIDENCE_LIMITS)
        likeness += share * alike
    return evidence, likeness


def _tracked(fused: Floats, evidence: Floats, noise: Floats, readable: Mask) -> Indices:
    odds = np.log((fused + 1e-6) / (1 - fused + 1e-6))
    rewards = odds + noise * evidence + (1 - noise) * 2 * RHYTHM.restart * np.sign(odds)
    rewards = np.where(
        is_peak(np.pad(rewards, 1, constant_values=IMPOSSIBLE))[1:-1] & readable, rewards, IMPOSSIBLE
    )
    candidates = best_peaks(rewards[None], RHYTHM, 2)
    return track(candidates, rewards[candidates], RHYTHM)[0].beats


def _centres(fused: Floats, frames: Indices) -> Indices:
    around = snippets(fused, frames, 2, 2) + TINY
    return np.round(FRAME * (frames + around @ np.arange(-2, 3) / around.sum(axis=-1))).astype(np.intp)


def _widened(values: np.ndarray, reach: int) -> np.ndarray:
    """Return the largest value within ``reach`` frames."""
    return snippets(values, np.arange(values.shape[-1]), reach, reach).transpose(2, 0, 1).copy().max(axis=0)


def _levelled(leads: Leads) -> Floats:
    """Return each lead in multiples of its size over the nearest seconds, but with no pause blown up."""
    second = round(RATE_HZ)
    power = blocks(leads.samples**2, second).mean(axis=-1)
    whole = blocks(leads.valid, second).min(axis=-1)
    levelled = leads.samples.copy()
    for lead, lead_power, lead_whole in zip(levelled, power, whole, strict=True):
        if lead_whole.any():
            known = lead_power[lead_whole]
            level = np.sqrt(np.maximum(moving_quantile(known, 4), 0.5 * np.quantile(known, 0.3))) + TINY
            lead /= np.interp(np.arange(len(lead)), second * (np.flatnonzero(lead_whole) + 0.5), level)
    return levelled
