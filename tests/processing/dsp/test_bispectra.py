import numpy as np
import pytest

from processing.dsp.bispectra import adaptive_band, bispectrum, uterine_band
from processing.dsp.bispectral_filters import cross_filter, nonlinear_filter, virtual_channels
from processing.dsp.bispectral_peaks import ADULT, FETAL, beat_strength, r_peaks
from processing.dsp.bispectral_waves import wave_peaks
from processing.evaluation.scoring import score_beats
from tools.methods import filters as methods_filters

RATE_HZ = 500.0
WAVES = {"p": (-160, 0.15, 20), "q": (-30, -0.15, 7), "r": (0, 1, 9), "s": (32, -0.3, 8), "t": (260, 0.3, 40)}
"""Time in ms, height, width in ms."""
BEATS_S = np.arange(0.5, 19.6, 0.8)


def ecg(beats_s=BEATS_S, waves=WAVES, rate_hz=RATE_HZ, duration_s=20):
    lags_ms = 1000 * (np.arange(round(duration_s * rate_hz))[:, None] / rate_hz - beats_s)
    return sum(
        size * np.exp(-0.5 * ((lags_ms - at) / sd) ** 2).sum(axis=1) for at, size, sd in waves.values()
    )


def hiss(shape, sd=1.0):
    return sd * np.random.default_rng(1).standard_normal(shape)


def test_bispectrum_shows_coupled_phases_and_not_mere_power():
    times_s = np.arange(60_000) / RATE_HZ
    first, second, third = np.cumsum(hiss((3, len(times_s)), 0.05), axis=-1)

    def at_20_and_35_hz(phase):
        waves = zip((20, 35, 55), (first, second, phase), strict=True)
        frequencies_hz, values = bispectrum(
            sum(np.cos(2 * np.pi * hz * times_s + p) for hz, p in waves), RATE_HZ
        )
        return abs(values[np.abs(frequencies_hz - 20).argmin(), np.abs(frequencies_hz - 35).argmin()])

    assert at_20_and_35_hz(first + second) > 3 * at_20_and_35_hz(third)


@pytest.mark.parametrize(("hz", "edge_hz"), [(15.625, 45), (62.5, 72.5), (101.5625, 100)])
def test_band_ends_10_hz_past_the_last_coupled_frequency_within_limits(hz, edge_hz):
    phase = 2 * np.pi * hz * np.arange(5000) / RATE_HZ

    choice = adaptive_band((np.cos(phase) + np.cos(2 * phase))[None], RATE_HZ)

    assert choice.rule_hz == pytest.approx(hz + 10)
    assert choice.band_hz == pytest.approx((2, edge_hz))


@pytest.mark.parametrize("hz", [0.3, 0.52])
def test_uterine_peak_is_the_coupled_frequency_despite_a_gap_and_an_offset(hz):
    phase = 2 * np.pi * hz * np.arange(60_000) / 200
    lead = 50 + np.cos(phase) + 0.5 * np.cos(2 * phase) + hiss(len(phase))
    lead[5000:6000] = np.nan

    assert uterine_band(lead, 200).peak_hz == pytest.approx(hz, abs=0.02)


@pytest.mark.parametrize("lead", [np.full(9000, 3.0), np.full(9000, np.nan), hiss(2000), np.empty(0)])
def test_a_flat_missing_or_short_lead_has_no_uterine_band(lead):
    assert uterine_band(lead, 100) is None


@pytest.mark.parametrize(("rate_hz", "unit"), [(250.0, 1e-6), (360.0, 1), (1000.0, 1e4)])
def test_r_peaks_are_found_in_noisy_leads_of_opposite_polarity(rate_hz, unit):
    clean = ecg(rate_hz=rate_hz)
    leads = unit * (np.stack([clean, -clean, 0 * clean]) + hiss((3, len(clean)), 0.08) + 5)

    found_s = r_peaks(leads, rate_hz, ADULT) / rate_hz

    assert score_beats(BEATS_S, found_s, tolerance_s=0.012).f1 == 100


def test_a_lone_wide_beat_is_kept_and_a_pause_is_left_empty():
    usual_s = np.delete(BEATS_S, [8, 15, 16])
    lead = ecg(usual_s) + ecg(BEATS_S[[8]] - 0.25, {"v": (0, -1.3, 25)})

    found_s = r_peaks(lead + hiss(len(lead), 0.01), RATE_HZ, ADULT) / RATE_HZ

    assert score_beats(np.append(usual_s, BEATS_S[8] - 0.25), found_s).f1 == 100


def test_beat_strength_is_about_one_at_beats_and_low_between():
    strength = beat_strength(ecg(), RATE_HZ, ADULT)

    assert strength[(BEATS_S * RATE_HZ).astype(int)] == pytest.approx(1, abs=0.1)
    assert strength[((BEATS_S[:-1] + 0.45) * RATE_HZ).astype(int)].max() < 0.2


@pytest.mark.parametrize("heart", [ADULT, FETAL])
@pytest.mark.parametrize("lead", [np.zeros(5000), np.full(5000, 0.1), hiss(40), np.empty(0)])
def test_a_flat_or_short_lead_has_no_peaks(lead, heart):
    assert len(r_peaks(lead, RATE_HZ, heart)) == 0


@pytest.mark.parametrize("sign", [1, -1])
def test_the_five_peaks_are_found_whichever_way_the_complex_points(sign):
    lead = sign * ecg() + hiss(10_000, 0.01)

    found = wave_peaks(lead, r_peaks(lead, RATE_HZ, ADULT), RATE_HZ)

    assert found.times_ms == pytest.approx({name: wave[0] for name, wave in WAVES.items()}, abs=6)


def test_a_wave_that_is_absent_is_none():
    lead, peaks = ecg(waves={name: WAVES[name] for name in "rst"}), (BEATS_S * RATE_HZ).astype(int)

    times_ms = wave_peaks(lead, peaks, RATE_HZ).times_ms

    assert [name for name, time_ms in times_ms.items() if time_ms is None] == ["p", "q"]
    assert wave_peaks(lead, peaks[:2], RATE_HZ) is None


@pytest.mark.parametrize(
    ("filters", "floors_db"),
    [
        (methods_filters.BANDS, [-13, 6, 14.6]),
        (methods_filters.NONLINEAR, [-5, 12, 25]),
        (methods_filters.CROSS, [-7, 11, 16]),
    ],
)
def test_each_filter_keeps_its_output_snr_at_minus_20_0_and_20_db(filters, floors_db):
    apply, _ = next(iter(filters.values()))

    snr_db, _ = methods_filters.measure(apply, [list(methods_filters.trials(0))[:5:2]])

    assert (snr_db[0] > floors_db).all()


def test_the_cross_filter_is_the_mean_of_the_rebuilt_window():
    first, second = np.abs(hiss((2, 200)))
    second = first + 0.3 * second
    own, other = np.fft.fft(first[96:105]), np.fft.fft(second[96:105])
    bins = np.arange(9)
    rebuilt = np.fft.ifft2(own[:, None] * own * other[(bins[:, None] + bins) % 9].conj())
    at_50 = np.cbrt(first[46:55].sum() ** 2 * second[46:55].sum() / 81)

    output = cross_filter(first, second, RATE_HZ)

    assert output[100] / output[50] == pytest.approx(np.cbrt(rebuilt.real.mean()) / at_50)


def test_the_cross_filter_ignores_the_other_leads_sign_and_unit():
    first, second = ecg() + hiss((2, 10_000), 0.1)

    assert cross_filter(first, -1000 * second, RATE_HZ) == pytest.approx(cross_filter(first, second, RATE_HZ))


def test_flat_leads_pass_through_the_filters_finite():
    assert not virtual_channels(np.stack([ecg(), np.zeros(10_000)]), RATE_HZ).any()
    assert nonlinear_filter(np.full(100, 2.0), RATE_HZ) == pytest.approx(2)
