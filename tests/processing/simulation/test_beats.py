import numpy as np
import pytest

from processing.simulation.beats import simulate_beats
from processing.simulation.scenario import Excursion, Rhythm, Shift, Sinusoid


def bpm_at(rhythm, times_s):
    beats_s = simulate_beats(rhythm, 600).times_s
    return np.interp(times_s, (beats_s[1:] + beats_s[:-1]) / 2, 60 / np.diff(beats_s))


@pytest.mark.parametrize("stv_ms", [2, 8, 15])
@pytest.mark.parametrize("bpm", [110, 160])
def test_the_beats_have_the_short_term_variation_asked_for(stv_ms, bpm):
    beats_s = simulate_beats(Rhythm(bpm, stv_ms), 1800).times_s

    count = np.interp(np.arange(3.75, 1797, 3.75), beats_s, np.arange(len(beats_s)))
    epoch_intervals_ms = 3750 / np.diff(count)

    assert np.abs(np.diff(epoch_intervals_ms)).mean() == pytest.approx(stv_ms, rel=0.05)
    assert len(beats_s) / 30 == pytest.approx(bpm, rel=0.01)


def test_events_change_the_rate_when_and_as_far_as_they_say():
    rhythm = Rhythm(
        stv_ms=0,
        excursions=(Excursion(50, 80, 25), Excursion(150, 210, -40)),
        sinusoids=(Sinusoid(240, 360, amplitude_bpm=10, cycles_per_min=3),),
        shifts=(Shift(400, 430, 70),),
    )
    expected = {49: 140, 65: 165, 81: 140, 180: 100, 265: 150, 275: 130, 399: 140, 431: 70, 590: 70}

    assert bpm_at(rhythm, list(expected)) == pytest.approx(list(expected.values()), abs=0.3)


def test_odd_beats_come_as_often_as_asked_and_with_their_own_timing():
    rhythm = Rhythm(120, 0, premature_share=0.05, ventricular_share=0.1, dropped_share=0.03)
    beats = simulate_beats(rhythm, 3600)
    times_s, due = beats.times_s, len(beats.times_s) + len(beats.dropped_s)
    atrial, ventricular = (np.flatnonzero(beats.kinds[:-1] == kind) for kind in "SV")

    shares = np.array([len(atrial), len(ventricular), len(beats.dropped_s)]) / due
    assert shares == pytest.approx([0.05, 0.1, 0.03], rel=0.15)
    assert (times_s[atrial] - times_s[atrial - 1]).max() < 0.38
    assert (times_s[atrial + 1] - times_s[atrial - 1]).max() < 0.95
    assert times_s[ventricular + 1] - times_s[ventricular - 1] == pytest.approx(1.0)
    assert np.diff(times_s)[np.searchsorted(times_s, beats.dropped_s[:-1]) - 1] == pytest.approx(1.0)


@pytest.mark.parametrize("rhythm", [Rhythm(excursions=(Excursion(5, 30, -150),)), Rhythm(dropped_share=0.6)])
def test_an_impossible_rhythm_is_refused(rhythm):
    with pytest.raises(ValueError, match=r"0 bpm|half"):
        simulate_beats(rhythm, 60)
