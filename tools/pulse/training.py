"""Train the quality index: ``python -m tools.pulse.training DATA_FOLDER --out FILE``.

Noise of known size is added to good pulse waves, and the forest learns that size from the nine features.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import GroupKFold

from processing.dsp.filters import Spectrum
from processing.dsp.series import TINY, Mask, blocks, median, moving_sum
from processing.evaluation.pulse_records import read_records
from processing.pressure.detection import find_upstrokes
from processing.pressure.forest import Forest
from processing.pressure.quality import BAD, GOOD
from processing.pressure.quality_features import STEP, around, quality_features
from processing.pressure.wave import RATE_HZ, PulseChannel, read_window
from processing.signals import ArraySource, Channel, Floats, Role
from processing.simulation.curves import band_noise, hump
from processing.simulation.recording import simulate
from processing.simulation.scenario import NO_NOISE, Mother, Pulse, Rhythm, Scenario

SOURCE_HZ = 250.0
JUDGED_BAND_HZ = (0.7, 8.0)
"""The band in which noise moves a pulse's foot."""
HALFWAY_DB = 6.0
"""The signal-to-noise ratio at which the index is 0.5. It is 0.4 at 9.5 dB and 0.6 at 2.5 dB."""
SIMULATED_SUBJECTS, SIMULATED_S = 40, 120
COPIES = 5
FOLDS = 5


@dataclass(frozen=True, eq=False)
class Subject:
    group: str
    samples: Floats
    usable: Mask
    """For each second, whether the wave is good before noise is added."""


def real_subjects(folder: Path) -> Iterator[Subject]:
    for record in read_records(folder):
        doubtful = np.repeat(~record.pulse_ok, round(record.window_s))
        samples = record.source(Role.PPG).read(0, 0, len(doubtful))
        if not doubtful.all():
            yield Subject(record.group, samples, moving_sum(doubtful, 2) == 0)


def simulated_subjects(count: int, rng: np.random.Generator) -> Iterator[Subject]:
    """Intensive-care monitors smooth their waves, and their patients are old: these are neither."""
    for number in range(count):
        rhythm = Rhythm(rng.uniform(45, 150), rng.uniform(5, 25), ventricular_share=rng.choice([0, 0, 0.05]))
        pulse = Pulse(reflection=rng.uniform(0, 0.45), noise=0, drift=rng.uniform(0, 0.5))
        made = simulate(
            Scenario(
                int(rng.integers(2**31)),
                SIMULATED_S,
                SOURCE_HZ,
                0,
                mother=Mother(rhythm),
                noise=NO_NOISE,
                pulse=pulse,
            )
        )
        yield Subject(
            f"simulated {number}", made.source.read(0, 0, SIMULATED_S), np.ones(SIMULATED_S, dtype=bool)
        )


def examples(subject: Subject, copy: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return the features and the true index of each usable second of one noisy copy."""
    clean = np.nan_to_num(subject.samples - np.nanmean(subject.samples))
    signal_power = _power(clean)
    size = np.sqrt(median(signal_power[subject.usable]))
    present, noise = _damage(len(clean), copy, rng)
    noisy = clean * present + size * noise
    if rng.random() < 0.2:
        noisy = noisy.clip(*np.quantile(noisy, [rng.uniform(0, 0.05), rng.uniform(0.85, 1)]))
    source = ArraySource([Channel("PPG", Role.PPG, "", SOURCE_HZ)], [noisy])
    window = read_window(source, PulseChannel(0), 0, source.duration_s)
    found = find_upstrokes(window.wave)
    features = quality_features(window, found.rises_s[found.is_pulse])
    ratio = np.sqrt(_power(noisy - clean * present) / (_power(clean * present) + TINY)) * 10 ** (
        HALFWAY_DB / 20
    )
    known = subject.usable & np.isfinite(features).all(axis=1)
    return features[known], (ratio / (1 + ratio))[known]


def _power(samples: Floats) -> Floats:
    length = round(len(samples) * RATE_HZ / SOURCE_HZ)
    band = Spectrum(samples[None], SOURCE_HZ, RATE_HZ).band(JUDGED_BAND_HZ, RATE_HZ, length)[0]
    return around(blocks(band**2, STEP).mean(axis=-1))


def _damage(count: int, copy: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return how much of the pulse is left at each sample, and the noise in multiples of its size."""
    times_s = np.arange(count) / SOURCE_HZ
    present = np.ones(count)

    def coloured(length: int) -> Floats:
        low_hz, high_hz = 10 ** rng.uniform(-0.7, 0.3), 10 ** rng.uniform(0.5, 1.7)
        return band_noise(rng, length, SOURCE_HZ, low_hz, high_hz, slope=rng.uniform(0, 2))

    if copy == 0:
        return present, np.zeros(count)
    noise = 10 ** rng.uniform(-2.5, 0.2) * rng.standard_normal(count)
    noise += 10 ** rng.uniform(-1.5, 0.3) * band_noise(rng, count, SOURCE_HZ, 0.03, 0.3)
    if copy == 1:  # The sensor is off for half of the time, or for all of it.
        present[: round(count * rng.choice([0.5, 1], p=[0.7, 0.3]))] = 0
        return present, noise + rng.choice([0, 1, 1]) * 10 ** rng.uniform(-1.5, 0.7) * coloured(count) * (
            1 - present
        )
    longest_s = 40 if copy == 2 else 4
    start_s = rng.uniform(0, 5)
    while start_s < times_s[-1] - 1:
        end_s = start_s + rng.uniform(0.5, longest_s)
        part = slice(*np.searchsorted(times_s, [start_s, end_s]))
        envelope = 10 ** rng.uniform(-0.8, 0.9) * hump(times_s[part], start_s, end_s, 0.2)
        is_shift = rng.random() < 0.15  # The sensor slips, and slips back.
        noise[part] += envelope * (rng.choice([-3, 3]) if is_shift else coloured(len(envelope)))
        start_s = end_s + rng.exponential(8)
    return present, noise


def fit(features: Floats, index: Floats, seed: int) -> Forest:
    trees = RandomForestRegressor(
        24, max_depth=11, min_samples_leaf=25, max_features=4, max_samples=0.4, random_state=seed
    )
    return forest_of(trees.fit(features, index))


def training_set(subjects: list[Subject], rng: np.random.Generator) -> tuple[Floats, Floats, np.ndarray]:
    """Return the features, the true index and the group of each example."""
    parts = [(*examples(subject, copy, rng), subject.group) for subject in subjects for copy in range(COPIES)]
    features, index, groups = zip(*parts, strict=True)
    return np.concatenate(features), np.concatenate(index), np.repeat(groups, list(map(len, index)))


def forest_of(fitted: Any) -> Forest:
    """Take the trees of a scikit-learn ``RandomForestRegressor``."""
    trees = [estimator.tree_ for estimator in fitted.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    children = []
    for root, tree in zip(roots, trees, strict=True):
        pairs = np.c_[tree.children_left, tree.children_right]
        children.append(root + np.where(pairs < 0, np.arange(tree.node_count)[:, None], pairs))
    return Forest(
        roots.astype(np.int32),
        np.concatenate([tree.feature for tree in trees]).clip(0).astype(np.int32),
        np.concatenate([tree.threshold for tree in trees]),
        np.concatenate(children).astype(np.int32),
        np.concatenate([tree.value.ravel() for tree in trees]).astype(np.float32),
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m tools.pulse.training")
    parser.add_argument("data", type=Path, metavar="DATA_FOLDER", help="holds cinc2015-bp/")
    parser.add_argument("--out", type=Path, required=True, metavar="FILE", help="where to write the forest")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    rng = np.random.default_rng(arguments.seed)
    subjects = [*real_subjects(arguments.data / "cinc2015-bp"), *simulated_subjects(SIMULATED_SUBJECTS, rng)]
    features, index, groups = training_set(subjects, rng)
    unseen = np.empty(len(index))
    for taught, tested in GroupKFold(FOLDS).split(features, groups=groups):
        unseen[tested] = fit(features[taught], index[taught], arguments.seed).predict(features[tested])
    fit(features, index, arguments.seed).save(arguments.out)
    is_real = ~np.char.startswith(groups, "simulated")
    true, found = index[is_real], unseen[is_real]
    print(
        f"{len(true)} seconds of {len(set(groups[is_real]))} patient groups, each judged by a forest blind to it"
    )
    print(
        f"MAE {np.abs(found - true).mean():.3f}; always the median: {np.abs(np.median(true) - true).mean():.3f}"
    )
    print(f"Area under the ROC curve for bad seconds: {roc_auc_score(true > BAD, found):.3f}")
    for name, judged in (("bad", found[true > BAD]), ("good", found[true < GOOD])):
        print(
            f"Truly {name} seconds: {np.mean(judged < GOOD):.1%} called good, {np.mean(judged > BAD):.1%} bad"
        )


if __name__ == "__main__":
    main()
