import numpy as np
import pytest
from scipy.signal import welch

from processing.maternal.result import MaternalBeats
from processing.rhythm.beat_to_beat import maternal_rhythm
from tests.processing.rhythm.making import abdomen, beats_from, monitor, with_loss
from tools.rhythm.beats import exact_beats
from tools.rhythm.stages import fetal_rhythm


def mother(rr_ms):
    return maternal_rhythm(MaternalBeats(beats_from(rr_ms), None, ()))


def waves(mean_ms, count, *amplitudes_and_hz):
    time_s = np.arange(count) * mean_ms / 1000
    return mean_ms + sum(ms * np.sin(2 * np.pi * hz * time_s) for ms, hz in amplitudes_and_hz)


def powers(rhythm):
    return {band.name: band.power_ms2 for band in rhythm.spectrum.bands}


def test_time_domain_of_alternating_intervals():
    rhythm = mother([770, 830] * 375)
    found = rhythm.time_domain

    assert (found.mean_bpm, found.mean_nn_ms, found.rmssd_ms, found.pnn50_percent) == (75, 800, 60, 100)
    assert (found.sdnn_ms, found.sd1_ms, found.sd2_ms) == pytest.approx((30, 60 / np.sqrt(2), 0), abs=0.05)
    assert found.triangular_index == 2
    assert rhythm.deviation_by_minute_ms[:10] == pytest.approx(30, abs=0.3)


def test_sdann_is_the_deviation_of_five_minute_means():
    found = mother([750] * 400 + [800] * 375).time_domain

    assert found.sdann_ms == pytest.approx(50 / np.sqrt(2), abs=0.2)
    assert found.pnn50_percent == 0


def test_no_difference_is_taken_across_a_gap():
    fetal = with_loss(beats_from([400] * 250 + [500] * 200), (95, 105))

    assert fetal_rhythm(abdomen(200), fetal).time_domain.rmssd_ms == 0


def test_the_histogram_gives_each_rate_its_share():
    found = mother([60_000 / 71] * 300 + [60_000 / 75] * 100).histogram

    assert (found.edges_bpm.tolist(), found.percent.tolist()) == ([70, 72, 74, 76], [75, 0, 25])


def test_each_maternal_band_holds_the_power_of_its_sine():
    rhythm = mother(waves(800, 2000, (10, 0.02), (20, 0.1), (10, 0.33)))

    assert powers(rhythm) == pytest.approx({"very_low": 50, "low": 200, "high": 50}, rel=0.01)
    assert rhythm.spectrum.low_to_high == pytest.approx(4, rel=0.01)
    assert rhythm.spectrum.frequency_hz[rhythm.spectrum.density_ms2_per_hz.argmax()] == pytest.approx(
        0.1, abs=0.003
    )


def test_each_fetal_band_holds_the_power_of_its_sine_despite_a_long_gap():
    fetal = with_loss(beats_from(waves(430, 2800, (8, 0.08), (4, 0.3), (2, 0.8))), (400, 640))

    rhythm = fetal_rhythm(abdomen(1205), fetal)

    assert powers(rhythm) == pytest.approx({"low": 32, "middle": 8, "high": 2}, rel=0.02)
    assert rhythm.spectrum.minutes == pytest.approx(16, abs=1.5)


def test_band_powers_of_noise_agree_with_scipy():
    rr_ms = 800 + np.convolve(np.random.default_rng(0).normal(0, 8, 6000), np.ones(3), "valid")
    frequency_hz, density = welch(rr_ms, 1 / 0.8, nperseg=375, detrend="linear")

    for band in mother(rr_ms).spectrum.bands[1:]:
        inside = (frequency_hz >= band.low_hz) & (frequency_hz < band.high_hz)
        assert band.power_ms2 == pytest.approx(density[inside].sum() * frequency_hz[1], rel=0.03)


def test_a_band_too_slow_for_the_recording_is_null():
    found = powers(mother(waves(800, 80, (10, 0.25))))

    assert found == {"very_low": None, "low": None, "high": pytest.approx(50, rel=0.02)}


def test_capacities_of_a_sine_follow_their_formula():
    amplitude_ms, step = 20, 2 * np.pi / 13.37
    # Anchors cover the half cycle in which the interval lengthens, where a cosine averages 2 / pi.
    expected_ms = amplitude_ms / np.pi * (np.sin(step / 2) + np.sin(3 * step / 2))

    found = mother(800 + amplitude_ms * np.sin(step * np.arange(4000))).phase_rectified

    assert found.deceleration_capacity_ms == pytest.approx(expected_ms, rel=0.01)
    assert found.acceleration_capacity_ms == pytest.approx(-expected_ms, rel=0.01)
    curve_ms = 800 + 2 / np.pi * amplitude_ms * np.sin(step * (found.offsets + 0.5))
    assert found.deceleration_curve_ms == pytest.approx(curve_ms, abs=0.2)


def test_capacities_tell_a_slow_rise_from_a_quick_fall_and_skip_jumps():
    gentle = mother(np.tile(800 + 2 * np.arange(10), 100)).phase_rectified
    steep = mother(np.tile(800 + 8 * np.arange(10), 100)).phase_rectified

    assert gentle.acceleration_capacity_ms == (0 + 2 - 18 - 16) / 4
    assert steep.acceleration_capacity_ms is None


def test_a_monitor_gives_slow_measures_and_withholds_beat_to_beat_ones():
    step = 2 * np.pi / 161.3
    rhythm = fetal_rhythm(monitor(60_000 / (430 + 10 * np.sin(step * np.arange(14_400)))), None)

    assert rhythm.time_domain.sdnn_ms == pytest.approx(10 / np.sqrt(2), rel=0.01)
    expected_ms = 20 / np.pi * np.mean(np.sin(step * (np.arange(40) + 0.5)))
    assert rhythm.phase_rectified.deceleration_capacity_ms == pytest.approx(expected_ms, rel=0.02)
    assert (rhythm.time_domain.rmssd_ms, powers(rhythm)["high"], rhythm.research) == (None, None, None)
    assert "no true beat times" in rhythm.reasons[0]


def test_a_few_beats_give_nulls_and_a_reason():
    for rhythm in (mother([800] * 5), fetal_rhythm(abdomen(5), exact_beats(beats_from([430] * 10)))):
        assert rhythm.time_domain is None
        assert rhythm.reasons
