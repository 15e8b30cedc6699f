import numpy as np
import pytest

from processing.evaluation.scoring import Score, mean_f1, score_beats
from processing.signals import Stretch


def score(labelled_s, found_s, **options):
    return score_beats(np.array(labelled_s, dtype=float), np.array(found_s, dtype=float), **options)


def test_a_beat_counts_within_50_ms_and_only_once():
    assert score([1, 2, 3], [0.95, 1.01, 2.051, 3.05]) == Score(matched=2, false=2, missed=1)
    assert score([1, 1.06], [1.03]) == Score(matched=1, missed=1)


def test_the_shares_are_the_usual_ones():
    counted = Score(matched=6, false=2, missed=4)

    assert (counted.sensitivity, counted.positive_predictivity) == (60, 75)
    assert counted.f1 == pytest.approx(2 * 60 * 75 / (60 + 75))


def test_a_withheld_record_scores_0_and_has_no_predictivity():
    withheld = score([1, 2], [])

    assert (withheld.f1, withheld.positive_predictivity) == (0, None)
    assert mean_f1([withheld, score([1], [1]), score([], [])]) == 50


def test_an_unscored_stretch_counts_nothing_and_splits_no_pair_into_an_error():
    assert score([1, 2, 3.01], [1, 2.5, 2.99], unscored=[Stretch(1.5, 3)]) == Score(matched=2)
