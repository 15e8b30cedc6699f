from dataclasses import replace

import numpy as np
import pytest

from processing.rhythm.uterine import uterine_activity
from processing.signals import ArraySource, Channel, Role
from processing.simulation.recording import simulate
from processing.simulation.scenario import Contraction, Noise, Scenario

SCENARIO = Scenario(
    duration_s=900,
    rate_hz=250,
    contractions=(Contraction(100, 180), Contraction(560, 640)),
    noise=Noise(motions_per_min=0),
)


def peaks_s(activity):
    return [contraction.peak_s for contraction in activity.contractions]


def toco(values, unit="nd"):
    return uterine_activity(ArraySource([Channel("UC", Role.TOCO, unit, 4)], [values]))


def bumps(*centres_s):
    return sum(np.exp(-0.5 * ((np.arange(4800) / 4 - at_s) / 18) ** 2) for at_s in centres_s)


def test_a_tocogram_is_passed_on_as_it_is():
    values = np.round(10 + 50 * bumps(200, 700, 790))

    activity = toco(values)

    np.testing.assert_array_equal(activity.values, values)
    assert (activity.origin, activity.note, activity.contractions_per_10_min) == ("toco", None, 1.5)
    assert peaks_s(activity) == pytest.approx([200, 700, 790], abs=4)


def test_a_tocogram_in_volts_is_judged_against_its_own_ripple():
    ripple = np.random.default_rng(0).normal(0, 0.002, 4800)

    assert peaks_s(toco(0.03 * bumps(300, 800) + ripple, "mV")) == pytest.approx([300, 800], abs=5)
    assert toco(ripple, "mV").contractions == ()


@pytest.mark.parametrize("values", [np.zeros(4800), np.full(4800, np.nan), np.arange(400.0), np.empty(0)])
def test_a_flat_missing_or_short_tocogram_gives_null_and_a_reason(values):
    activity = toco(values)

    assert activity.contractions is None
    assert activity.reason


def test_the_envelope_finds_simulated_contractions_and_says_it_is_unvalidated():
    activity = uterine_activity(simulate(SCENARIO).source)

    assert activity.origin == "envelope"
    assert "unvalidated" in activity.note
    assert peaks_s(activity) == pytest.approx([140, 600], abs=15)
    assert len(activity.values) == 900


def test_a_resting_uterus_has_no_contraction_and_a_gap_stays_a_gap():
    source = simulate(replace(SCENARIO, contractions=())).source
    for lead in source.samples:
        lead[300 * 250 : 400 * 250] = np.nan
    source.samples[0][:] = 0

    activity = uterine_activity(source)

    assert activity.contractions == ()
    assert np.flatnonzero(np.isnan(activity.values)).tolist() == list(range(300, 400))


def test_a_tocogram_is_preferred_unless_it_is_flat():
    source = simulate(replace(SCENARIO, toco_channel=True)).source
    assert uterine_activity(source).origin == "toco"

    source.samples[-1][:] = 0
    assert uterine_activity(source).origin == "envelope"


def test_without_a_uterine_channel_there_is_no_activity():
    assert uterine_activity(ArraySource([Channel("II", Role.CHEST, "uV", 250)], [np.zeros(2500)])) is None
