"""Look for the fetal train in one window, given the mother's."""

from dataclasses import dataclass

import numpy as np

from processing.dsp import leads
from processing.dsp.series import TINY, Mask, blocks, median_where, nearest
from processing.fetal.cancellation import maternal_part
from processing.fetal.matching import SHAPE_REACH, Match, fetal_part, match
from processing.fetal.residual import RATE_HZ, Residual
from processing.fetal.seeds import seed_trains
from processing.maternal.detection import MotherInWindow
from processing.signals import Floats

FEWEST_BEATS = 6
SEEDS = 3
STEP = round(leads.RATE_HZ / RATE_HZ)


@dataclass(frozen=True, eq=False)
class Candidate:
    match: Match
    residual: Residual
    shape: Floats
    maternal_shape: Floats


def search(band: Floats, valid: Mask, mother: MotherInWindow) -> Candidate | None:
    residual = _residual(band - maternal_part(band, valid, mother), valid, mother)
    best = None
    tried: list[Floats] = []
    for seed in seed_trains(residual, 8):
        times_s = seed.beats / RATE_HZ
        if len(times_s) < FEWEST_BEATS or any(_shared(times_s, other) > 0.6 for other in tried):
            continue
        found = match(residual, times_s)
        tried.append(times_s)
        if len(found.beats) >= FEWEST_BEATS and (best is None or found.score > best.score):
            best = found
        if len(tried) == SEEDS:
            break
    if best is None:
        return None
    for _ in range(3):
        _, fetal = (
            fetal_part(band, valid, best.times_s * leads.RATE_HZ, STEP * SHAPE_REACH)
            if 0
            else fetal_part(
                band - maternal_part(band, valid, mother),
                valid,
                best.times_s * leads.RATE_HZ,
                STEP * SHAPE_REACH,
            )
        )
        cleaned = band - maternal_part(band - fetal, valid, mother)
        residual = _residual(cleaned, valid, mother)
        before, best = best, match(residual, best.times_s)
        if len(best.beats) < FEWEST_BEATS:
            return None
        if _shared(best.times_s, before.times_s) > 0.97:
            break
    shape, _ = fetal_part(cleaned, valid, best.times_s * leads.RATE_HZ, 50)
    maternal_shape, _ = fetal_part(band, valid, mother.beats_s[mother.usual] * leads.RATE_HZ, 50)
    return Candidate(best, residual, shape, maternal_shape)


def _shared(times_s: Floats, others_s: Floats) -> float:
    return float(np.mean(np.abs(times_s - others_s[nearest(others_s, times_s)]) < 0.04))


def _residual(cleaned: Floats, valid: Mask, mother: MotherInWindow) -> Residual:
    samples, valid = cleaned[:, ::STEP], valid[:, ::STEP]
    power = median_where(blocks(samples**2, 25).mean(axis=-1), blocks(valid, 25).all(axis=-1))
    beats = np.clip(np.round(mother.beats_s * RATE_HZ).astype(np.intp), 0, samples.shape[-1] - 1)
    return Residual(samples / (np.sqrt(power)[:, None] + 1e-4), valid, beats)
