"""Short searches must show no beat that is not the baby's, and lose none that long ones alone would find."""

from dataclasses import replace

import numpy as np
import pytest

from devices.live.reading import read_pieces
from processing.evaluation.records import labelled_records, labels_s
from processing.evaluation.scoring import Score, score_beats
from processing.fetal import following
from processing.fetal.pairing import Known
from processing.formats.reading import ReadOptions, open_recording
from processing.signals import Stretch
from processing.simulation.home import home_scenario
from processing.simulation.recording import simulate
from processing.simulation.scenario import Fetus, Noise, Rhythm, Scenario, Shift
from tests.devices.live.replaying import replayed
from tests.needs import data_set


def replay_of(scenario, **options):
    simulated = simulate(scenario)
    truth = simulated.truth.fetal
    return replayed(simulated.source, **options), truth.times_s if truth else np.empty(0)


def invented(replay, true_s):
    """Count the beats that were ever on the page, and are not the baby's."""
    return sum(not len(true_s) or np.abs(true_s - time_s).min() > 0.05 for time_s in replay.ever_shown_s)


def score(replay, true_s):
    return score_beats(true_s[true_s < replay.pieces[-1].end_s], replay.beats_s)


@pytest.mark.parametrize(
    ("changes", "least_found", "most_long_searches"),
    [
        ({"fetus": Fetus(silences=(Stretch(45, 80),))}, 99, 7),
        ({"fetus": Fetus(rhythm=Rhythm(shifts=(Shift(40, 50, 55),)))}, 99, 6),
        ({"noise": Noise(motions=(Stretch(45, 55),), motion_uv=300)}, 90, 7),
    ],
    ids=["the fetus vanishes", "bradycardia", "movement"],
)
def test_what_happens_while_the_beats_are_followed(changes, least_found, most_long_searches):
    replay, true_s = replay_of(Scenario(duration_s=68, **changes))

    assert invented(replay, true_s) == 0
    assert score(replay, true_s).sensitivity >= least_found
    assert replay.long_searches <= most_long_searches


def test_a_rate_that_falls_to_the_mothers_is_marked_as_in_step():
    replay, _ = replay_of(Scenario(duration_s=74, fetus=Fetus(rhythm=Rhythm(shifts=(Shift(36, 42, 80),)))))

    assert any(end_s - start_s >= 8 for piece in replay.pieces for start_s, end_s in piece.in_step)


def test_a_baby_who_comes_back_does_not_vouch_for_a_movement_while_it_was_gone():
    """It is silent from 39 s to 68 s, and something steps at 175 a minute until 59 s."""
    replay, _ = replay_of(home_scenario(0, duration_s=92))

    assert not ((replay.ever_shown_s > 43) & (replay.ever_shown_s < 68)).any()
    assert np.isnan(replay.joined("fetal_bpm")[4 * 43 : 4 * 68]).all()
    assert np.isfinite(replay.joined("fetal_bpm")[4 * 70 :]).all()


def test_shapes_come_back_as_they_went_unless_the_version_differs(monkeypatch):
    template = np.arange(82.0).reshape(2, 41)
    stored = following.packed(Known(template, np.ones((1, 101))))

    known = following.unpacked(stored)
    assert (known.template == template).all() and known.maternal_shape.shape == (1, 101)
    assert known.fetal_shape is None
    monkeypatch.setattr(following, "VERSION", following.VERSION + 1)
    assert following.unpacked(stored) is None


@pytest.mark.full
@pytest.mark.parametrize("seed", range(20))
def test_at_home_no_beat_is_shown_once_the_fetus_has_gone(seed):
    scenario = home_scenario(seed, duration_s=92)
    fetus = replace(scenario.fetus, silences=(Stretch(45, 92),))

    replay, _ = replay_of(replace(scenario, fetus=fetus, twin=None))

    assert not (replay.ever_shown_s > 46).any()


@pytest.mark.full
def test_following_does_not_make_a_flat_trace_look_lively():
    scenario = Scenario(duration_s=660, fetus=Fetus(rhythm=Rhythm(stv_ms=1.5), amplitude_uv=8))

    followed_ms, searched_ms = (
        read_pieces(replay_of(scenario, keeps_shapes=keeps)[0].pieces, [], 231, is_multiple=False)
        .traces[0]
        .stv_ms
        for keeps in (True, False)
    )

    assert followed_ms == pytest.approx(searched_ms, abs=0.1)


@pytest.mark.full
@pytest.mark.accuracy
@pytest.mark.parametrize(
    ("name", "least_sensitivity", "least_predictivity"), [("adfecgdb", 99.5, 99), ("cinc2013-set-a", 95, 98)]
)
def test_real_records(name, least_sensitivity, least_predictivity):
    """Set A is scored whole, with a54, where the labels cover only a part of the minute."""
    total = Score()
    for record in labelled_records(data_set(name)):
        with open_recording([record.recording], ReadOptions()) as source:
            total += score(replayed(source), labels_s(record.labels, source.channels[0].rate_hz))

    print(total, total.sensitivity, total.positive_predictivity)
    assert total.sensitivity >= least_sensitivity
    assert total.positive_predictivity >= least_predictivity
