import numpy as np
import pytest

from processing.dsp import series


def test_a_quantile_counts_only_the_wanted_samples_and_is_0_of_none():
    samples = np.array([[5.0, 1, 100, 3], [1, 2, 3, 4]])
    wanted = np.array([[True, True, False, True], [False] * 4])

    assert series.median_where(samples, wanted).tolist() == [3, 0]
    assert series.quantile_where(samples, wanted, 1).tolist() == [5, 0]


@pytest.mark.parametrize("count", [1, 6, 7])
def test_the_median_is_numpys(count):
    samples = np.random.default_rng(0).normal(size=(count, 3))

    assert series.median(samples, 0) == pytest.approx(np.median(samples, 0))


def test_a_moving_mean_keeps_a_constant_to_the_ends():
    assert series.moving_mean(np.full(9, 2.0), 3) == pytest.approx(2)


def test_laying_snippets_out_gives_them_back_even_at_the_ends():
    samples, at = np.arange(1.0, 13)[None], np.array([0, 6, 11])

    laid = series.laid_out(series.snippets(samples, at, 1, 2), at, 1, 12)

    assert laid[0].tolist() == [1, 2, 3, 0, 0, 6, 7, 8, 9, 0, 11, 12]


def test_peaks_are_separate_and_placed_between_samples():
    lags = np.arange(100)
    samples = sum(
        height * np.exp(-(((lags - at) / 4) ** 2)) for at, height in [(20.3, 1), (35, 0.5), (69.6, 0.4)]
    )

    peaks = series.separate_peaks(samples, 20)

    assert peaks + series.peak_offsets(samples, peaks) == pytest.approx([20.3, 69.6], abs=0.02)


def test_runs_reach_the_ends():
    assert series.runs(np.array([1, 1, 0, 0, 1], dtype=bool)).tolist() == [[0, 2], [4, 5]]
