import numpy as np
import pytest

from processing.pressure.pulses import Pulses, Wave
from processing.pressure.shape.features import FEATURES, HARMONICS, features, harmonics
from processing.pressure.shape.points import find_points
from processing.pressure.shape.summary import usual_shape

RATE_HZ, PERIOD_S, START_S = 125.0, 0.8, 100.0
BEATS_S = START_S + 0.5 + PERIOD_S * np.arange(12)


def pulse_wave(times_s, dicrotic):
    since_s = times_s[:, None] - BEATS_S
    humps = ((1, 0.35, 0.06), (dicrotic, 0.62, 0.09), (0.12, 0.75, 0.16))
    return sum(size * np.exp(-0.5 * ((since_s - at_s) / width_s) ** 2) for size, at_s, width_s in humps).sum(
        axis=1
    )


def made(dicrotic=0.45, with_ecg=True):
    wave = Wave(pulse_wave(START_S + np.arange(1400) / RATE_HZ, dicrotic), RATE_HZ, START_S)
    pulses = Pulses.untimed(BEATS_S + 0.23, BEATS_S + 0.29, BEATS_S + 0.35, np.ones(len(BEATS_S), dtype=bool))
    if with_ecg:
        pulses.beats_s[:], pulses.rr_s[:] = BEATS_S, PERIOD_S
    return wave, pulses


def true_points_s():
    """The extrema of the wave and of its slope, found on a grid of 0.1 ms."""
    times_s = BEATS_S[3] + np.arange(0.1, 1.1, 1e-4)
    wave = pulse_wave(times_s, 0.45)
    turns, bends = (times_s[1:][np.flatnonzero(np.diff(np.diff(x) > 0))] for x in (wave, np.gradient(wave)))
    found = np.sort([*turns, *bends])
    return found[found >= turns[0]][:9]


def test_the_nine_points_are_the_extrema_to_well_within_a_sample():
    wave, pulses = made()
    points = find_points(wave, pulses.rises_s)

    assert points.times_s[3] == pytest.approx(true_points_s(), abs=0.003)
    assert points.has_notch[:-1].all()
    assert np.isnan(points.times_s[-1]).all()


def test_the_features_follow_their_definitions():
    wave, pulses = made()
    found = dict(zip(FEATURES, features(find_points(wave, pulses.rises_s), pulses)[3], strict=True))
    times_s = true_points_s()
    heights = pulse_wave(times_s, 0.45)

    assert len(FEATURES) == 32
    assert [found[f"PTT{n}"] for n in range(1, 10)] == pytest.approx(1000 * (times_s - BEATS_S[3]), abs=3)
    assert [found[f"T{n}"] for n in range(1, 9)] == pytest.approx(1000 * (times_s[1:] - times_s[0]), abs=5)
    assert [found[f"TR{x}"] for x in "bcdefghi"] == pytest.approx(
        (times_s[1:] - times_s[0]) / PERIOD_S, abs=0.01
    )
    ratios = (heights - heights[0]) / (heights[2] - heights[0])
    assert [found[f"A{x}"] for x in "bdefgh"] == pytest.approx(ratios[[1, 3, 4, 5, 6, 7]], abs=0.02)
    assert found["Ai"] == pytest.approx(heights[8] / heights[2], abs=0.01)


def test_a_pulse_with_no_notch_keeps_its_points_in_order_and_is_flagged():
    wave, _ = made(dicrotic=0.0)
    since_s = (START_S + np.arange(1400) / RATE_HZ - BEATS_S[0] - 0.22) % PERIOD_S
    wave.samples[:] = (since_s / 0.13) ** 3 * np.exp(-3 * since_s / 0.13)
    points = find_points(wave, BEATS_S + 0.275)

    assert (np.diff(points.times_s[:-1]) > 0).all()
    assert not points.has_notch.any()


def test_a_gap_costs_only_the_pulse_that_holds_it():
    wave, pulses = made()
    wave.samples[round((BEATS_S[4] + 0.55 - START_S) * RATE_HZ)] = np.nan

    assert np.flatnonzero(np.isnan(find_points(wave, pulses.rises_s).times_s[:, 0])).tolist() == [4, 11]


def test_harmonics_do_not_depend_on_the_gain_or_the_offset():
    wave, pulses = made()
    louder = Wave(900 * wave.samples - 40, RATE_HZ, START_S)
    first, second = (harmonics(find_points(one, pulses.rises_s), pulses, one)[3] for one in (wave, louder))

    assert len(first) == len(HARMONICS)
    assert first == pytest.approx(second)


def test_without_an_ecg_the_shape_lacks_only_the_arrivals():
    wave, pulses = made(with_ecg=False)
    shape = usual_shape(pulses, lambda *_: wave)

    assert [name for name, value in shape.features.items() if np.isnan(value)] == list(FEATURES[:9])
    assert usual_shape(pulses.part(slice(4)), lambda *_: wave) is None
    assert usual_shape(pulses.part(slice(0)), lambda *_: wave) is None
