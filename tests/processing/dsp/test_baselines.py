import numpy as np
import pytest

from processing.dsp.denoising import band_filter, mean_filter, median_filter, wavelet_filter
from processing.dsp.pan_tompkins import FETAL, pan_tompkins

RATE_HZ = 500
TIMES_S = np.arange(20 * RATE_HZ) / RATE_HZ


def waves(beats_s, width_s, heights=1.0):
    return (heights * np.exp(-0.5 * ((TIMES_S[:, None] - beats_s) / width_s) ** 2)).sum(axis=1)


def noise(size):
    return np.random.default_rng(0).normal(0, size, len(TIMES_S))


def test_a_fixed_band_passes_its_middle_undelayed_and_stops_the_rest():
    kept = np.sin(2 * np.pi * 12 * TIMES_S)
    mixed = kept + np.sin(2 * np.pi * 0.3 * TIMES_S) + np.sin(2 * np.pi * 120 * TIMES_S)

    assert np.abs(band_filter(mixed, RATE_HZ, (2, 46)) - kept)[1000:-1000].max() < 0.01


@pytest.mark.parametrize(
    "smooth", [lambda x: mean_filter(x, 7), lambda x: median_filter(x, 7), wavelet_filter]
)
def test_smoothing_brings_each_lead_nearer_the_clean_signal(smooth):
    clean = waves(np.arange(0.5, 20, 0.8), 0.02)
    leads = np.stack([clean + noise(0.2), -100 * (clean + noise(0.2))])

    assert np.all((smooth(leads) / [[1], [-100]] - clean).std(axis=1) < 0.11)


def test_pan_tompkins_searches_back_for_a_small_beat_and_leaves_t_waves():
    beats_s = np.arange(0.5, 19.5, 0.8)
    heights = np.where(np.arange(len(beats_s)) == 12, 0.43, 1)
    ecg = waves(beats_s, 0.012, heights) + waves(beats_s + 0.28, 0.04, 0.6 * heights) + noise(0.02)

    np.testing.assert_allclose(
        pan_tompkins(np.stack([ecg, -ecg, 0 * ecg]), RATE_HZ) / RATE_HZ, beats_s, atol=0.006
    )


def test_pan_tompkins_gives_a_lead_of_noise_little_say():
    beats_s = np.arange(0.5, 19.5, 0.8)
    leads = np.stack([waves(beats_s, 0.012) + noise(0.02), noise(50)[::-1]])

    np.testing.assert_allclose(pan_tompkins(leads, RATE_HZ) / RATE_HZ, beats_s, atol=0.006)


def test_pan_tompkins_outlives_an_artefact_and_finds_nothing_in_a_flat_lead():
    beats_s = np.arange(0.3, 19.8, 0.42)
    ecg = waves(beats_s, 0.005, np.where(np.arange(len(beats_s)) == 1, 30, 1)) + noise(0.05)

    np.testing.assert_allclose(pan_tompkins(ecg, RATE_HZ, FETAL)[-40:] / RATE_HZ, beats_s[-40:], atol=0.006)
    assert len(pan_tompkins(np.full(5000, 3.0), RATE_HZ)) == 0
