import numpy as np
import pytest

from processing.rhythm.dawes_redman import read_epochs


def reading_of(*changes, epochs=480):
    """A trace that alternates around 140 bpm. Each change is its first epoch, its length and its size."""
    bpm = 140 + np.resize([0.5, -0.5], epochs)
    for first, length, change_bpm in changes:
        bpm[first : first + length] += change_bpm
    return read_epochs(60_000 / bpm)


@pytest.mark.parametrize(
    ("length", "change_bpm", "counts"),
    [(6, 14, (1, 0)), (2, 14, (0, 0)), (6, 8, (0, 0)), (18, -15, (0, 1)), (9, -15, (0, 0)), (9, -25, (0, 1))],
)
def test_events_have_the_published_sizes(length, change_bpm, counts):
    reading = reading_of((200, length, change_bpm))

    assert (len(reading.accelerations), len(reading.decelerations)) == counts


def test_lost_beats_are_the_area_of_a_deceleration_across_a_short_gap():
    (fall,) = reading_of((200, 32, -30), (210, 2, np.nan)).decelerations

    assert (fall.start_s, fall.end_s) == pytest.approx((750, 870), abs=4)
    assert (fall.size_bpm, fall.lost_beats) == pytest.approx((30, 60), abs=1)


def test_a_brief_deep_dip_is_an_outlier_with_its_neighbours():
    reading = reading_of((200, 3, -30))

    assert np.flatnonzero(reading.outliers).tolist() == [199, 200, 201, 202, 203]


def test_the_baseline_follows_a_lasting_change_and_says_when_it_cannot():
    near, far = reading_of((300, 180, 20)), reading_of((300, 180, 55))

    assert 60_000 / near.baseline_ms[[100, 450]] == pytest.approx([140, 160], abs=1)
    assert (near.baseline_fits, far.baseline_fits) == (True, False)


@pytest.mark.parametrize("epochs", [0, 1, 40])
def test_a_trace_with_no_signal_has_no_baseline(epochs):
    reading = read_epochs(np.full(epochs, np.nan))

    assert np.isnan(reading.baseline_ms).all()
    assert not reading.baseline_fits
