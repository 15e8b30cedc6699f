"""Find two hearts in one window, and make sure which is the mother's.

Hers is usually much the larger, but in some leads the fetal beat is as large, and is found first.
"""

from dataclasses import dataclass, replace

import numpy as np

from processing.dsp import leads
from processing.dsp.filters import centroid_hz
from processing.dsp.series import Mask, median
from processing.fetal import presence
from processing.fetal.loss import Cause
from processing.fetal.search import Candidate, examine, search
from processing.fetal.shape import train_part
from processing.maternal import detection
from processing.maternal.detection import MotherInWindow, find_mother
from processing.maternal.presence import is_heart, may_be_heart, steadiness
from processing.signals import Floats

COMPARABLE = 2.2
"""Beats that differ less in root mean square cannot be told apart by size."""
NARROWER = 1.25
"""A ratio of spectral centroids. The fetal beat's is typically 1.6 times the mother's."""
STEADY_SHARE = 0.9


@dataclass(frozen=True, eq=False)
class Bands:
    """One window's (lead, sample) signals: every lead for the mother, the abdominal ones for the fetus."""

    maternal: Floats
    maternal_valid: Mask
    fetal: Floats
    fetal_valid: Mask


@dataclass(frozen=True, eq=False)
class Pair:
    mother: MotherInWindow | None
    candidate: Candidate | None
    objection: Cause | None
    """Why the candidate is not to be reported as the fetus."""


def find_pair(first: MotherInWindow | None, bands: Bands, *, is_certain: bool) -> Pair:
    """Return the two hearts, given the first guess at the mother's, which a chest lead makes certain."""
    pair = _pair_with(first, bands)
    if pair.mother is None or is_certain:
        return pair
    if pair.candidate is not None and _size_ratio(pair.candidate) < COMPARABLE:
        pair = _sorted_out(pair, pair.mother, pair.candidate, bands)
    elif pair.objection is None and _looks_swapped(pair):
        pair = replace(pair, objection=Cause.CONFUSABLE)
    if pair.mother is None or pair.objection is None or is_heart(pair.mother):
        return pair
    return Pair(None, None, Cause.CONFUSABLE if pair.objection == Cause.CONFUSABLE else Cause.NO_MOTHER)


def with_proposal(pair: Pair, proposed_s: Floats, bands: Bands, *, is_certain: bool) -> Pair:
    """Return the pair with another chain's fetal train in place of its own, put to the same tests."""
    if pair.mother is None or pair.objection == Cause.CONFUSABLE:
        return pair
    candidate = examine(bands.fetal, bands.fetal_valid, pair.mother, proposed_s)
    if candidate is None:
        return replace(pair, objection=pair.objection or Cause.FAINT)
    judged = Pair(pair.mother, candidate, presence.objection(candidate, pair.mother.beats_s))
    if judged.objection is None and not is_certain and _looks_swapped(judged):
        return replace(judged, objection=Cause.CONFUSABLE)
    return judged


def _pair_with(mother: MotherInWindow | None, bands: Bands) -> Pair:
    if mother is None or not may_be_heart(mother):
        return Pair(None, None, Cause.NO_MOTHER)
    candidate = search(bands.fetal, bands.fetal_valid, mother) if bands.fetal_valid.any() else None
    if candidate is None:
        return Pair(mother, None, Cause.FAINT)
    return Pair(mother, candidate, presence.objection(candidate, mother.beats_s))


def _sorted_out(pair: Pair, mother: MotherInWindow, candidate: Candidate, bands: Bands) -> Pair:
    """Return the better pair where the two trains are of like size, so that each disturbs the other."""
    if not presence.is_strong(candidate.match):
        return pair
    if not _looks_swapped(pair) and steadiness(mother) < STEADY_SHARE:
        again = _pair_with(_mother_without(candidate.match.times_s, bands), bands)
        pair = again if again.objection is None else pair
    if not _looks_swapped(pair):
        return pair
    swapped = _pair_with(_mother_without(mother.beats_s[mother.usual], bands), bands)
    if swapped.objection is None and _looks_right(swapped):
        return swapped
    return pair if pair.objection is not None else Pair(None, None, Cause.CONFUSABLE)


def _mother_without(fetal_s: Floats, bands: Bands) -> MotherInWindow | None:
    fetus = train_part(bands.maternal, bands.maternal_valid, fetal_s * detection.RATE_HZ, detection.QRS_REACH)
    return find_mother(bands.maternal - fetus, bands.maternal_valid)


def _size_ratio(candidate: Candidate) -> float:
    return float(
        np.linalg.norm(candidate.maternal_shape) / max(float(np.linalg.norm(candidate.shape)), 1e-12)
    )


def _traits(mother: MotherInWindow, candidate: Candidate) -> tuple[float, float, float]:
    """Return how many times narrower the second train's beat is than the first's, and the two rates."""
    narrower = centroid_hz(candidate.shape, leads.RATE_HZ) / centroid_hz(
        candidate.maternal_shape, leads.RATE_HZ
    )
    first_bpm, second_bpm = (
        60 / median(np.diff(times_s)) for times_s in (mother.beats_s, candidate.match.times_s)
    )
    return narrower, float(first_bpm), float(second_bpm)


def _looks_swapped(pair: Pair) -> bool:
    """Return whether the train taken for the mother's could be the fetal one."""
    if pair.mother is None or pair.candidate is None:
        return False
    narrower, first_bpm, second_bpm = _traits(pair.mother, pair.candidate)
    first_has_fetal_rate = first_bpm > max(presence.SLOW_BPM, second_bpm)
    if _size_ratio(pair.candidate) >= COMPARABLE:
        return first_has_fetal_rate and second_bpm < presence.SLOW_BPM and narrower < 1 / NARROWER
    return narrower < (NARROWER if first_has_fetal_rate else 1 / NARROWER)


def _looks_right(pair: Pair) -> bool:
    """Return whether the second train is both the narrower and the faster.

    At an adult's rate it could still be hers, beside rhythmic motion, so the first must then be a plain heart.
    """
    if pair.mother is None or pair.candidate is None:
        return False
    narrower, first_bpm, second_bpm = _traits(pair.mother, pair.candidate)
    if second_bpm < presence.SLOW_BPM and not is_heart(pair.mother):
        return False
    return narrower > np.sqrt(NARROWER) and second_bpm > first_bpm
