"""Find both hearts in one window of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from processing.dsp.leads import RATE_HZ, Fault, Leads, read_leads
from processing.dsp.series import Mask, nearest, runs
from processing.fetal import residual
from processing.fetal.bands import Bands
from processing.fetal.cancellation import without_mother, without_mother_again
from processing.fetal.chains.stages import Chain
from processing.fetal.ectopics import other_shapes
from processing.fetal.faults import detached, with_noise_marked
from processing.fetal.locking import SAME_BEAT_S
from processing.fetal.loss import Cause
from processing.fetal.movement import Signals
from processing.fetal.pairing import (
    Known,
    cause_of_loss,
    find_pair,
    first_guess,
    is_met_before,
    with_proposal,
    without_strangers,
)
from processing.fetal.search import Candidate
from processing.fetal.shape import mean_beat
from processing.fetal.verifier.believing import Believed
from processing.maternal.detection import MotherInWindow
from processing.maternal.presence import is_heart
from processing.signals import Floats, Role, SignalSource

OTHER_SHAPE_ERROR_MS = 8.0
"""A beat of another shape has no mark in common with the rest."""
CHOPPED_EVERY_S = 2.0
"""Gaps that come more often leave too few beats between them to be believed."""


@dataclass(frozen=True, eq=False)
class Beats:
    times_s: Floats = field(default_factory=lambda: np.empty(0))
    follows: Mask = field(default_factory=lambda: np.empty(0, dtype=bool))
    """Whether each beat is known to be the next after the one before it."""
    snr: Floats = field(default_factory=lambda: np.empty(0))
    error_ms: Floats = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Findings:
    """What one window shows. Times count from its start; (lead, sample) arrays are of the abdominal leads."""

    cause: Cause
    """Why fetal beats are lacking, where they are and the leads do not explain it."""
    faults: NDArray[np.int8]
    maternal: Beats = field(default_factory=Beats)
    fetal: Beats = field(default_factory=Beats)
    lead_snr: Floats | None = None
    cleaned: Floats | None = None
    known: Known = field(default_factory=Known)
    """For the next window, in the leads' own units."""
    is_known_fetus: bool = False
    """Whether the fetal beats have the shape and size that were known before this window."""
    leads: Leads | None = None
    """As they were read: the abdominal ones, and then the others."""
    channels: Sequence[int] = ()


def analyse_window(
    source: SignalSource,
    abdominal: Sequence[int],
    others: Sequence[int],
    start_s: float,
    end_s: float,
    *,
    known: Known,
    with_signals: bool,
    chain: Chain | None = None,
) -> Findings:
    """``others`` are the leads that can show only the mother. ``known`` is from the last window's findings.

    With a ``chain``, the fetal beats are those of its own that the verifier accepts.
    """
    channels, count = [*abdominal, *others], len(abdominal)
    leads = read_leads(source, channels, start_s, end_s)
    chest = [row for row, channel in enumerate(channels) if source.channels[channel].role == Role.CHEST]
    known_here = known.scaled(1 / np.where(leads.valid.any(axis=-1), leads.scales, np.inf))
    bands, first = prepared(leads, count, chest, known_here)
    faults = np.where(leads.valid & ~bands.whole.valid, np.int8(Fault.FLAT), leads.faults)[:count]
    belly = bands.whole.rows(bands.abdominal)
    pair, proposed_s = find_pair(first, bands, known_here), None
    if chain is not None and pair and pair.maternal and belly.valid.any():
        proposed_s = chain(belly.samples).fetal_s
        pair = with_proposal(pair, proposed_s, bands, known_here)
    pair = pair and without_strangers(pair, bands, known_here)
    left = pair.candidate.residual if pair and pair.candidate else None
    cause = Cause.GAPS if _is_chopped(faults) else cause_of_loss(pair)
    findings = Findings(cause, with_noise_marked(faults, belly, left), known=known)
    findings = replace(findings, leads=leads, channels=channels)
    if pair and pair.maternal:
        known = pair.remembered(known_here).scaled(leads.scales)
        findings = replace(findings, maternal=_maternal_beats(pair.mother, pair.maternal), known=known)
    if pair and pair.candidate and pair.fetal:
        fetal = _fetal_beats(pair.candidate, pair.fetal)
        fetal = fetal if proposed_s is None else _only_proposed(fetal, proposed_s)
        is_known = is_met_before(pair.candidate.shape, known_here.fetal_shape, known_here.maternal_shape)
        lead_snr = _lead_snr(pair.candidate, pair.fetal)
        findings = replace(findings, fetal=fetal, lead_snr=lead_snr, is_known_fetus=is_known)
    if with_signals:
        cleaned = _cleaned(belly, pair.mother if pair and pair.maternal else None, findings.fetal)
        findings = replace(findings, cleaned=cleaned * leads.scales[:count, None])
    return findings


def prepared(
    leads: Leads, abdominal_count: int, chest: Sequence[int], known: Known
) -> tuple[Bands, MotherInWindow | None]:
    """Return the bands, less the electrodes that came off, and the first guess at the mother's train."""
    bands = Bands.of(leads, abdominal_count, chest)
    first = first_guess(bands, known)
    if first is not None and is_heart(first):
        bands = bands.without(detached(bands.maternal, first))
    return bands, first


def _is_chopped(faults: NDArray[np.int8]) -> bool:
    gaps = runs((faults == Fault.MISSING).all(axis=0)) if len(faults) else ()
    return len(gaps) > max(faults.shape[-1] / RATE_HZ / CHOPPED_EVERY_S, 1)


def _maternal_beats(mother: MotherInWindow, beats: Believed) -> Beats:
    kept = beats.kept
    return Beats(mother.beats_s[kept], beats.follows, mother.clarity[kept], np.full(kept.sum(), np.nan))


def _fetal_beats(candidate: Candidate, beats: Believed) -> Beats:
    match, left, follows = candidate.match, candidate.residual, beats.follows
    times, heights = match.times[beats.kept], match.heights[beats.kept]
    error_ms = match.error_ms[beats.kept]
    others, other_heights = other_shapes(left, times)
    places = np.searchsorted(times, others)
    clear = follows[places]
    places = places[clear]
    return Beats(
        np.insert(times, places, others[clear]) / residual.RATE_HZ,
        np.insert(follows, places, True),
        np.insert(heights, places, other_heights[clear]),
        np.insert(error_ms, places, OTHER_SHAPE_ERROR_MS),
    )


def _only_proposed(beats: Beats, proposed_s: Floats) -> Beats:
    """Leave out the beats that the chain missed.

    The rest keep the matched filter's times: a chain's mark may hop between R and S, which would pass for
    healthy variation.
    """
    kept = np.abs(beats.times_s - proposed_s[nearest(proposed_s, beats.times_s)]) < SAME_BEAT_S
    follows = beats.follows & np.append(False, kept[:-1])
    return Beats(beats.times_s[kept], follows[kept], beats.snr[kept], beats.error_ms[kept])


def _lead_snr(candidate: Candidate, beats: Believed) -> Floats:
    left = candidate.residual
    return np.abs(mean_beat(left.samples, left.calm, candidate.match.times[beats.kept], 10)).max(axis=-1)


def _cleaned(belly: Signals, mother: MotherInWindow | None, fetal: Beats) -> Floats:
    """Return the leads in their whole band, without the mother."""
    samples = belly.samples
    if mother is not None and len(samples):
        cleaned = without_mother(belly, mother)
        if len(fetal.times_s):
            cleaned = without_mother_again(belly, mother, cleaned, fetal.times_s * RATE_HZ)
        samples = cleaned.samples
    return np.where(belly.valid, samples, np.nan)
