"""Find both hearts in one window of a recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from processing.dsp.filters import Spectrum
from processing.dsp.leads import RATE_HZ, Fault, Leads, read_leads
from processing.dsp.series import Mask, in_any_lead, nearest
from processing.fetal import presence, residual
from processing.fetal.cancellation import without_mother, without_mother_again
from processing.fetal.chains.stages import Chain
from processing.fetal.ectopics import other_shapes
from processing.fetal.faults import detached, with_noise_marked
from processing.fetal.loss import Cause
from processing.fetal.pairing import Bands, find_pair, with_proposal
from processing.fetal.search import STEP, Candidate
from processing.fetal.shape import mean_beat
from processing.maternal import detection
from processing.maternal import presence as maternal_presence
from processing.maternal.detection import MotherInWindow, find_mother
from processing.signals import Floats, Role, SignalSource

JITTER_GAIN, LEAST_ERROR_MS, WRONG_PEAK_MS = 1.25, 0.15, 2.5
"""Timing errors on simulated truth: this many times the Cramér-Rao bound, a floor, and what taking a
neighbouring peak adds at a height of 4 SD."""
OTHER_SHAPE_ERROR_MS = 8.0
"""A beat of another shape has no mark in common with the rest."""
SAME_BEAT_S = 0.05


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


def analyse_window(
    source: SignalSource,
    abdominal: Sequence[int],
    others: Sequence[int],
    start_s: float,
    end_s: float,
    *,
    with_signals: bool,
    chain: Chain | None = None,
) -> Findings:
    """``others`` are the leads that can show only the mother.

    With a ``chain``, the fetal beats are those of its own that pass the tests which the default's must pass.
    """
    channels = [*abdominal, *others]
    leads = read_leads(source, channels, start_s, end_s)
    valid, length = leads.valid, leads.samples.shape[-1]
    spectrum = Spectrum(leads.samples, RATE_HZ, detection.RATE_HZ)
    slow_valid = valid[:, ::STEP]
    slow = spectrum.band(detection.BAND_HZ, detection.RATE_HZ, slow_valid.shape[-1]) * slow_valid
    on_chest = [row for row, channel in enumerate(channels) if source.channels[channel].role == Role.CHEST]
    from_chest = _mother_throughout(slow[on_chest], slow_valid[on_chest]) if on_chest else None
    mother = from_chest or find_mother(slow, slow_valid)
    if mother is not None and maternal_presence.is_heart(mother):
        off = np.repeat(detached(slow, slow_valid, mother), STEP, axis=-1)[:, :length]
        leads.faults[off & valid] = Fault.FLAT
    belly = Leads(
        leads.samples[: len(abdominal)], leads.faults[: len(abdominal)], leads.scales[: len(abdominal)]
    )
    band = spectrum.band(residual.BAND_HZ, RATE_HZ, length)[: len(abdominal)] * belly.valid
    bands, is_certain = Bands(slow, slow_valid, band, belly.valid), from_chest is not None
    pair = find_pair(mother, bands, is_certain=is_certain)
    proposed_s = None
    if chain is not None and pair.mother is not None and belly.valid.any():
        proposed_s = chain(belly.samples * belly.valid).fetal_s
        pair = with_proposal(pair, proposed_s, bands, is_certain=is_certain)
    findings = Findings(Cause.FAINT if pair.objection is None else pair.objection, belly.faults)
    if pair.mother is not None:
        findings = replace(findings, maternal=_maternal_beats(pair.mother, in_any_lead(slow_valid)))
    if pair.candidate is not None:
        findings = replace(findings, faults=with_noise_marked(belly.faults, pair.candidate.residual))
        if pair.objection is None:
            fetal = _fetal_beats(pair.candidate)
            fetal = fetal if proposed_s is None else _only_proposed(fetal, proposed_s)
            findings = replace(findings, fetal=fetal, lead_snr=_lead_snr(pair.candidate))
    if with_signals:
        findings = replace(findings, cleaned=_cleaned(belly, pair.mother, findings.fetal))
    return findings


def _mother_throughout(band: Floats, valid: Mask) -> MotherInWindow | None:
    """Return her beats if these leads show them clearly from one end of the window to the other."""
    mother = find_mother(band, valid)
    if mother is None or not maternal_presence.is_heart(mother):
        return None
    clear_s = mother.beats_s[mother.clarity > maternal_presence.FAIR]
    longest = np.diff(clear_s * detection.RATE_HZ, prepend=0, append=band.shape[-1]).max()
    return mother if longest <= detection.RHYTHM.longest else None


def _maternal_beats(mother: MotherInWindow, heard: Mask) -> Beats:
    kept = maternal_presence.supported(mother)
    follows = maternal_presence.unbroken(mother, kept, heard)
    return Beats(mother.beats_s[kept], follows, mother.clarity[kept], np.full(kept.sum(), np.nan))


def _fetal_beats(candidate: Candidate) -> Beats:
    match, left = candidate.match, candidate.residual
    kept = presence.supported(match, left.mother / residual.RATE_HZ)
    times, heights = match.times[kept], match.heights[kept]
    follows = presence.unbroken(match, kept, in_any_lead(left.valid))
    jitter_ms = 1000 / residual.RATE_HZ / (match.sharpness * np.maximum(heights, 1))
    error_ms = np.sqrt(
        (JITTER_GAIN * jitter_ms) ** 2
        + LEAST_ERROR_MS**2
        + (WRONG_PEAK_MS * (4 / np.maximum(heights, 2.5)) ** 3) ** 2
    )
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


def _lead_snr(candidate: Candidate) -> Floats:
    left, match = candidate.residual, candidate.match
    return np.abs(mean_beat(left.samples, left.valid, match.times[match.present], 10)).max(axis=-1)


def _cleaned(belly: Leads, mother: MotherInWindow | None, fetal: Beats) -> Floats:
    """Return the leads in their whole band and their own units, without the mother."""
    valid = belly.valid
    samples = belly.samples * valid
    if mother is not None and len(samples):
        cleaned = without_mother(samples, valid, mother)
        if len(fetal.times_s):
            cleaned = without_mother_again(samples, valid, mother, cleaned, fetal.times_s * RATE_HZ)
        samples = cleaned.samples
    return np.where(valid, samples * belly.scales[:, None], np.nan)
