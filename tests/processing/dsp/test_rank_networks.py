import numpy as np
import pytest
from scipy import ndimage

from processing.dsp.rank_networks import descending_order, k_winners, kth_largest, rank_filter, winner

RNG = np.random.default_rng(0)
ROWS = {
    "distinct": RNG.standard_normal((60, 11)),
    "tied": RNG.integers(-2, 3, (60, 11)).astype(float),
    "all equal": np.full((2, 11), 3.0),
    "one bit apart": 1 + np.finfo(float).eps * RNG.integers(0, 4, (60, 11)),
    "of every size": RNG.standard_normal((60, 11)) * 10.0 ** RNG.integers(-200, 200, (60, 11)),
    "single": RNG.standard_normal((3, 1)),
}
each_kind = pytest.mark.parametrize("values", ROWS.values(), ids=ROWS)


@each_kind
def test_the_winners_are_the_largest_and_the_earlier_of_equals(values):
    ranks = np.argsort(np.argsort(-values, kind="stable"))

    for k in range(values.shape[-1] + 1):
        assert np.array_equal(k_winners(values, k), ranks < k)
    assert np.array_equal(winner(values), values.argmax(axis=-1))


@each_kind
def test_the_sorting_network_equals_a_stable_sort(values):
    assert np.array_equal(descending_order(values), np.argsort(-values, kind="stable"))


@each_kind
@pytest.mark.parametrize("size", [1, 3, 4, 5])
def test_the_rank_filter_equals_scipys(values, size):
    samples = np.tile(values.ravel(), 2)

    for k in range(1, size + 1):
        assert np.array_equal(
            rank_filter(samples, size, k), ndimage.rank_filter(samples, -k, size, mode="nearest")
        )


def test_the_sources_examples_come_out():
    times_s = np.linspace(0, 1, 2001)[:, None]
    sinusoids = np.sin(2 * np.pi * times_s + np.arange(1, 9) * np.pi / 4) + 2
    fifth = kth_largest(np.hstack([sinusoids, np.random.default_rng(0).uniform(-1, 1, times_s.shape)]), 5)

    assert np.flatnonzero(k_winners([-1, 0.7, -0.3, -0.8, 0.2], 2)).tolist() == [1, 4]
    assert descending_order([5, 3, 6, 1, 2, 4]).tolist() == [2, 0, 5, 1, 4, 3]
    assert (fifth.min(), fifth.max()) == pytest.approx((1.617, 2), abs=1e-3)


@pytest.mark.parametrize(
    ("values", "k"), [([1, np.nan], 1), ([1, np.inf], 1), ([], 0), ([1, 2], 3), ([1, 2], -1)]
)
def test_what_has_no_answer_is_refused(values, k):
    with pytest.raises(ValueError, match="must be"):
        k_winners(values, k)
