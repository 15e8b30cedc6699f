import numpy as np
import pytest

from processing.evaluation.scoring import score_beats
from processing.fetal.extraction import find_hearts
from processing.fetal.result import FetalStatus, Grade
from processing.signals import Stretch
from processing.simulation.scenario import NO_NOISE, Fetus, Mother, Noise, Rhythm
from tests.processing.fetal.cast import between, recording, samples_of, with_samples

TIMES_S = np.arange(30_000) / 500


def spikes(times_s, width_s=0.005):
    """Return waves as narrow and as large as fetal beats, on four leads."""
    wave = np.exp(-0.5 * np.minimum(((TIMES_S[:, None] - times_s) / width_s) ** 2, 100)).sum(axis=1)
    return np.outer([25, -15, 10, 20], wave)


def mother_with(addition):
    simulated = recording(fetus=None, duration_s=60)
    return find_hearts(with_samples(simulated, samples_of(simulated) + addition))


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"noise": NO_NOISE},
        {"noise": Noise(muscle_uv=10, motions_per_min=6)},
        {"abdominal_leads": 1},
        {"abdominal_leads": 16},
        {"mother": Mother(Rhythm(baseline_bpm=150))},
        {"mother": Mother(Rhythm(baseline_bpm=130, ventricular_share=0.5))},
    ],
    ids=str,
)
def test_a_mother_alone_gives_no_fetal_beat(changes):
    hearts = find_hearts(recording(fetus=None, duration_s=60, **changes).source)

    assert hearts.maternal.median_bpm is not None
    assert hearts.fetal.status == FetalStatus.NOT_FOUND
    assert (len(hearts.fetal.beats_s), hearts.fetal.median_bpm, hearts.fetal.signal_loss) == (0, None, 1)
    assert [part.grade for part in hearts.fetal.quality] == [Grade.LOST]


def test_the_impostors_below_would_pass_if_they_had_a_hearts_rhythm():
    assert mother_with(
        spikes(recording(duration_s=60).truth.fetal.times_s)
    ).fetal.median_bpm == pytest.approx(140, abs=3)


def test_spikes_that_keep_a_machines_time_are_not_a_fetus():
    assert mother_with(spikes(np.arange(0.2, 60, 0.43))).fetal.median_bpm is None


def test_a_wave_that_follows_each_of_her_beats_is_not_a_fetus():
    mother_s = recording(fetus=None, duration_s=60).truth.maternal.times_s
    lags_s = np.random.default_rng(0).normal(0.3, 0.012, len(mother_s))

    assert mother_with(spikes(mother_s + lags_s)).fetal.median_bpm is None


@pytest.mark.parametrize("rate_hz", [1, 2.3, 4])
def test_spikes_at_random_times_are_not_a_fetus(rate_hz):
    times_s = np.random.default_rng(0).uniform(0, 60, round(60 * rate_hz))

    assert mother_with(spikes(times_s)).fetal.median_bpm is None


@pytest.mark.parametrize("rate_hz", [7, 9, 16.7])
def test_a_tremor_or_a_railway_line_is_not_a_fetus(rate_hz):
    assert mother_with(spikes(np.arange(0, 60, 1 / rate_hz))).fetal.median_bpm is None


def test_a_faint_second_adult_is_not_a_fetus():
    assert mother_with(spikes(np.arange(0.2, 60, 0.9), width_s=0.014)).fetal.median_bpm is None


@pytest.mark.parametrize("hum", [0, 100])
@pytest.mark.parametrize("leads", [1, 4])
def test_noise_and_hum_hold_neither_heart(hum, leads):
    samples = np.random.default_rng(0).normal(size=(leads, len(TIMES_S))) + hum * np.sin(
        100.1 * np.pi * TIMES_S
    )

    hearts = find_hearts(with_samples(recording(), samples))

    assert (len(hearts.maternal.beats_s), hearts.maternal.median_bpm) == (0, None)
    assert hearts.maternal.loss == (Stretch(0, 60),)
    assert ["could not be read" in loss.reason for loss in hearts.fetal.loss] == [True]


@pytest.mark.parametrize("amplitude_uv", [6, 25])
def test_a_fetus_that_vanishes_is_lost_for_just_that_long(amplitude_uv):
    simulated = recording(fetus=Fetus(amplitude_uv=amplitude_uv, silences=(Stretch(50, 70),)), duration_s=120)

    fetal = find_hearts(simulated.source).fetal

    assert len(between(fetal.beats_s, 51, 69)) == 0
    assert [(loss.start_s, loss.end_s) for loss in fetal.loss] == [pytest.approx((50, 70), abs=2)]
    assert fetal.signal_loss == pytest.approx(1 / 6, abs=0.02)


@pytest.mark.parametrize("amplitude_uv", [100, 200, 400, 1000])
@pytest.mark.parametrize("leads", [1, 4])
def test_the_mother_is_never_given_as_the_fetus_when_the_fetal_beat_is_the_larger(amplitude_uv, leads):
    simulated = recording(fetus=Fetus(amplitude_uv=amplitude_uv), abdominal_leads=leads)

    fetal = find_hearts(simulated.source).fetal

    assert score_beats(simulated.truth.fetal.times_s, fetal.beats_s).false == 0


def test_a_stray_peak_after_the_last_beat_is_not_one_more():
    simulated = recording(
        seed=5,
        duration_s=40,
        fetus=Fetus(silences=(Stretch(15, 40),)),
        mother=Mother(Rhythm(115, ventricular_share=0.2), amplitude_uv=600),
        noise=Noise(muscle_uv=1.5, motions_per_min=2),
    )

    assert 14 < find_hearts(simulated.source).fetal.beats_s[-1] < 15.1
