import numpy as np
import pytest

from processing.dsp.morlet_surface import morlet_surface
from processing.evaluation.scoring import score_beats
from processing.fetal import morlet
from processing.fetal.morlet import Decision, assess_lead, assess_window
from processing.signals import ArraySource, Channel, Role

RATE_HZ = 500
TIMES_S = np.arange(10 * RATE_HZ) / RATE_HZ


def beats_s(bpm, first_s=0.3):
    steps_s = 60 / bpm * np.random.default_rng(round(bpm)).normal(1, 0.01, 60)
    times_s = first_s + np.cumsum(steps_s) - steps_s[0]
    return times_s[times_s < 10]


def waves(times_s, width_s, height):
    return height * np.exp(-0.5 * ((TIMES_S[:, None] - times_s) / width_s) ** 2).sum(axis=1)


def mother(bpm=78):
    noise = np.random.default_rng(0).normal(0, 0.02, len(TIMES_S))
    return waves(beats_s(bpm), 0.012, 1) + waves(beats_s(bpm) + 0.25, 0.04, 0.25) + noise


def lead(samples, rate_hz=RATE_HZ):
    return ArraySource([Channel("Abdomen", Role.ABDOMINAL, "mV", rate_hz)], [samples])


@pytest.mark.parametrize("bpm", [65, 100, 120, 143, 180, 210])
def test_a_fetus_a_fifth_of_her_size_is_found_at_its_own_rate(bpm):
    true_s = beats_s(bpm, 0.5)
    window = assess_window(lead(mother() + waves(true_s, 0.005, 0.2)), 0, 0)

    assert window.decision is Decision.PRESENT
    assert window.rate_bpm == pytest.approx(bpm, abs=3)
    score = score_beats(true_s, window.beats_s)
    assert score.false == 0 and score.sensitivity > 65


@pytest.mark.parametrize("bpm", [60, 78, 140])
@pytest.mark.parametrize("spike", [0, 0.3])
def test_her_own_heart_is_no_fetus_even_with_a_spike_in_each_cycle(bpm, spike):
    window = assess_window(lead(mother(bpm) + waves(beats_s(bpm) + 30 / bpm, 0.005, spike)), 0, 0)

    assert window.decision is not Decision.PRESENT
    assert window.rate_bpm is None and len(window.beats_s) == 0


def test_a_mother_under_a_taller_fetus_is_not_given_as_the_fetus():
    samples = 0.2 * mother() + waves(beats_s(143, 0.5), 0.007, 1)

    assert assess_window(lead(samples), 0, 0).reason == morlet.CONFUSABLE


def test_each_window_that_cannot_be_assessed_says_why():
    gapped = np.where(np.abs(TIMES_S - 5) < 1, np.nan, mother())
    noise = np.random.default_rng(1).normal(size=len(TIMES_S))
    windows = assess_lead(lead(np.concatenate([mother(), gapped, 0 * noise, noise, mother()[:2000]])), 0)

    assert [window.decision for window in windows] == [Decision.NOT_DETECTED] + 4 * [Decision.CANNOT_ASSESS]
    assert [w.reason for w in windows[1:]] == [
        morlet.FAULTY,
        morlet.FAULTY,
        morlet.NO_MOTHER,
        morlet.TOO_SHORT,
    ]
    assert assess_window(lead(mother()[::4], 125), 0, 0).reason == morlet.TOO_SLOW


def test_the_projections_place_a_burst_in_time_and_in_frequency():
    surface = morlet_surface(waves(np.array([4.0]), 0.1, 1) * np.cos(2 * np.pi * 30 * TIMES_S), RATE_HZ)

    assert TIMES_S[surface.by_time.argmax()] == pytest.approx(4, abs=0.01)
    assert surface.frequencies_hz[surface.by_frequency.argmax()] == pytest.approx(30, rel=0.06)
