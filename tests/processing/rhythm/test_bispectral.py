import numpy as np
import pytest

from processing.dsp.wavelets import morlet_transform
from processing.rhythm.bispectral import CYCLES_PER_BEAT, research_features
from tests.processing.rhythm.making import beats


def by_convolution(samples, cycles):
    spread = 6 / (2 * np.pi * cycles)
    lag = np.arange(-120, 121)
    wavelet = np.exp(2j * np.pi * cycles * lag - 0.5 * (lag / spread) ** 2)
    return np.convolve(samples, wavelet * 2 / (spread * np.sqrt(2 * np.pi)), "same")


def features(rr_ms):
    return research_features(np.cumsum(np.nan_to_num(rr_ms, nan=430)) / 1000, rr_ms)


def test_the_transform_gives_a_cosines_amplitude_and_phase_on_each_lead():
    phase = 2 * np.pi * 20 * np.arange(2000) / 500 + 0.7

    transform = morlet_transform(np.outer([3, -1], np.cos(phase)), np.array([20.0, 60.0]), rate_hz=500)

    inside = slice(200, -200)
    np.testing.assert_allclose(
        transform[:, 0, inside], np.outer([3, -1], np.exp(1j * phase[inside])), atol=1e-5
    )
    assert np.abs(transform[:, 1, inside]).max() < 0.01


@pytest.mark.parametrize("cycles", [0.04, 0.2, 0.48])
def test_the_transform_is_the_convolution_with_the_wavelet(cycles):
    samples = np.random.default_rng(0).normal(size=400)

    transform = morlet_transform(samples, np.array([cycles]))[0]

    np.testing.assert_allclose(transform, by_convolution(samples, cycles), atol=1e-4)


def test_a_frequency_beyond_the_samples_is_refused():
    with pytest.raises(ValueError, match="half the sampling rate"):
        morlet_transform(np.zeros(100), np.array([300.0]), rate_hz=500)


@pytest.mark.parametrize("biphase", [-1.0, 0.0, 0.4])
def test_p_is_the_biphase_of_a_wave_and_its_harmonic(biphase):
    phase = 2 * np.pi * 0.1 * np.arange(2048)

    found = features(430 + 10 * np.cos(phase) + 5 * np.cos(2 * phase - biphase))

    assert found.p_rad == pytest.approx(biphase, abs=0.01)


def test_s_follows_its_formula_term_by_term():
    rr_ms = np.random.default_rng(0).normal(430, 5, 512)
    rows = []
    for cycles in CYCLES_PER_BEAT[-21:]:
        low, high = (by_convolution(rr_ms - rr_ms.mean(), f) for f in (cycles, 2 * cycles))
        rows.append(
            np.abs(low * low * high.conj()) ** 2 / np.sum(np.abs(low**2) ** 2) / np.sum(np.abs(high) ** 2)
        )

    assert features(rr_ms).s == pytest.approx(np.mean(np.abs(rows - np.mean(rows))), rel=0.01)


def test_the_map_marks_a_brief_change_and_leaves_a_gap_empty():
    rr_ms = 1000 * np.diff(beats(900))
    rr_ms[700] *= 2
    rr_ms[1500:1600] = np.nan

    found = features(rr_ms)

    assert found.changes_s == pytest.approx([rr_ms[:701].sum() / 1000], abs=1)
    magnitude_ms = np.array(found.map.magnitude_ms)
    assert magnitude_ms.shape == (21, len(found.map.time_s))
    assert found.map.time_s[np.nanargmax(magnitude_ms[0])] == pytest.approx(found.changes_s[0], abs=4)
    assert np.isnan(magnitude_ms[:, np.abs(found.map.time_s - 665) < 10]).all()


@pytest.mark.parametrize("rr_ms", [np.full(600, 430.0), 430.0 + np.arange(50) % 3])
def test_a_constant_or_short_series_has_no_features(rr_ms):
    assert features(rr_ms) is None
