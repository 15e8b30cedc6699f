import numpy as np
import pytest

from processing.evaluation.scoring import score_beats
from processing.fetal.extraction import find_hearts
from processing.signals import ArraySource
from processing.simulation.scenario import ADULT_WAVES, Fetus, Mother, Rhythm, Waves
from tests.processing.fetal.cast import between, recording, samples_of, with_samples

TALL_T = Waves(**{**vars(ADULT_WAVES), "t_to_r": 1.2})
BUNDLE_BRANCH_BLOCK = Waves(**{**vars(ADULT_WAVES), "qrs_ms": 160, "qt_ms": 440})


@pytest.mark.parametrize(
    "mother",
    [
        Mother(Rhythm(baseline_bpm=38)),
        Mother(Rhythm(baseline_bpm=190)),
        Mother(Rhythm(baseline_bpm=75, ventricular_share=0.5)),
        Mother(Rhythm(baseline_bpm=75, premature_share=0.2)),
        Mother(Rhythm(baseline_bpm=75, dropped_share=0.1)),
        Mother(waves=TALL_T),
        Mother(waves=BUNDLE_BRANCH_BLOCK),
    ],
    ids=["slow", "fast", "bigeminy", "atrial ectopy", "dropped beats", "tall T", "wide QRS"],
)
def test_a_chest_lead_gives_each_of_her_beats_once(mother):
    simulated = recording(mother=mother, fetus=None, chest_lead=True)
    chest = ArraySource(simulated.source.channels[4:], simulated.source.samples[4:])

    score = score_beats(
        simulated.truth.maternal.times_s, find_hearts(chest).maternal.beats_s, tolerance_s=0.1
    )

    assert score.false == 0
    assert score.missed <= 1


def test_large_fetal_beats_are_not_counted_among_hers():
    simulated = recording(fetus=Fetus(amplitude_uv=90), abdominal_leads=2)

    assert (
        score_beats(simulated.truth.maternal.times_s, find_hearts(simulated.source).maternal.beats_s).f1
        == 100
    )


def test_noise_that_buries_her_is_loss_with_no_beats_in_it():
    samples = samples_of(recording(duration_s=60))
    samples[:, 10_000:15_000] += np.random.default_rng(0).normal(0, 2000, (4, 5000))

    maternal = find_hearts(with_samples(recording(), samples)).maternal

    assert len(between(maternal.beats_s, 21, 29)) == 0
    assert [(gap.start_s, gap.end_s) for gap in maternal.loss] == [pytest.approx((20, 30), abs=1.5)]
