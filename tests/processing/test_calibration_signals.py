"""A generator's wave is loss, with that reason, in a chest lead, a pulse wave and an arterial line."""

import numpy as np
import pytest

from processing.api import analyze_arrays
from processing.dsp.calibration_signal import find_calibration_signals
from processing.formats.cuff_reading import CuffReading
from processing.maternal.result import Method
from processing.pipeline import run_pipeline
from processing.signals import ArraySource, Channel, Role
from processing.simulation.recording import simulate
from processing.simulation.scenario import NO_NOISE, Mother, Pulse, Rhythm, Scenario
from tests.generators import SHAPES, generated
from tests.processing.maternal.chest.cast import between

RATE_HZ = 250
CHANNELS = [
    Channel("II", Role.CHEST, "mV", RATE_HZ),
    Channel("PPG", Role.PPG, "", RATE_HZ),
    Channel("ABP", Role.ARTERIAL, "mmHg", RATE_HZ),
]


def living(bpm=80, stv_ms=14, **options):
    pulse = options.pop("pulse", Pulse(arterial_channel=True))
    return simulate(
        Scenario(2, 60, RATE_HZ, 0, True, mother=Mother(Rhythm(bpm, stv_ms)), pulse=pulse, **options)
    )


@pytest.mark.parametrize("bpm", [40, 72, 150])
@pytest.mark.parametrize("shape", SHAPES)
def test_a_whole_recording_of_it_gives_no_rate_pressure_or_estimate(shape, bpm):
    wave = generated(shape, 30, RATE_HZ, bpm)

    result = run_pipeline(
        ArraySource(CHANNELS, [wave, wave, 80 + 40 * wave]), cuff=[CuffReading(15, 120, 80)]
    )

    mother, pressure = result.maternal, result.pressure
    assert (len(mother.beats_s), mother.median_bpm, mother.flutter) == (0, None, ())
    assert [(item.channel, item.start_s, item.end_s) for item in mother.calibration_signals] == [
        ("II", 0, 30)
    ]
    assert (pressure.median_bpm, pressure.arterial, pressure.estimates) == (None, None, None)
    assert "calibration or test signal fills PPG" in pressure.pulse_reason
    assert "calibration or test signal fills ABP" in pressure.arterial_reason


@pytest.mark.parametrize(("start_s", "end_s"), [(0, 6), (20, 40), (50, 60)])
@pytest.mark.parametrize("shape", ["square", "sine", "triangle", "pulses of 100 ms", "triangular pulses"])
def test_a_part_of_it_is_lost_and_the_rest_is_read(shape, start_s, end_s):
    source, wave = living().source, generated(shape, end_s - start_s, RATE_HZ, 110)
    for samples, (level, height) in zip(source.samples, [(0, 1000), (0, 1), (100, 100)], strict=True):
        samples[start_s * RATE_HZ : end_s * RATE_HZ] = level + height * wave

    result = run_pipeline(source)

    mother, pressure = result.maternal, result.pressure
    for times_s in (mother.beats_s, pressure.pulses_s, pressure.arterial.times_s):
        assert len(between(times_s, start_s, end_s)) == 0
        assert len(times_s) > (60 - (end_s - start_s) - 10) * 80 / 60
    assert (mother.median_bpm, pressure.median_bpm) == pytest.approx((80, 80), abs=3)
    assert mother.findings == ()


@pytest.mark.parametrize("method", [Method.DEFAULT, Method.KWTA])
def test_another_chest_lead_speaks_for_the_one_that_holds_it(method):
    lead = living().source.samples[0]
    channels = [Channel(name, Role.CHEST, "uV", RATE_HZ) for name in ("II", "V5")]

    mother = run_pipeline(
        ArraySource(channels, [1000 * generated("pulses of 30 ms", 60, RATE_HZ, 60), lead]), method=method
    ).maternal

    assert (mother.median_bpm, mother.waves.lead) == (pytest.approx(80, abs=2), "V5")


@pytest.mark.parametrize("rate_hz", [100, 360, 1000])
@pytest.mark.parametrize("shape", ["square", "pulses of 200 ms", "pulses of 30 ms", "sawtooth"])
def test_it_is_known_through_an_amplifiers_filter_and_hum(shape, rate_hz):
    wave = generated(shape, 20, rate_hz, 61, noise=0.02, high_pass_hz=0.5)
    wave += 0.1 * np.sin(2 * np.pi * 50 * np.arange(len(wave)) / rate_hz)

    mother = analyze_arrays([Channel("II", Role.CHEST, "mV", rate_hz)], [wave]).maternal

    assert (len(mother.beats_s), len(mother.calibration_signals)) == (0, 1)


@pytest.mark.parametrize("bpm", [45, 70, 110, 150, 190])
def test_a_heart_that_keeps_exact_time_is_no_test_signal(bpm):
    steady = Pulse(arterial_channel=True, transit_sd_ms=0, pre_ejection_sd_ms=0, noise=0, drift=0)
    source = living(bpm, stv_ms=0, noise=NO_NOISE, pulse=steady).source

    assert find_calibration_signals(source, range(3)) == ()


@pytest.mark.parametrize("shape", ["square", "pulses of 30 ms", "triangular pulses"])
@pytest.mark.parametrize("start_s", [0, 30])
def test_abdominal_leads_give_both_hearts_while_the_chest_lead_holds_it(shape, start_s):
    made = simulate(Scenario(1, 90, 500, 4, True))
    made.source.samples[-1][500 * start_s :] = 1000 * generated(shape, 90 - start_s, 500, 60)

    result = run_pipeline(made.source)

    assert len(result.maternal.beats_s) == pytest.approx(len(made.truth.maternal.times_s), abs=3)
    assert result.fetal.median_bpm == pytest.approx(140, abs=3)
    assert any("calibration or test signal" in note for note in result.notes)
