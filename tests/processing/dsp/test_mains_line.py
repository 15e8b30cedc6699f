import numpy as np
import pytest
from scipy import signal

from processing.dsp.mains_line import mains_line_hz
from processing.simulation.recording import simulate
from processing.simulation.scenario import Noise, Scenario

RATES_HZ = (200, 250, 256, 360, 400, 500, 512, 1000, 1024, 1500, 2000)


def leads(rate_hz, seed=0, **noise):
    return simulate(Scenario(seed, 10, rate_hz, 2, noise=Noise(**noise))).source.samples


@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize("true_hz", RATES_HZ)
def test_the_hum_lands_on_her_mains_only_at_the_true_rate(true_hz, mains_hz):
    recorded = leads(true_hz, mains_hz=mains_hz, mains_uv=4)

    assert [rate_hz for rate_hz in RATES_HZ if mains_line_hz(recorded, rate_hz) == mains_hz] == [true_hz]


@pytest.mark.parametrize("seed", range(5))
def test_hearts_alone_bear_out_no_rate(seed):
    recorded = leads(500, seed, mains_uv=0)

    assert {mains_line_hz(recorded, rate_hz) for rate_hz in RATES_HZ} == {None}


@pytest.mark.parametrize("is_notched", [False, True])
def test_a_harmonic_does_not_pass_for_the_mains(is_notched):
    recorded = leads(1000, mains_uv=4)[0] + 10 * np.sin(2 * np.pi * 100 * np.arange(10_000) / 1000)
    if is_notched:
        recorded = signal.filtfilt(*signal.iirnotch(50, 15, fs=1000), recorded)

    assert mains_line_hz([recorded], 500) is None


def test_a_flat_missing_or_slow_channel_shows_nothing():
    assert mains_line_hz([np.zeros(2500), np.full(2500, np.nan), np.empty(0)], 500) is None
    assert mains_line_hz([np.arange(2500.0) % 7], 4) is None
