from dataclasses import replace

import numpy as np
import pytest

from processing.simulation.recording import simulate
from processing.simulation.scenario import NO_NOISE, Mother, Pulse, Rhythm, Scenario, TransitStep

RATE_HZ = 2000
CLEAN = Pulse(scg_channel=True, arterial_channel=True, noise=0, drift=0)
SLOW = Scenario(duration_s=20, rate_hz=RATE_HZ, abdominal_leads=0, mother=Mother(Rhythm(45)), noise=NO_NOISE)


def test_the_waves_are_where_the_truth_says():
    made = simulate(replace(SLOW, pulse=CLEAN))
    (ppg, scg, abp), truth = made.source.samples, made.truth.pulse

    for beat, beat_s in enumerate(made.truth.maternal.times_s[:-1]):
        cycle = slice(round(beat_s * RATE_HZ), round((beat_s + 0.6) * RATE_HZ))
        slope = np.gradient(ppg[cycle].astype(float))
        top = slope.argmax()
        foot = top - (ppg[cycle][top] - ppg[cycle][:top].min()) / slope[top]
        assert (cycle.start + foot) / RATE_HZ == pytest.approx(truth.feet_s[beat], abs=0.002)
        assert 1000 * scg[cycle].argmax() / RATE_HZ == pytest.approx(truth.pre_ejection_ms[beat], abs=1)
        assert abp[cycle].max() == pytest.approx(truth.systolic[beat], abs=0.01)


def test_a_shorter_transit_time_is_a_higher_pressure():
    pulse = replace(CLEAN, transit_sd_ms=0, steps=(TransitStep(10, -30),))

    truth = simulate(replace(SLOW, pulse=pulse)).truth.pulse

    assert truth.transit_ms[[0, -1]].tolist() == [200, 170]
    assert truth.systolic[[0, -1]] == pytest.approx([116, 148.5], abs=0.1)


def test_bursts_disturb_the_pulse_only_where_the_truth_says():
    calm, shaken = (simulate(replace(SLOW, pulse=replace(CLEAN, bursts_per_min=n))) for n in (0, 15))

    times_s = np.flatnonzero(calm.source.samples[0] != shaken.source.samples[0]) / RATE_HZ
    inside = [(times_s >= burst.start_s) & (times_s <= burst.end_s) for burst in shaken.truth.pulse.motions]
    assert len(times_s) and np.any(inside, axis=0).all()


def test_adding_a_pulse_leaves_the_leads_as_they_were():
    without, with_pulse = (simulate(Scenario(duration_s=5, pulse=pulse)).source for pulse in (None, Pulse()))

    assert np.array_equal(without.samples, with_pulse.samples[:-1])


def test_an_impossible_pressure_is_refused():
    with pytest.raises(ValueError, match="above the diastolic"):
        simulate(replace(SLOW, pulse=Pulse(systolic=70, diastolic=90)))
