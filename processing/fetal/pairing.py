"""Find two hearts in one window, and make sure which is the mother's.

Hers is usually the largest train. But a large fetal beat, a test wave or a rhythmic movement may be found
first, so where the verifier doubts the first guess, others are tried.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from processing.dsp import leads
from processing.dsp.series import TINY, Mask, in_any_lead, median, moving_sum, nearest
from processing.fetal.bands import Bands
from processing.fetal.locking import CLOCK_BEATS, falls_on, has_rhythm, keeps_exact_time, keeps_step
from processing.fetal.loss import Cause
from processing.fetal.matching import CLEAR, Match
from processing.fetal.search import SHAPE_REACH, Candidate, examine, search
from processing.fetal.shape import likeness, mean_beat, train_of
from processing.fetal.sources import strangers
from processing.fetal.verifier.believing import FETUS, MOTHER, Believed, believed
from processing.fetal.verifier.features import describe
from processing.fetal.verifier.network import judge
from processing.maternal import detection
from processing.maternal.detection import MotherInWindow, find_mother
from processing.maternal.presence import FAIR, is_heart, may_be_heart, steadiness
from processing.signals import Floats

SURELY_HERS = 5.0
"""Log odds from which no other guess at the mother is tried."""
SURELY_FETAL = 6.0
"""Log odds beyond this speak for the first train too: the larger heart beside a fetus is the mother's."""
DWARFING = 2.0
"""A second train this many times larger may be her fast heart beside another adult's, so she must be sure."""
MOST_HELP = 3.5
"""The most that a train's log odds gain from the other train, or from earlier windows."""
SLOW_BPM, PLAIN_HEIGHT, SLOW_HELP = 105.0, 10.0, 2.0
"""A slow train that stands so many SD high is believed sooner, so that a bradycardia does not pass for loss."""
LONGEST_WITHOUT_HER_S = 3.0
COMPARABLE = 2.2
"""Beats that differ less in root mean square disturb each other's search."""
STEADY_SHARE = 0.9
SAME_SHAPE, SAME_SIZE = 0.85, 1.6
"""A beat is one that was met before if they correlate so well, and differ in size by less than this factor."""


@dataclass(frozen=True, eq=False)
class Known:
    """The two hearts' (lead, lag) beats when they were last seen."""

    template: Floats | None = None
    """Hers, in her band and in every lead. The other two are in the fetal band and the abdominal leads."""
    maternal_shape: Floats | None = None
    fetal_shape: Floats | None = None

    def scaled(self, factors: Floats) -> "Known":
        """Return the beats with each lead multiplied by its factor."""
        shapes = (self.template, self.maternal_shape, self.fetal_shape)
        return Known(*(None if shape is None else shape * factors[: len(shape), None] for shape in shapes))


@dataclass(frozen=True, eq=False)
class Pair:
    """Two trains, and which of their beats are believed. ``fetal`` is None if none is."""

    mother: MotherInWindow
    candidate: Candidate | None
    maternal_shape: Floats
    mother_odds: float
    maternal: Believed | None
    fetal: Believed | None

    def remembered(self, before: Known) -> Known:
        if self.maternal is None or self.mother_odds < SURELY_HERS:
            return before
        fetal_shape = self.candidate.shape if self.candidate and self.fetal else before.fetal_shape
        return Known(self.mother.template, self.maternal_shape, fetal_shape)


def first_guess(bands: Bands, known: Known) -> MotherInWindow | None:
    """Return the chest's train if it is clear from one end of the window to the other; else all leads'."""
    band = bands.maternal
    if bands.chest and len(bands.chest) < len(band.samples):
        chest = band.rows(bands.chest)
        mother = find_mother(chest.samples, chest.valid, chest.calm)
        if mother is not None and is_heart(mother):
            clear = mother.beats_s[mother.clarity > FAIR] * detection.RATE_HZ
            if np.diff(clear, prepend=0, append=band.samples.shape[-1]).max() <= detection.RHYTHM.longest:
                return replace(mother, template=_template(bands, mother.beats_s[mother.typical]))
    return find_mother(band.samples, band.valid, band.calm, known.template)


def find_pair(first: MotherInWindow | None, bands: Bands, known: Known) -> Pair | None:
    """Return the likeliest two trains, or None if nothing recurs at all."""
    if first is None or not may_be_heart(first):
        return None
    best = _judged(first, second_train(first, bands, known), bands, known)
    if best.mother_odds > SURELY_HERS and not is_disturbed(first, best.candidate, best.maternal_shape):
        return best
    for mother in other_guesses(first, best.candidate, bands):
        pair = _judged(mother, second_train(mother, bands, known), bands, known)
        best = max(best, pair, key=_pair_score)
        if best.fetal and best.mother_odds > SURELY_HERS:
            break
    return best


def with_proposal(pair: Pair, proposed_s: Floats, bands: Bands, known: Known) -> Pair:
    """Return the pair with another chain's fetal train in place of its own, put to the same test."""
    candidate = examine(bands.belly, pair.mother, proposed_s)
    if candidate is None:
        return replace(pair, fetal=None)
    return replace(pair, candidate=candidate, fetal=_judged(pair.mother, candidate, bands, known).fetal)


def without_strangers(pair: Pair, bands: Bands, known: Known) -> Pair:
    """Return the pair less the fetal beats that have another source, and with the shape of those that stay."""
    if pair.candidate is None or pair.fetal is None:
        return pair
    candidate, times = pair.candidate, pair.candidate.match.times[pair.fetal.kept]
    closest = nearest(times, candidate.match.times)

    def odds_of(beats: Mask) -> float:
        part = candidate.only(beats[closest])
        features = describe(pair.mother, part, bands)
        assert features.second is not None
        return judge("fetus", features.window, features.second).train + _added_odds(part, known)

    errors_ms = candidate.match.error_ms[pair.fetal.kept]
    strange = strangers(candidate.residual, times, errors_ms, pair.fetal.follows, odds_of)
    if not strange.any():
        return pair
    shape = candidate.only(~strange[closest]).shape
    return replace(pair, candidate=replace(candidate, shape=shape), fetal=pair.fetal.without(strange))


def second_train(mother: MotherInWindow, bands: Bands, known: Known) -> Candidate | None:
    belly = bands.belly
    return search(belly, mother, known.fetal_shape) if belly.calm.any() else None


def other_guesses(
    first: MotherInWindow, candidate: Candidate | None, bands: Bands
) -> Iterator[MotherInWindow]:
    """Yield her train as it looks without the second train, and then without the first."""
    taken_out_s = [first.beats_s[first.usual]]
    if candidate is not None and is_disturbed(first, candidate, _maternal_shape(first, bands)):
        taken_out_s.insert(0, candidate.match.times_s)
    band = bands.maternal
    for times_s in taken_out_s:
        rest = band.samples - train_of(_template(bands, times_s), times_s * detection.RATE_HZ, band.valid)
        mother = find_mother(rest, band.valid, band.calm)
        if mother is not None:
            mother = mother.only(
                ~falls_on(mother.beats_s, times_s)
            )  # Taking a train out leaves traces of it.
            if may_be_heart(mother):
                yield mother


def is_disturbed(first: MotherInWindow, candidate: Candidate | None, maternal_shape: Floats) -> bool:
    """Return whether a second train of like size may have been mixed into the first."""
    if candidate is None or not candidate.match.is_strong or steadiness(first) >= STEADY_SHARE:
        return False
    return bool(np.linalg.norm(maternal_shape) < COMPARABLE * np.linalg.norm(candidate.shape))


def cause_of_loss(pair: Pair | None) -> Cause:
    """Return why fetal beats are lacking, where the leads do not explain it."""
    match = pair.candidate.match if pair and pair.candidate and pair.candidate.match.is_strong else None
    if pair is None or pair.maternal is None:
        return Cause.CONFUSABLE if pair and match and is_heart(pair.mother) else Cause.NO_MOTHER
    if match is None or pair.fetal:
        return Cause.FAINT
    return Cause.IN_STEP if keeps_step(match.times_s[match.calm], pair.mother.beats_s) else Cause.NOT_FETAL


def _pair_score(pair: Pair) -> tuple[bool, float]:
    return pair.fetal is not None, pair.mother_odds


def _judged(mother: MotherInWindow, candidate: Candidate | None, bands: Bands, known: Known) -> Pair:
    features, shape = describe(mother, candidate, bands), _maternal_shape(mother, bands)
    first, second = judge("mother", features.window, features.first), None
    if candidate is not None and features.second is not None:
        second = judge("fetus", features.window, features.second)
        second = replace(second, train=second.train + _added_odds(candidate, known))
        help_odds = float(np.clip(second.train - SURELY_FETAL, 0, MOST_HELP))
        if np.linalg.norm(candidate.shape) > DWARFING * np.linalg.norm(shape):
            help_odds = MOTHER.train - SURELY_HERS
        first = replace(first, train=first.train + help_odds)
    if is_met_before(shape, known.fetal_shape, known.maternal_shape):
        first = replace(first, train=-np.inf)
    maternal, fetal = believed(first, mother.beats_s, in_any_lead(bands.maternal.valid), MOTHER), None
    if candidate is not None and second is not None and maternal.kept.any():
        match, heard = candidate.match, in_any_lead(candidate.residual.valid)
        heard &= _is_followed(mother.beats_s[maternal.kept], len(heard))
        fetal = believed(second, match.times_s, heard, FETUS)
        fetal = fetal if _beats_like_a_heart(match, fetal.kept) else None
    return Pair(mother, candidate, shape, first.train, _if_any(maternal), _if_any(fetal))


def _beats_like_a_heart(match: Match, kept: Mask) -> bool:
    """A heart is neither random nor exact. A few beats out of many are too few to tell."""
    if kept.sum() < min(CLOCK_BEATS, len(kept) / 2):
        return False
    strays = int((kept[nearest(match.beats, match.strays)] & (match.stray_rewards > CLEAR)).sum())
    return has_rhythm(match.times_s[kept], strays) and not keeps_exact_time(
        match.times_s[kept], match.error_ms[kept]
    )


def _added_odds(candidate: Candidate, known: Known) -> float:
    """Return what is added to the second train's log odds. A faint train gets no help."""
    if is_met_before(candidate.shape, known.maternal_shape, known.fetal_shape):
        return -np.inf
    match = candidate.match
    if match.is_strong and is_met_before(candidate.shape, known.fetal_shape, known.maternal_shape):
        return MOST_HELP
    is_slow = 60 / median(np.diff(match.times_s)) < SLOW_BPM
    return SLOW_HELP if is_slow and median(match.heights) > PLAIN_HEIGHT else 0.0


def _is_followed(mother_s: Floats, length: int) -> Mask:
    """Return the samples around which her beats are known. Elsewhere the second train could be hers."""
    bounds = np.concatenate([[0], np.round(mother_s * detection.RATE_HZ).clip(0, length), [length]])
    counts = np.diff(bounds).astype(int)
    is_known = np.repeat(counts <= LONGEST_WITHOUT_HER_S * detection.RATE_HZ, counts)
    return moving_sum(is_known, round(detection.RATE_HZ)) > 0


def _if_any(beats: Believed | None) -> Believed | None:
    return beats if beats is not None and beats.kept.any() else None


def is_met_before(shape: Floats, earlier: Floats | None, rival: Floats | None) -> bool:
    """Return whether a beat is the ``earlier`` one again, and less like its ``rival``."""
    if earlier is None:
        return False
    size_ratio = np.linalg.norm(shape) / (np.linalg.norm(earlier) + TINY)
    least = max(SAME_SHAPE, 0 if rival is None else likeness(shape, rival))
    return bool(1 / SAME_SIZE < size_ratio < SAME_SIZE and likeness(shape, earlier) > least)


def _template(bands: Bands, times_s: Floats) -> Floats:
    return mean_beat(
        bands.maternal.samples, bands.maternal.calm, times_s * detection.RATE_HZ, detection.QRS_REACH
    )


def _maternal_shape(mother: MotherInWindow, bands: Bands) -> Floats:
    belly = bands.belly
    return mean_beat(belly.samples, belly.calm, mother.beats_s[mother.typical] * leads.RATE_HZ, SHAPE_REACH)
