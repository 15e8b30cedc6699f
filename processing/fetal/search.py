"""Look for the fetal train in one window, given the mother's."""

from dataclasses import dataclass, replace

import numpy as np

from processing.dsp import leads
from processing.dsp.series import Mask, block_shares, blocks, in_any_lead, nearest, quantile_where
from processing.fetal.cancellation import Cancelled, without_mother, without_mother_again
from processing.fetal.filtering import QRS_REACH
from processing.fetal.locking import keeps_step
from processing.fetal.matching import CLEAR, FEWEST_BEATS, Match, match
from processing.fetal.movement import Signals, quiet_stretches
from processing.fetal.residual import CALM, RATE_HZ, Residual
from processing.fetal.seeds import MOST_VIEWS, matched_view, plain_train, seed_trains, standard_views
from processing.fetal.shape import mean_beat, whole
from processing.maternal.detection import MotherInWindow
from processing.signals import Floats

STEP = round(leads.RATE_HZ / RATE_HZ)
SEEDS = 3
ROUNDS = 3
CONVINCING = 20.0
"""A train that scores this much a calm second needs no rivals."""
SETTLED = 0.99
"""The share of beats that a round must leave in place."""
SAME_BEAT = 10
"""40 ms."""
SHAPE_REACH = 50


@dataclass(frozen=True, eq=False)
class Candidate:
    match: Match
    residual: Residual
    shape: Floats
    """The (lead, lag) mean beat, at the leads' rate and on their scale."""
    cleaned: Signals
    """The fetal band without the mother, at that rate and scale."""

    def only(self, wanted: Mask) -> "Candidate":
        """Return the ``wanted`` beats as a train of their own, with their own shape."""
        part, cleaned = self.match.only(wanted), self.cleaned
        shape = mean_beat(cleaned.samples, cleaned.valid, STEP * part.times[part.present], SHAPE_REACH)
        return replace(self, match=part, shape=shape)


def search(band: Signals, mother: MotherInWindow, known: Floats | None) -> Candidate | None:
    """Return the best train in the fetal band, whether or not it is a heart.

    ``known`` is the ``Candidate.shape`` of the fetus in an earlier window. It only suggests a train.
    """
    band, cleaned = _quiet_part(band, mother)
    residual, scales = _residual(cleaned, band, mother)
    if known is not None:
        known = known[:, SHAPE_REACH - STEP * QRS_REACH : SHAPE_REACH + STEP * QRS_REACH + 1 : STEP] / scales
    views = standard_views(residual) if known is None else matched_view(residual, known)
    plain = plain_train(views, int(in_any_lead(residual.calm).sum()))
    if plain is not None and len(plain) >= FEWEST_BEATS and not keeps_step(plain / RATE_HZ, mother.beats_s):
        candidate = _refined(band, mother, cleaned, plain)
        if candidate is not None and _is_convincing(candidate.match, residual, mother):
            return candidate
    best = _best_seeded(
        residual, views if known is None else standard_views(residual)[: MOST_VIEWS - 1], mother
    )
    if known is not None and (best is None or not _is_convincing(best, residual, mother)):
        rivals = filter(None, (best, _best_seeded(residual, views, mother)))
        best = max(rivals, key=lambda found: _rank(found, mother), default=None)
    return None if best is None else _refined(band, mother, cleaned, best.training_beats)


def examine(band: Signals, mother: MotherInWindow, proposed_s: Floats) -> Candidate | None:
    """Return the train, with its evidence, that another chain's beats lead to."""
    if len(proposed_s) < FEWEST_BEATS:
        return None
    band, cleaned = _quiet_part(band, mother)
    return _refined(band, mother, cleaned, proposed_s * RATE_HZ)


def _quiet_part(band: Signals, mother: MotherInWindow) -> tuple[Signals, Cancelled]:
    """Return the band with only its quiet stretches marked calm, and the mother cancelled as learnt from those."""
    cleaned = without_mother(band, mother)
    quiet = quiet_stretches(cleaned.samples[:, ::STEP], band.calm[:, ::STEP])
    quiet = np.repeat(quiet, STEP, axis=-1)[:, : band.calm.shape[-1]] & band.calm
    is_alike = quiet.sum() > 0.85 * band.calm.sum()
    band = replace(band, calm=quiet)
    return band, cleaned if is_alike else without_mother(band, mother)


def _best_seeded(residual: Residual, views: Floats, mother: MotherInWindow) -> Match | None:
    matches: list[Match] = []
    tried: list[Floats] = []
    for seed in seed_trains(views):
        times = seed.beats.astype(np.float64)
        if len(times) < FEWEST_BEATS or any(_shared(times, other) > 0.6 for other in tried):
            continue
        found = _match_at_full_rate(residual, times)
        if found is not None:
            if _is_convincing(found, residual, mother):
                return found
            matches.append(found)
        tried += [times, times if found is None else found.times]
        if len(tried) == 2 * SEEDS:
            break
    return max(matches, key=lambda found: _rank(found, mother), default=None)


def _rank(found: Match, mother: MotherInWindow) -> tuple[bool, float]:
    return not _keeps_step(found, mother), found.score


def _match_at_full_rate(residual: Residual, times: Floats) -> Match | None:
    """A filter that is taught every other beat takes the rest for noise, so it is taught those too."""
    found = match(residual, times)
    doubled = None if found is None else found.doubled
    faster = None if doubled is None else match(residual, doubled)
    return faster if found and faster and faster.score > found.score else found


def _keeps_step(found: Match, mother: MotherInWindow) -> bool:
    return keeps_step(found.times_s[found.calm], mother.beats_s)


def _is_convincing(found: Match, residual: Residual, mother: MotherInWindow) -> bool:
    calm_s = in_any_lead(residual.calm).sum() / RATE_HZ
    return found.score > CONVINCING * calm_s and not _keeps_step(found, mother)


def _refined(band: Signals, mother: MotherInWindow, cleaned: Cancelled, taught: Floats) -> Candidate | None:
    """Cancel her beats and match the fetal ones in turn, until the train stays the same."""
    for _ in range(ROUNDS):
        cleaned = without_mother_again(band, mother, cleaned, STEP * taught)
        residual, _ = _residual(cleaned, band, mother)
        found = _match_at_full_rate(residual, taught)
        if found is None:
            return None
        settled, taught = _shared(found.training_beats, taught) > SETTLED, found.training_beats
        if settled or (not len(found.strays) and np.quantile(found.rewards, 0.02) > CLEAR):
            break
    assert found is not None
    shape = mean_beat(cleaned.samples, band.calm, STEP * found.times[found.present], SHAPE_REACH)
    return Candidate(found, residual, shape, replace(band, samples=cleaned.samples))


def _shared(times: Floats, others: Floats) -> float:
    """Return the share of ``times`` that are among ``others``."""
    return float(np.mean(np.abs(times - others[nearest(others, times)]) < SAME_BEAT))


def _residual(cleaned: Cancelled, band: Signals, mother: MotherInWindow) -> tuple[Residual, Floats]:
    """Return the residual, and what each of its leads was divided by."""
    samples, valid, calm = cleaned.samples[:, ::STEP], band.valid[:, ::STEP], band.calm[:, ::STEP]
    power = quantile_where(blocks(samples**2, 25).mean(axis=-1), block_shares(calm, 25) == 1, CALM)
    beats, scales = whole(mother.beats_s * RATE_HZ, samples.shape[-1]), np.sqrt(power)[:, None] + 1e-4
    return Residual(samples / scales, valid, calm, beats, cleaned.spared), scales
