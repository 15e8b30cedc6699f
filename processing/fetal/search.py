"""Look for the fetal train in one window, given the mother's."""

from dataclasses import dataclass

import numpy as np

from processing.dsp import leads
from processing.dsp.series import Mask, block_shares, blocks, nearest, quantile_where
from processing.fetal.cancellation import Cancelled, without_mother, without_mother_again
from processing.fetal.locking import keeps_step
from processing.fetal.matching import CLEAR, FEWEST_BEATS, Match, match
from processing.fetal.residual import CALM, RATE_HZ, Residual
from processing.fetal.seeds import plain_train, seed_trains, standard_views
from processing.fetal.shape import mean_beat, whole
from processing.maternal.detection import MotherInWindow
from processing.signals import Floats

STEP = round(leads.RATE_HZ / RATE_HZ)
SEEDS = 3
ROUNDS = 3
CONVINCING = 20.0
"""A train that scores this much a second needs no rivals."""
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
    maternal_shape: Floats
    """The two (lead, lag) mean beats, at the leads' rate and on one scale."""


def search(band: Floats, valid: Mask, mother: MotherInWindow) -> Candidate | None:
    """Return the best train in (lead, sample) signals at the leads' rate, whether or not it is a heart."""
    cleaned = without_mother(band, valid, mother)
    residual = _residual(cleaned, valid, mother)
    views = standard_views(residual)
    plain = plain_train(views)
    if plain is not None and not keeps_step(plain / RATE_HZ, mother.beats_s):
        candidate = _refined(band, valid, mother, cleaned, plain)
        if candidate is not None and _is_convincing(candidate.match, mother):
            return candidate
    best = _best_seeded(residual, views, mother)
    return None if best is None else _refined(band, valid, mother, cleaned, best.lesson)


def examine(band: Floats, valid: Mask, mother: MotherInWindow, proposed_s: Floats) -> Candidate | None:
    """Return the train, with its evidence, that another chain's beats lead to."""
    if len(proposed_s) < FEWEST_BEATS:
        return None
    return _refined(band, valid, mother, without_mother(band, valid, mother), proposed_s * RATE_HZ)


def _best_seeded(residual: Residual, views: Floats, mother: MotherInWindow) -> Match | None:
    matches: list[Match] = []
    tried: list[Floats] = []
    for seed in seed_trains(views):
        times = seed.beats.astype(np.float64)
        if len(times) < FEWEST_BEATS or any(_shared(times, other) > 0.6 for other in tried):
            continue
        found = match(residual, times)
        if found is not None:
            if _is_convincing(found, mother):
                return found
            matches.append(found)
        tried += [times, times if found is None else found.times]
        if len(tried) == 2 * SEEDS:
            break
    return max(
        matches, key=lambda found: (not keeps_step(found.times_s, mother.beats_s), found.score), default=None
    )


def _is_convincing(found: Match, mother: MotherInWindow) -> bool:
    return found.score > CONVINCING * len(found.noise) / RATE_HZ and not keeps_step(
        found.times_s, mother.beats_s
    )


def _refined(
    band: Floats, valid: Mask, mother: MotherInWindow, cleaned: Cancelled, taught: Floats
) -> Candidate | None:
    """Cancel her beats and match the fetal ones in turn, until the train stays the same."""
    for _ in range(ROUNDS):
        cleaned = without_mother_again(band, valid, mother, cleaned, STEP * taught)
        residual = _residual(cleaned, valid, mother)
        found = match(residual, taught)
        if found is None:
            return None
        settled, taught = _shared(found.lesson, taught) > SETTLED, found.lesson
        if settled or (not len(found.strays) and np.quantile(found.rewards, 0.02) > CLEAR):
            break
    assert found is not None
    shape = mean_beat(cleaned.samples, valid, STEP * found.times[found.present], SHAPE_REACH)
    maternal_shape = mean_beat(band, valid, mother.beats_s[mother.usual] * leads.RATE_HZ, SHAPE_REACH)
    return Candidate(found, residual, shape, maternal_shape)


def _shared(times: Floats, others: Floats) -> float:
    """Return the share of ``times`` that are among ``others``."""
    return float(np.mean(np.abs(times - others[nearest(others, times)]) < SAME_BEAT))


def _residual(cleaned: Cancelled, valid: Mask, mother: MotherInWindow) -> Residual:
    samples, valid = cleaned.samples[:, ::STEP], valid[:, ::STEP]
    power = quantile_where(blocks(samples**2, 25).mean(axis=-1), block_shares(valid, 25) == 1, CALM)
    beats = whole(mother.beats_s * RATE_HZ, samples.shape[-1])
    return Residual(samples / (np.sqrt(power)[:, None] + 1e-4), valid, beats, cleaned.spared)
