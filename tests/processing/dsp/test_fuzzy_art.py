import numpy as np
import pytest

from processing.dsp.fuzzy_art import UNKNOWN, FuzzyArt


@pytest.mark.parametrize("vigilance", [0.0, 0.3, 0.7, 0.9, 1.0])
@pytest.mark.parametrize("learning_rate", [1.0, 0.4])
@pytest.mark.parametrize("levels", [4, 1000])
def test_both_forms_give_equal_results_ties_included(vigilance, learning_rate, levels):
    patterns = np.random.default_rng(0).integers(0, levels + 1, (300, 3)) / levels
    one, other = (
        FuzzyArt(3, vigilance, learning_rate=learning_rate, most_categories=40, parallel=parallel)
        for parallel in (False, True)
    )

    assert np.array_equal(one.learn(patterns[:200]), other.learn(patterns[:200]))
    assert np.array_equal(one.weights, other.weights)
    assert np.array_equal(one.classify(patterns[200:]), other.classify(patterns[200:]))


def test_a_category_is_the_box_around_its_patterns():
    network = FuzzyArt(2, 0.8)

    assert network.learn(np.array([[0.1, 0.2], [0.9, 0.9], [0.2, 0.1]])).tolist() == [0, 1, 0]
    assert network.weights == pytest.approx(np.array([[0.1, 0.1, 0.8, 0.8], [0.9, 0.9, 0.1, 0.1]]))


def test_slow_learning_moves_a_box_part_of_the_way():
    network = FuzzyArt(1, 0.7, learning_rate=0.5)
    network.learn(np.array([[0.4], [0.6]]))

    assert network.weights == pytest.approx(np.array([[0.4, 0.5]]))


def test_a_strange_pattern_is_unknown_and_classifying_learns_nothing():
    network = FuzzyArt(1, 0.9)
    assert network.classify(np.array([[0.1]])).tolist() == [UNKNOWN]
    network.learn(np.array([[0.1]]))

    assert network.classify(np.array([[0.15], [0.8]])).tolist() == [0, UNKNOWN]
    assert network.weights == pytest.approx(np.array([[0.1, 0.9]]))


def test_a_full_network_opens_no_more_categories():
    network = FuzzyArt(1, 0.9, most_categories=2)

    assert network.learn(np.array([[0.1], [0.5], [0.9], [0.5]])).tolist() == [0, 1, UNKNOWN, 1]


@pytest.mark.parametrize("feature", [-0.1, 1.1, np.nan])
def test_features_outside_the_unit_range_are_refused(feature):
    with pytest.raises(ValueError, match="from 0 to 1"):
        FuzzyArt(1, 0.5).learn(np.array([[feature]]))
