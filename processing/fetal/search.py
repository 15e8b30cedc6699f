"""Look for the fetal train in one window, given the mother's."""

from dataclasses import dataclass

import numpy as np

from processing.dsp import leads
from processing.dsp.series import Mask, blocks, median_where, nearest
from processing.fetal.cancellation import maternal_part
from processing.fetal.filtering import QRS_REACH
from processing.fetal.locking import keeps_step
from processing.fetal.matching import FEWEST_BEATS, Match, match
from processing.fetal.residual import RATE_HZ, Residual
from processing.fetal.seeds import seed_trains
from processing.fetal.shape import mean_beat, train_part, whole
from processing.maternal.detection import MotherInWindow
from processing.signals import Floats

STEP = round(leads.RATE_HZ / RATE_HZ)
SEEDS = 3
ROUNDS = 3
CONVINCING = 20.0
"""A train that scores this much a second needs no rivals."""
SETTLED = 0.97
SAME_BEAT = 10
SHAPE_REACH = 50


@dataclass(frozen=True, eq=False)
class Candidate:
    match: Match
    residual: Residual
    shape: Floats
    maternal_shape: Floats
    """The two (lead, lag) mean beats, at the leads' rate and on one scale."""


def search(band: Floats, valid: Mask, mother: MotherInWindow) -> Candidate | None:
    """Return the best train in (lead, sample) signals at the leads' rate, whether or not it is a heart.

    Once a train is known, its beats are taken out before the mother's are fitted again, which gives back
    the fetal beats that fall on hers.
    """
    cleaned = band - maternal_part(band, valid, mother)
    best = _best_seeded(_residual(cleaned, valid, mother), mother)
    for _ in range(ROUNDS):
        if best is None:
            return None
        taught = best.times[best.present]
        fetal = train_part(cleaned, valid, STEP * taught, STEP * QRS_REACH)
        cleaned = band - maternal_part(band - fetal, valid, mother)
        residual = _residual(cleaned, valid, mother)
        best = match(residual, taught)
        if best is not None and _shared(best.times[best.present], taught) > SETTLED:
            break
    if best is None:
        return None
    shape = mean_beat(cleaned, valid, STEP * best.times[best.present], SHAPE_REACH)
    maternal_shape = mean_beat(band, valid, mother.beats_s[mother.usual] * leads.RATE_HZ, SHAPE_REACH)
    return Candidate(best, residual, shape, maternal_shape)


def _best_seeded(residual: Residual, mother: MotherInWindow) -> Match | None:
    best, best_score = None, 0.0
    tried: list[Floats] = []
    for seed in seed_trains(residual):
        times = seed.beats.astype(np.float64)
        if len(times) < FEWEST_BEATS or any(_shared(times, other) > 0.6 for other in tried):
            continue
        found = match(residual, times)
        tried += [times, times if found is None else found.times]
        if found is not None:
            score = found.score * (0.1 if keeps_step(found.times_s, mother.beats_s) else 1)
            if score > best_score:
                best, best_score = found, score
        if len(tried) == 2 * SEEDS or best_score > CONVINCING * residual.samples.shape[-1] / RATE_HZ:
            break
    return best


def _shared(times: Floats, others: Floats) -> float:
    """Return the share of ``times`` that are among ``others``."""
    return float(np.mean(np.abs(times - others[nearest(others, times)]) < SAME_BEAT))


def _residual(cleaned: Floats, valid: Mask, mother: MotherInWindow) -> Residual:
    samples, valid = cleaned[:, ::STEP], valid[:, ::STEP]
    power = median_where(blocks(samples**2, 25).mean(axis=-1), blocks(valid, 25).all(axis=-1))
    beats = whole(mother.beats_s * RATE_HZ, samples.shape[-1])
    return Residual(samples / (np.sqrt(power)[:, None] + 1e-4), valid, beats)
