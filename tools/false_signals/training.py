"""Fits the trees. Made variants of each record stand for other monitors, and for dangers that the set lacks."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from processing.pressure.forest import Forest
from processing.rhythm.false_signal_features import PIECE_SAMPLES, bridged, pieces_of
from processing.rhythm.monitor import in_range
from processing.rhythm.series import running_mean, with_gaps_of
from processing.signals import Floats
from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Rhythm
from tools.false_signals.records import Record

MINUTE = 240


@dataclass(frozen=True, eq=False)
class Examples:
    features: np.ndarray
    is_false: np.ndarray
    weights: Floats


def examples_of(record: Record, seed: int) -> list[Examples]:
    rng, examples = np.random.default_rng(seed), []
    for variant, share in _variants(record, rng):
        if np.isnan(variant.bpm).all():
            continue
        pieces = pieces_of(variant.bpm, variant.mother_bpm)
        is_false = variant.is_false[pieces.middles]
        # Neighbouring pieces are much alike, and false ones are scarce.
        chosen = rng.random(len(is_false)) < np.where(is_false, 2 * share, share)
        chosen &= is_false | variant.is_true[pieces.middles]
        weights = np.bincount(pieces.piece) / PIECE_SAMPLES * np.where(is_false, 0.75, 1)
        examples.append(Examples(pieces.features[chosen], is_false[chosen], weights[chosen]))
    return examples


def fit(examples: Sequence[Examples]) -> Forest:
    model = HistGradientBoostingClassifier(
        max_iter=300,
        learning_rate=0.07,
        max_depth=6,
        min_samples_leaf=80,
        max_features=0.15,
        l2_regularization=10,
        max_bins=127,
        early_stopping=False,
        random_state=0,
    )
    model.fit(*(np.concatenate([getattr(each, name) for each in examples]) for name in vars(examples[0])))
    return _as_forest(model)


def _as_forest(model: HistGradientBoostingClassifier) -> Forest:
    """A Forest gives the mean of its trees, so each leaf is scaled to make that the log odds."""
    trees = [tree.nodes for (tree,) in model._predictors]
    sizes = [len(tree) for tree in trees]
    roots, nodes = np.cumsum([0, *sizes[:-1]]), np.concatenate(trees)
    children = np.c_[nodes["left"], nodes["right"]] + np.repeat(roots, sizes)[:, None]
    return Forest(
        roots.astype(np.int32),
        nodes["feature_idx"].astype(np.int32),
        nodes["num_threshold"],
        np.where(nodes["is_leaf"][:, None], np.arange(len(nodes))[:, None], children).astype(np.int32),
        (len(trees) * nodes["value"] + model._baseline_prediction.item()).astype(np.float32),
    )


def _variants(record: Record, rng: np.random.Generator) -> Iterator[tuple[Record, float]]:
    """Yield each with the share of its pieces to learn from."""
    yield record, 0.25
    alone = replace(record, mother_bpm=np.full(len(record.bpm), np.nan))
    yield alone, 0.08
    yield _other_monitor(alone, rng), 0.06
    yield _other_monitor(_with_her_rate_lost(record, rng), rng), 0.12
    if record.is_true.sum() > 2 * MINUTE:
        true = replace(
            record, bpm=np.where(record.is_true, record.bpm, np.nan), is_false=record.is_true & False
        )
        yield _other_monitor(_unrelated_mother(true, rng), rng), 0.08
        yield _other_monitor(_one_heart(true, rng), rng), 0.02
        yield _other_monitor(_with_her_multiples(true, rng), rng), 0.06
    yield _other_monitor(_simulated(rng), rng), 0.12


def _other_monitor(record: Record, rng: np.random.Generator) -> Record:
    """It may smooth, sample more slowly, round to whole bpm, and give her rate late."""
    width, repeats, step_bpm = rng.choice([1, 1, 5, 13]), rng.choice([1, 1, 4]), rng.choice([0.25, 1])
    smooth_bpm = running_mean(record.bpm, width)
    bpm = np.where(np.abs(smooth_bpm - record.bpm) < 6, smooth_bpm, record.bpm)

    def written(values: Floats) -> Floats:
        slow = np.repeat(values[::repeats], repeats)[: len(values)]
        return in_range(np.round(np.where(np.abs(slow - values) < 10, slow, values) / step_bpm) * step_bpm)

    late = rng.choice([0, int(rng.integers(-12, 48))])
    return replace(record, bpm=written(bpm), mother_bpm=written(np.roll(record.mother_bpm, late)))


def _with_her_rate_lost(record: Record, rng: np.random.Generator) -> Record:
    length = rng.choice([1, 3, 10]) * MINUTE
    lost = np.repeat(rng.random(len(record.bpm) // length + 1) < 0.3, length)[: len(record.bpm)]
    return replace(record, mother_bpm=np.where(lost, np.nan, record.mother_bpm))


def _unrelated_mother(record: Record, rng: np.random.Generator) -> Record:
    """The baby may be slow or fast, for part of the time or all of it, and at twice her rate by chance."""
    bpm = record.bpm.copy()
    start = rng.choice([0, rng.choice(np.flatnonzero(record.is_true))])
    part = slice(start, start + rng.integers(2, 30) * MINUTE)
    bpm[part] *= rng.choice([1, rng.uniform(0.4, 0.8), rng.uniform(1.2, 1.7)])
    hers = bridged(record.mother_bpm)[::-1]
    if np.isnan(hers).all():
        hers = np.sqrt(bridged(running_mean(record.bpm, 41))[::-1])
    level_bpm = rng.choice([np.nanmedian(record.bpm) / 2, rng.uniform(60, 115)])
    hers = level_bpm * (hers / np.median(hers)) ** rng.uniform(0.2, 1)
    # Where the two rates stay together, nobody could tell.
    apart = running_mean(np.abs(bpm - hers), MINUTE + 1) > 10
    return replace(record, bpm=in_range(bpm), mother_bpm=hers, is_true=record.is_true & apart)


def _with_her_multiples(record: Record, rng: np.random.Generator) -> Record:
    """Stretches of twice her rate, or half of it, are rare in the set."""
    bpm, is_made = record.bpm.copy(), np.zeros(len(record.bpm), bool)
    times = rng.choice([2, 2, 0.5])
    noise_bpm = running_mean(rng.normal(0, rng.uniform(0, 4), len(bpm)), 3)
    made_bpm = in_range(times * (record.mother_bpm + noise_bpm))
    for start in rng.integers(0, len(bpm), len(bpm) // (10 * MINUTE) + 1):
        is_made[start : start + rng.integers(MINUTE // 3, 4 * MINUTE)] = True
    is_made &= made_bpm <= 240
    bpm[is_made] = made_bpm[is_made]
    return replace(record, bpm=bpm, is_true=record.is_true & ~is_made, is_false=is_made)


def _simulated(rng: np.random.Generator) -> Record:
    """A rate taken from true beats, as by a scalp electrode, is smoother than any in the set.

    The baby is often at twice her rate by chance; only a stretch that swings with hers is false.
    """

    def rate(bpm: float, stv_ms: float) -> Floats:
        beats_s = simulate_beats(Rhythm(bpm, stv_ms), 1200, int(rng.integers(1000, 2**31))).times_s
        return np.interp(np.arange(20 * MINUTE) / 4, beats_s[1:], 60 / np.diff(beats_s))

    babys_bpm = rng.uniform(115, 180)
    hers_bpm = rng.choice([babys_bpm / 2 + rng.normal(0, 1), rng.uniform(55, babys_bpm - 15)])
    bpm, hers = rate(babys_bpm, rng.uniform(1.5, 12)), rate(hers_bpm, rng.uniform(4, 20))
    is_false, start = np.zeros(len(bpm), bool), rng.integers(len(bpm))
    is_false[start : start + rng.choice([0, int(rng.integers(MINUTE // 2, 5 * MINUTE))])] = True
    bpm[is_false] = hers[is_false] * (rng.choice([1, 2]) if hers_bpm < 115 else 1)
    return Record("simulated", bpm, running_mean(hers, rng.choice([1, 9, 21])), ~is_false, is_false)


def _one_heart(record: Record, rng: np.random.Generator) -> Record:
    """Both channels follow one heart, however much it looks like a baby's; the fetal one may count it twice."""
    bpm = record.bpm * rng.choice([1, rng.uniform(0.5, 1.3)])
    times = rng.choice([1, 1, 2]) if np.nanmedian(bpm) > 120 else 1
    hers = with_gaps_of(bpm, running_mean(bpm, rng.choice([1, 9, 21]))) / times
    is_known = np.isfinite(in_range(bpm)) & np.isfinite(in_range(hers))
    return Record(record.name, in_range(bpm), in_range(hers), is_known & False, is_known)
