import numpy as np
import pytest

from processing.pressure import scanning
from processing.pressure.chain import analyse_pressure
from processing.pressure.wave import denoised
from processing.signals import ArraySource, Channel, Role
from processing.simulation.curves import band_noise
from processing.simulation.scenario import Rhythm
from tests.processing.pressure.making import RATE_HZ, alone, analysed, between, f1, made, ppg, with_span

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TIMES_S = np.arange(60 * RATE_HZ) / RATE_HZ


@pytest.mark.parametrize("bpm", [35, 80, 130, 200])
def test_pulses_are_found_at_any_heart_rate_without_an_ecg(bpm):
    recording = made(rhythm=Rhythm(bpm, stv_ms=5))

    pressure = alone(ppg(recording))

    assert f1(recording, pressure) > 98
    assert pressure.median_bpm == pytest.approx(bpm, rel=0.02)


@pytest.mark.parametrize("rate_hz", [25, 99.7, 1000])
def test_any_sampling_rate_serves(rate_hz):
    recording = made(rate_hz=rate_hz)

    assert f1(recording, alone(ppg(recording), rate_hz)) > 98


@pytest.mark.parametrize(
    "change",
    [
        lambda wave: 1e-9 * wave,
        lambda wave: 100 * wave + 1e6,
        lambda wave: wave.clip(max=0.7),
        lambda wave: np.round(8 * wave),
        lambda wave: wave + 3 * np.sin(100 * np.pi * TIMES_S),
        lambda wave: wave * np.where(TIMES_S < 30, 1, 0.1),
    ],
    ids=["tiny", "offset", "clipped", "coarse", "hum", "gain changed"],
)
def test_the_amplifier_does_not_matter(change):
    assert f1(made(), alone(change(ppg(made())))) > 97


def test_a_wave_with_systole_downwards_is_turned_over():
    upright, inverted = alone(ppg(made())), alone(-ppg(made()))

    assert (upright.is_inverted, inverted.is_inverted) == (False, True)
    np.testing.assert_allclose(inverted.pulses_s, upright.pulses_s)


def test_a_high_diastolic_wave_is_no_second_pulse():
    recording = made(reflection=0.7)

    assert f1(recording, alone(ppg(recording))) > 98


def test_a_heartbeat_that_leaves_no_pulse_gets_none():
    pressure = analysed(made(noise=0, drift=0), PPG=ppg(made(rhythm=Rhythm(40, stv_ms=0))))

    assert len(pressure.pulses_s) <= 40


NO_PULSE = {
    "white": lambda rng: rng.standard_normal(len(TIMES_S)),
    "brown": lambda rng: rng.standard_normal(len(TIMES_S)).cumsum(),
    "sway": lambda rng: band_noise(rng, len(TIMES_S), RATE_HZ, 0.8, 1.6),
    "motion": lambda rng: band_noise(rng, len(TIMES_S), RATE_HZ, 0.5, 8),
    "flat": lambda rng: np.full(len(TIMES_S), 512.0),
    "missing": lambda rng: np.full(len(TIMES_S), np.nan),
    "ramp": lambda rng: TIMES_S,
    "hum": lambda rng: np.sin(100 * np.pi * TIMES_S) + 0.01 * rng.standard_normal(len(TIMES_S)),
    "breathing": lambda rng: np.sin(0.5 * np.pi * TIMES_S),
    "tremor": lambda rng: np.sin(12 * np.pi * TIMES_S),
}


@pytest.mark.parametrize("kind", NO_PULSE)
def test_no_pulse_is_invented_even_beside_a_good_ecg(kind):
    pressure = analysed(made(), PPG=NO_PULSE[kind](np.random.default_rng(0)))

    assert len(pressure.pulses_s) == 0
    assert pressure.pulse_reason == "No pulse was found in channel PPG."
    assert (pressure.median_bpm, pressure.timing, pressure.estimates, pressure.quality.best) == (None,) * 4


@pytest.mark.parametrize("fill", [np.nan, np.inf, 0.0])
def test_a_gap_is_masked_and_not_filled(fill):
    pressure = analysed(made(), PPG=with_span(ppg(made()), 20, 30, fill))

    (bad,) = pressure.quality.bad
    assert 18 <= bad.start_s <= 20 and 30 <= bad.end_s <= 32
    assert np.isnan(pressure.quality.index[20:30]).all()
    assert between(pressure.pulses_s, 20, 30) == between(pressure.timing.beats_s, 20, 29.5) == 0
    assert len(pressure.pulses_s) > 60


def test_no_pulse_is_lost_or_doubled_where_windows_meet(monkeypatch):
    monkeypatch.setattr(scanning, "CORE_S", 7)

    pressure = alone(ppg(made()))

    assert (f1(made(), pressure), len(pressure.quality.index)) == (100, 60)


def test_of_several_channels_the_cleanest_is_read():
    noise = np.random.default_rng(0).standard_normal(len(TIMES_S))
    channels = [Channel(name, Role.PPG, "", RATE_HZ) for name in ("Ambient", "Infrared", "Red")]

    pressure = analyse_pressure(ArraySource(channels, [noise, ppg(made()), ppg(made()) + 0.7 * noise]), None)

    assert pressure.channel == "Infrared"


def test_the_wavelets_take_hiss_out_of_the_pulses_band():
    hiss = np.random.default_rng(0).standard_normal(len(TIMES_S))
    wave = 5 * np.sin(2 * np.pi * TIMES_S)

    left = np.abs(np.fft.rfft(denoised(wave + hiss, RATE_HZ, np.isfinite(hiss)) - wave))

    band = slice(6 * 60, 12 * 60)
    assert left[band].mean() < 0.3 * np.abs(np.fft.rfft(hiss))[band].mean()
