from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from processing.fetal import extraction
from processing.fetal.extraction import find_hearts
from processing.signals import ArraySource
from processing.simulation.scenario import ElectrodeLoss
from tests.processing.fetal.cast import CALM, Collected, between, f1, recording, samples_of, with_samples

TEN_TO_TWENTY = slice(5000, 10_000)


@pytest.mark.parametrize("leads", [4, 12])
@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.nan, "has no samples from 00:10"),
        (0.0, "came off or went flat at 00:10"),
        (np.repeat(np.tile([3000, -3000], 25), 100), "limit of its amplifier at 00:10"),
        (np.random.default_rng(0).normal(0, 300, 5000), "too noisy from 00:"),
    ],
    ids=["missing", "flat", "clipped", "noisy"],
)
def test_a_bad_lead_is_named_and_left_out_while_it_is_bad(values, words, leads):
    simulated = recording(abdominal_leads=leads)
    samples = samples_of(simulated)
    samples[2, TEN_TO_TWENTY] = values

    fetal = find_hearts(with_samples(simulated, samples)).fetal

    assert f1(simulated.truth.fetal, fetal) == 100
    (fault,) = fetal.leads[2].faults
    assert "Abdomen_3" in fault.reason
    assert words in fault.reason
    assert (fault.start_s, fault.end_s) == pytest.approx((10, 20), abs=0.6)
    assert [lead.usable_share for lead in fetal.leads[:4]] == pytest.approx([1, 1, 2 / 3, 1], abs=0.04)


@pytest.mark.parametrize("lost_s", [(10, 20), (0, 30)])
def test_an_electrode_that_comes_off_is_reported(lost_s):
    simulated = recording(noise=replace(CALM, electrode_losses=(ElectrodeLoss(1, *lost_s),)))

    fetal = find_hearts(simulated.source).fetal

    assert f1(simulated.truth.fetal, fetal) > 99
    assert [len(lead.faults) for lead in fetal.leads] == [0, 1, 0, 0]
    assert (fetal.leads[1].faults[0].start_s, fetal.leads[1].faults[0].end_s) == pytest.approx(
        lost_s, abs=1.5
    )
    assert "came off" in fetal.leads[1].faults[0].reason


def test_a_hole_is_loss_for_both_hearts_and_changes_nothing_away_from_it():
    simulated = recording()
    samples, sink = samples_of(simulated), Collected()
    samples[:, 5000:7500] = samples[1, 100] = np.nan

    whole, holed = find_hearts(simulated.source), find_hearts(with_samples(simulated, samples), sink=sink)

    (loss,) = holed.fetal.loss
    assert loss.reason == "No abdominal lead had a signal."
    assert (loss.start_s, loss.end_s) == pytest.approx((10, 15), abs=0.6)
    assert [(gap.start_s, gap.end_s) for gap in holed.maternal.loss] == [pytest.approx((10, 15), abs=1)]
    for span_s in ((0, 9.5), (15.5, 30)):
        assert between(holed.fetal.beats_s, *span_s) == pytest.approx(
            between(whole.fetal.beats_s, *span_s), abs=0.002
        )
    assert all(np.isnan(parts[0][5000:7500]).all() for parts in sink.parts.values())


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.empty((4, 0)), "too short"),
        (np.ones((4, 500)), "too short"),
        (np.full((4, 5000), np.nan), "No abdominal lead had a signal"),
        (np.full((4, 5000), np.inf), "No abdominal lead had a signal"),
        (np.zeros((4, 5000)), "No abdominal lead had a signal"),
        (np.full((1, 5000), 3.3), "No abdominal lead had a signal"),
        (np.arange(5000.0)[None], "could not be read"),
        (np.random.default_rng(0).normal(0, 1e300, (2, 5000)), "could not be read"),
    ],
)
def test_nothing_to_read_is_loss_with_its_reason_and_advice(samples, words):
    hearts = find_hearts(with_samples(recording(), samples), sink=Collected())

    (loss,) = hearts.fetal.loss
    assert words in loss.reason
    assert loss.advice
    assert (hearts.fetal.median_bpm, hearts.maternal.median_bpm, hearts.notes) == (None, None, ())


def test_leads_under_250_hz_give_the_mother_only_and_say_why():
    simulated = recording(rate_hz=200)

    hearts = find_hearts(simulated.source)

    assert [loss.advice for loss in hearts.fetal.loss] == ["Record at 250 Hz or more."]
    assert "At 200 Hz, lead Abdomen_1 is too slow to show fetal beats." in hearts.notes
    assert f1(simulated.truth.maternal, hearts.maternal) == 100


def test_leads_of_different_rates_and_lengths_are_used_together():
    slow, fast = recording(rate_hz=256).source, recording(rate_hz=1000).source
    samples = [slow.samples[0], slow.samples[1][:5000], *fast.samples[2:]]

    fetal = find_hearts(ArraySource([*slow.channels[:2], *fast.channels[2:]], samples)).fetal

    assert f1(recording().truth.fetal, fetal) == 100


def test_a_window_that_fails_costs_only_itself(monkeypatch):
    analyse_window, sink = extraction.analyse_window, Collected()

    def failing(source, abdominal, chest, start_s, end_s, **options):
        if 0 < start_s < 60:
            raise np.linalg.LinAlgError
        return analyse_window(source, abdominal, chest, start_s, end_s, **options)

    monkeypatch.setattr(extraction, "analyse_window", failing)

    hearts = find_hearts(recording(duration_s=180).source, sink=sink)

    assert [loss.reason for loss in hearts.fetal.loss] == ["The analysis of this stretch failed."]
    assert hearts.fetal.signal_loss == pytest.approx(1 / 3, abs=0.01)
    assert hearts.notes == ("The search for heartbeats failed from 01:00 to 02:00.",)
    assert {sum(map(len, parts)) for parts in sink.parts.values()} == {90_000}


@pytest.mark.parametrize("seed", range(25))
def test_whatever_the_damage_the_account_of_the_recording_is_whole(seed):
    rng = np.random.default_rng(seed)
    simulated = recording(duration_s=80, abdominal_leads=8)
    samples = samples_of(simulated)[: rng.choice([1, 2, 4, 8]), : rng.choice([2600, 4000, 15_000, 40_000])]
    for _ in range(rng.integers(1, 12)):
        start = rng.integers(samples.shape[-1])
        part = samples[rng.integers(len(samples)) :, start : start + int(10 ** rng.uniform(0, 4.3))]
        part[:] = rng.choice([np.nan, 0, 1e5]) if rng.random() < 0.7 else rng.normal(0, 500, part.shape)
    source = with_samples(simulated, samples)

    hearts = find_hearts(source, sink=Collected())

    fetal = hearts.fetal
    assert hearts.notes == ()
    assert len(fetal.beats_s) == len(fetal.beat_snr) == len(fetal.beat_error_ms)
    assert (np.diff(fetal.beats_s) > 0.18).all()
    assert not any(len(between(fetal.beats_s, loss.start_s, loss.end_s)) for loss in fetal.loss)
    assert (fetal.quality[0].start_s, fetal.quality[-1].end_s) == (0, source.duration_s)
    assert all(one.end_s == other.start_s for one, other in pairwise(fetal.quality))
    misses_s = np.abs(fetal.beats_s[:, None] - simulated.truth.fetal.times_s).min(axis=1)
    assert (misses_s > 0.05).sum() <= 1
