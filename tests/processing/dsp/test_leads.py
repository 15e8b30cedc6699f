import numpy as np
import pytest

from processing.dsp.leads import RATE_HZ, Fault, read_leads
from processing.signals import ArraySource, Channel, Role


def read(samples, rate_hz=500.0, start_s=0.0, end_s=20.0):
    source = ArraySource([Channel("A", Role.ABDOMINAL, "uV", rate_hz)], [samples])
    leads = read_leads(source, [0], start_s, end_s)
    return leads.samples[0] * leads.scales[0], leads.faults[0]


def wave(frequency_hz, rate_hz=RATE_HZ, start_s=0.0, end_s=20.0):
    return np.sin(2 * np.pi * frequency_hz * np.arange(start_s * rate_hz, end_s * rate_hz) / rate_hz)


@pytest.mark.parametrize("rate_hz", [250, 256.41, 360, 997.3, 2048, 10_000])
def test_any_rate_lands_on_one_grid_with_no_shift_and_no_baseline(rate_hz):
    samples, faults = read(1000 + 30 * wave(0.1, rate_hz) + wave(35, rate_hz), rate_hz, 3, 17)

    assert samples[500:-500] == pytest.approx(wave(35, start_s=4, end_s=16), abs=0.02)
    assert not faults.any()


@pytest.mark.parametrize("line_hz", [49.8, 50, 60.1, 100.2])
def test_hum_is_taken_out_and_beats_are_left_in(line_hz):
    beats = np.exp(-((((np.arange(10_000) % 217) - 100) / 4) ** 2)) + np.random.default_rng(0).normal(
        0, 0.05, 10_000
    )

    left = read(beats + 3 * wave(line_hz))[0] - read(beats)[0]

    assert left.std() < 0.05


def test_a_brief_gap_is_bridged_and_a_long_one_is_a_fault():
    samples = wave(3)
    samples[1000:1005] = samples[5000:6000] = np.nan

    cleaned, faults = read(samples)

    assert np.isfinite(cleaned).all()
    assert not faults[:4950].any()
    assert (faults[5000:6000] == Fault.MISSING).all()


def test_resting_at_the_lowest_value_is_not_clipping_but_resting_at_a_rail_is():
    assert not read(np.maximum(wave(1.3) - 0.9, 0))[1].any()
    assert set(read(np.minimum(wave(1.3), 0.9))[1]) == {Fault.NONE, Fault.CLIPPED}
