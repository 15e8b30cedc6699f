import numpy as np
import pytest
from sklearn.ensemble import RandomForestRegressor

from processing.pressure.forest import Forest
from processing.pressure.quality import BAD, GOOD, best_stretch
from processing.signals import Stretch
from processing.simulation.curves import band_noise
from tests.processing.pressure.making import RATE_HZ, alone, analysed, between, made, ppg, with_span
from tools.pulse import training


def motion(seconds):
    return band_noise(np.random.default_rng(1), seconds * RATE_HZ, RATE_HZ, 0.5, 6, slope=1)


def test_the_index_rises_with_the_noise():
    means = [alone(ppg(made()) + size * motion(60)).quality.index.mean() for size in (0, 0.08, 0.2, 1)]

    assert means == sorted(means) and means[0] < GOOD and means[-1] > BAD


def test_a_movement_is_left_out_and_the_best_stretch_avoids_it():
    wave = ppg(made())
    pressure = analysed(made(), PPG=wave + with_span(0 * wave, 12, 18, motion(6)))

    (bad,) = pressure.quality.bad
    assert 9 <= bad.start_s <= 12 and 18 <= bad.end_s <= 21
    assert between(pressure.pulses_s, bad.start_s, bad.end_s) == between(pressure.timing.beats_s, 12, 17) == 0
    assert pressure.quality.good_share == pytest.approx(1 - (bad.end_s - bad.start_s) / 60, abs=1e-3)
    best = pressure.quality.best
    assert best.start_s >= bad.end_s and best.end_s - best.start_s == 30


def test_the_best_stretch_is_the_cleanest_or_else_the_longest():
    index = np.r_[np.full(40, 0.3), np.full(30, 0.1), np.full(20, 0.2)]

    assert best_stretch(index, index > 1, 90) == Stretch(40, 70)
    assert best_stretch(index, np.isin(np.arange(90), [10, 30, 45, 60, 75]), 90) == Stretch(11, 30)


def test_the_stored_forest_answers_as_scikit_learn_does(tmp_path):
    rows = np.random.default_rng(0).standard_normal((400, 9))
    fitted = RandomForestRegressor(5, max_depth=7, random_state=0).fit(
        rows[:300], rows[:300, :2].prod(axis=1)
    )

    training.forest_of(fitted).save(tmp_path / "forest.npz")

    np.testing.assert_allclose(
        Forest.load(tmp_path / "forest.npz").predict(rows), fitted.predict(rows), atol=1e-6
    )


def test_training_is_seeded_and_carries_over_to_another_subject():
    def trained():
        rng = np.random.default_rng(0)
        features, index, groups = training.training_set(list(training.simulated_subjects(4, rng)), rng)
        taught = groups != groups[-1]
        return training.fit(features[taught], index[taught], 0).predict(features[~taught]), index[~taught]

    (found, true), (again, _) = trained(), trained()

    assert np.array_equal(found, again)
    assert np.abs(found - true).mean() < 0.5 * np.abs(np.median(true) - true).mean()
