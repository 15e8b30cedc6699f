from dataclasses import replace

import numpy as np
import pytest

from processing.signals import Role, Stretch
from processing.simulation.beats import Beats
from processing.simulation.heart import marks, render_fetus
from processing.simulation.recording import simulate
from processing.simulation.scenario import NO_NOISE, Contraction, ElectrodeLoss, Fetus, Noise, Scenario

CLEAN = Scenario(noise=NO_NOISE)


def leads(scenario):
    return np.array(simulate(scenario).source.samples[: scenario.abdominal_leads], dtype=float)


def one_beat(time_s, rate_hz):
    beats = Beats.normal(np.array([time_s]))
    return render_fetus(Fetus(movement_deg=0), beats, leads=4, rate_hz=rate_hz, duration_s=1)


def test_the_seed_alone_decides_the_recording():
    assert np.array_equal(leads(Scenario(seed=3)), leads(Scenario(seed=3)))
    assert not np.array_equal(leads(Scenario(seed=3)), leads(Scenario(seed=4)))


def test_the_fetus_is_in_the_leads_exactly_where_the_truth_says():
    scenario = Scenario(fetus=Fetus(silences=(Stretch(20, 40),)))
    beats_s = simulate(scenario).truth.fetal.times_s

    fetus = leads(scenario) - leads(replace(scenario, fetus=None))

    assert not np.any((beats_s > 20) & (beats_s < 40))
    assert not fetus[:, 21 * 500 : 39 * 500].any()
    assert np.abs(fetus[:, np.round(beats_s[:-1] * 500).astype(int)]).max(axis=0).min() > 10


def test_the_hearts_have_the_sizes_asked_for():
    assert np.median(np.ptp(one_beat(0.5, 2000), axis=1)) == pytest.approx(25, rel=0.05)
    assert np.median(np.ptp(leads(replace(CLEAN, fetus=None))[:, :1000], axis=1)) == pytest.approx(
        120, rel=0.2
    )


def test_the_waves_begin_and_end_at_their_marks():
    active = np.abs(one_beat(0.5, 4000)).max(axis=0) > 0

    edges_ms = np.flatnonzero(np.diff(active)) / 4 - 500

    assert edges_ms == pytest.approx(list(vars(marks(Fetus().waves, 140)).values()), abs=0.3)


def test_beats_fall_between_samples():
    np.testing.assert_allclose(one_beat(0.501, 250), one_beat(0.501, 1000)[:, ::4], atol=1e-4)
    assert np.abs(one_beat(0.501, 250) - one_beat(0.5, 250)).max() > 1


@pytest.mark.parametrize("source", ["amplifier_uv", "muscle_uv", "baseline_uv", "mains_uv"])
def test_each_noise_has_its_level(source):
    long = replace(CLEAN, duration_s=300, rate_hz=250, abdominal_leads=8)

    noise = leads(replace(long, noise=replace(NO_NOISE, **{source: 10}))) - leads(long)

    assert noise.std() == pytest.approx(10, rel=0.2)


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_a_loose_electrode_shows_hum_and_no_heart(mains_hz):
    scenario = Scenario(noise=Noise(mains_hz=mains_hz, electrode_losses=(ElectrodeLoss(2, 10, 20),)))

    loose = leads(scenario)[2, 5000:10_000]

    assert np.array_equal(loose, leads(replace(scenario, fetus=None))[2, 5000:10_000])
    assert 100 + np.abs(np.fft.rfft(loose))[100:].argmax() == mains_hz * 10


def test_movements_and_contractions_show_only_while_they_last():
    noise = replace(NO_NOISE, motions=(Stretch(2, 5),))
    scenario = replace(
        CLEAN, noise=noise, contractions=(Contraction(20, 50),), chest_lead=True, toco_channel=True
    )
    source = simulate(scenario).source

    by_second = (leads(scenario) - leads(CLEAN)).reshape(4, 60, 500).std(axis=(0, 2))

    assert np.flatnonzero(by_second).tolist() == [2, 3, 4, *range(20, 50)]
    assert [channel.role for channel in source.channels[4:]] == [Role.CHEST, Role.TOCO]
    assert source.read(5, 0, 60).argmax() / 4 == pytest.approx(35, abs=2)
