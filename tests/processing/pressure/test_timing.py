import numpy as np
import pytest

from processing.pressure.chain import analyse_pressure
from processing.pressure.separator import separate
from processing.signals import Stretch
from processing.simulation.scenario import Rhythm
from tests.processing.pressure.making import analysed, at, between, heart, made, ppg, with_span

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
TIMES_S = 0.8 * np.arange(200)


def measured(transit_ms, noise_ms=5.0):
    noise = noise_ms * np.random.default_rng(0).standard_normal((2, len(TIMES_S)))
    return transit_ms + 80 + noise[0], 80 + noise[1]


def test_with_a_seismocardiogram_arrival_is_split_into_its_true_parts():
    recording = made(scg_channel=True)
    truth = recording.truth.pulse

    pressure = analysed(recording)

    timing = pressure.timing
    assert (timing.kind, pressure.timing_reason) == ("transit", None)
    np.testing.assert_allclose(timing.transit_ms, at(recording, truth.transit_ms, timing.beats_s), atol=4)
    np.testing.assert_allclose(
        timing.pre_ejection_ms, at(recording, truth.pre_ejection_ms, timing.beats_s), atol=3
    )


@pytest.mark.parametrize("scg", [None, "noise", "flat"])
def test_without_an_aortic_opening_the_time_is_called_arrival(scg):
    recording = made(scg_channel=bool(scg))
    truth, noise = recording.truth.pulse, np.random.default_rng(0).standard_normal(len(ppg(recording)))

    pressure = analysed(recording, SCG=noise * (scg == "noise"))

    timing = pressure.timing
    assert (timing.kind, timing.transit_ms, timing.median_pre_ejection_ms) == ("arrival", None, None)
    assert "this is arrival time" in pressure.timing_reason
    assert timing.median_arrival_ms == pytest.approx(
        np.median(truth.transit_ms + truth.pre_ejection_ms), abs=3
    )


def test_where_the_seismocardiogram_is_lost_for_long_there_is_no_transit_time():
    recording = made(150, scg_channel=True)

    timing = analysed(recording, SCG=with_span(recording.source.samples[2], 50, 100, np.nan)).timing

    lost = (timing.beats_s > 50) & (timing.beats_s < 99)
    assert np.isnan(timing.transit_ms[lost]).all() and np.isfinite(timing.arrival_ms).all()
    assert np.isfinite(timing.transit_ms[~lost]).mean() > 0.95


def test_hiss_does_not_pass_for_a_change_of_pressure():
    quiet, noisy = (analysed(made(noise=noise)).timing.median_arrival_ms for noise in (0.005, 0.15))

    assert noisy == pytest.approx(quiet, abs=3)


def test_a_monitors_delay_of_more_than_a_beat_is_found_and_told():
    prompt, delayed = analysed(made()), analysed(made(delay_ms=800))

    assert delayed.timing.median_arrival_ms == pytest.approx(prompt.timing.median_arrival_ms + 800, abs=3)
    assert "recorder delays" in delayed.timing_reason and "recorder delays" not in prompt.timing_reason


def test_with_a_paced_heart_the_shortest_lag_is_taken():
    assert analysed(made(rhythm=Rhythm(100, stv_ms=0))).timing.median_arrival_ms < 350


def test_another_persons_pulse_is_not_timed():
    pressure = analysed(made(), PPG=ppg(made(seed=6, rhythm=Rhythm(86, stv_ms=14))))

    assert pressure.timing is None and "do not keep step" in pressure.timing_reason
    assert len(pressure.pulses_s) > 80


def test_ectopic_beats_have_pulses_but_are_not_timed():
    recording = made(rhythm=Rhythm(80, ventricular_share=0.15))
    beats = recording.truth.maternal

    pressure = analysed(recording)

    assert len(pressure.pulses_s) >= len(beats.times_s) - 1
    assert not np.isin(pressure.timing.beats_s, beats.times_s[beats.kinds == "V"]).any()


def test_pulses_go_on_where_the_ecg_is_lost():
    whole = heart(made())
    beats_s = whole.beats_s[(whole.beats_s < 20) | (whole.beats_s > 40)]

    pressure = analyse_pressure(made().source, type(whole)(beats_s, None, (Stretch(20, 40),)))

    assert between(pressure.pulses_s, 20, 40) > 24 and between(pressure.timing.beats_s, 20, 40) == 0


def test_the_filter_separates_the_two_states_and_lessens_the_noise():
    filtered = separate(TIMES_S, *measured(300.0))

    assert (filtered.transit_ms.mean(), filtered.pre_ejection_ms.mean()) == pytest.approx((300, 80), abs=1)
    assert filtered.transit_ms.std() < 2.5


def test_outliers_are_gated():
    arrival_ms, ejection_ms = measured(300.0)
    arrival_ms[[0, 50, 51, 52, 199]] += 120
    ejection_ms[[90, 140]] -= 40

    np.testing.assert_allclose(separate(TIMES_S, arrival_ms, ejection_ms).transit_ms, 300, atol=8)


@pytest.mark.parametrize("step_ms", [30, -30])
@pytest.mark.parametrize("has_opening", [True, False])
def test_a_true_step_is_followed(step_ms, has_opening):
    transit_ms = 300.0 + step_ms * (np.arange(len(TIMES_S)) >= 100)
    arrival_ms, ejection_ms = measured(transit_ms)

    filtered = separate(TIMES_S, arrival_ms, ejection_ms if has_opening else np.nan * ejection_ms)

    np.testing.assert_allclose(filtered.arrival_ms[104:], transit_ms[104:] + 80, atol=8)
    np.testing.assert_allclose(filtered.arrival_ms[:96], 380, atol=8)
    assert np.isfinite(filtered.transit_ms).any() == has_opening


def test_a_step_in_the_pre_ejection_period_is_not_taken_for_one_in_transit():
    step_ms = 30 * (np.arange(len(TIMES_S)) >= 100)
    arrival_ms, ejection_ms = measured(300.0, noise_ms=2)

    np.testing.assert_allclose(
        separate(TIMES_S, arrival_ms + step_ms, ejection_ms + step_ms).transit_ms, 300, atol=5
    )
