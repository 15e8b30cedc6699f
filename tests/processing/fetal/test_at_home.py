from dataclasses import replace

import numpy as np
import pytest

from processing.evaluation.scoring import score_beats
from processing.fetal.extraction import find_hearts
from processing.fetal.locking import keeps_exact_time
from processing.fetal.movement import block_starts
from processing.signals import Stretch
from processing.simulation.disturbances import MECHANICAL
from processing.simulation.home import home_scenario
from processing.simulation.recording import simulate
from processing.simulation.scenario import Disturbance, DisturbanceKind, Fetus, Mother, Rhythm
from tests.processing.fetal.cast import CALM, between, f1, recording, samples_of, with_samples

FAINT_SAWTOOTH, FAST_MOTHER_AND_BYSTANDER = 2_200_196, 2_200_667
GAINS = (1.0, -0.7, 0.5, 0.9)


def disturbed(*disturbances, duration_s=60, **changes):
    return recording(duration_s=duration_s, noise=replace(CALM, disturbances=disturbances), **changes)


def movement(start_s, end_s, size_uv=400):
    """Return swaying electrodes, with knocks as wide as her beats that come at about an adult's rate."""
    return (
        Disturbance(DisturbanceKind.SWAY, start_s, end_s, size_uv, gains=GAINS),
        Disturbance(DisturbanceKind.STEPS, start_s, end_s, 2 * size_uv, rate_hz=1, width_ms=70, gains=GAINS),
    )


@pytest.mark.parametrize("moving_s", [(0, 30), (8, 53), (35, 60)])
@pytest.mark.parametrize("leads", [2, 4])
def test_both_hearts_are_found_in_the_calm_part_however_long_she_moves(moving_s, leads):
    simulated = disturbed(*movement(*moving_s), abdominal_leads=leads, mother=Mother(Rhythm(100)))
    truth = simulated.truth

    hearts = find_hearts(simulated.source)

    for true, found in ((truth.fetal, hearts.fetal), (truth.maternal, hearts.maternal)):
        assert score_beats(true.times_s, found.beats_s, unscored=[Stretch(*moving_s)]).sensitivity > 95
        assert score_beats(true.times_s, found.beats_s).positive_predictivity > 96


@pytest.mark.parametrize("seed", range(4))
def test_movement_does_not_turn_the_mother_into_a_fetus(seed):
    hearts = find_hearts(
        disturbed(*movement(0, 40), seed=seed, fetus=None, mother=Mother(Rhythm(110))).source
    )

    assert len(hearts.fetal.beats_s) == 0
    assert hearts.maternal.median_bpm == pytest.approx(110, abs=4)


def test_beats_are_won_back_inside_a_mild_movement():
    simulated = disturbed(Disturbance(DisturbanceKind.SWAY, 10, 50, 40, gains=GAINS))

    fetal = find_hearts(simulated.source).fetal

    assert min(lead.usable_share for lead in fetal.leads) < 0.8
    assert f1(simulated.truth.fetal, fetal) > 98


def test_the_swings_are_blamed_and_not_the_clean_half():
    samples = samples_of(recording(duration_s=60))
    samples[:, :15_000] = 2500 * np.sin(np.outer([0.4, 0.5, 0.6, 0.7], 2 * np.pi * np.arange(15_000) / 500))

    fetal = find_hearts(with_samples(recording(), samples)).fetal

    assert (fetal.loss[0].start_s, fetal.loss[-1].end_s) == pytest.approx((0, 30), abs=1)
    assert not any("told from the noise" in loss.reason for loss in fetal.loss)
    assert all(len(lead.faults) > 0 and lead.faults[-1].end_s < 31.5 for lead in fetal.leads)


@pytest.mark.parametrize("kind", MECHANICAL)
@pytest.mark.parametrize(("rate_hz", "size_uv"), [(1, 30), (2.3, 30), (1.2, 1000)])
def test_a_test_wave_is_neither_heart(kind, rate_hz, size_uv):
    simulated = disturbed(Disturbance(kind, 0, 30, size_uv, rate_hz), duration_s=30, fetus=None)

    hearts = find_hearts(simulated.source)

    assert len(hearts.fetal.beats_s) == 0
    assert score_beats(simulated.truth.maternal.times_s, hearts.maternal.beats_s).false <= 2


def test_a_test_wave_is_named_as_the_reason():
    fetal = find_hearts(disturbed(Disturbance(DisturbanceKind.SQUARE, 0, 60, 30, 1), fetus=None).source).fetal

    (loss,) = fetal.loss
    assert "test signal" in loss.advice


@pytest.mark.parametrize("amplitude_uv", [200, 400, 1000])
@pytest.mark.parametrize("leads", [1, 2, 4])
def test_a_fetus_that_dwarfs_its_mother_is_never_given_as_her(amplitude_uv, leads):
    simulated = recording(fetus=Fetus(amplitude_uv=amplitude_uv), abdominal_leads=leads)

    hearts = find_hearts(simulated.source)

    assert hearts.maternal.median_bpm in (None, pytest.approx(80, abs=5))
    assert hearts.fetal.median_bpm in (None, pytest.approx(140, abs=5))


def test_with_four_leads_a_fetus_that_dwarfs_its_mother_gives_both_hearts():
    simulated = recording(fetus=Fetus(amplitude_uv=400), duration_s=60)

    hearts = find_hearts(simulated.source)

    assert f1(simulated.truth.fetal, hearts.fetal) > 98
    assert f1(simulated.truth.maternal, hearts.maternal) > 95


@pytest.mark.parametrize("seed", range(6))
def test_a_faint_fetus_at_240_is_never_drawn_at_120(seed):
    simulated = recording(seed=seed, fetus=Fetus(Rhythm(240, stv_ms=2), amplitude_uv=6), duration_s=60)

    fetal = find_hearts(simulated.source).fetal

    is_known = ~np.isin(fetal.beats_s[:-1], [loss.start_s for loss in fetal.loss])
    assert is_known.sum() > 100
    assert (np.diff(fetal.beats_s)[is_known] > 0.4).sum() <= 1


def test_the_fetus_of_earlier_minutes_is_not_carried_into_its_silence():
    simulated = disturbed(*movement(100, 135), duration_s=240, fetus=Fetus(silences=(Stretch(70, 240),)))

    fetal = find_hearts(simulated.source).fetal

    assert len(between(fetal.beats_s, 0, 70)) > 150
    assert len(between(fetal.beats_s, 70.5, 240)) == 0


@pytest.mark.parametrize("seed", [*range(2_000_000, 2_000_030), FAINT_SAWTOOTH, FAST_MOTHER_AND_BYSTANDER])
def test_home_mode_without_a_fetus_gives_no_fetal_beat(seed):
    hearts = find_hearts(simulate(home_scenario(seed, has_fetus=False)).source)

    assert (len(hearts.fetal.beats_s), hearts.notes) == (0, ())


def test_no_block_of_the_filter_spans_the_edge_of_a_movement():
    is_still = np.ones(3000, dtype=bool)
    is_still[1000:1900] = is_still[2500:2550] = False

    starts, firsts = block_starts(is_still, 384)

    assert firsts.tolist() == [0, 384, 768, 1000, 1384, 1768, 1900, 2284, 2668]
    assert starts.tolist() == [0, 384, 616, 1000, 1384, 1516, 1900, 2284, 2616]


def test_a_clock_is_seen_through_gaps_and_stray_beats_and_a_flat_heart_is_no_clock():
    ticks_s = np.sort([*np.delete(np.arange(0.1, 30, 0.43), range(20, 35)), 3.3, 17.0])
    flat_s = recording(fetus=Fetus(Rhythm(stv_ms=1))).truth.fetal.times_s

    assert keeps_exact_time(ticks_s, np.ones(len(ticks_s)))
    assert not keeps_exact_time(flat_s, np.ones(len(flat_s)))
