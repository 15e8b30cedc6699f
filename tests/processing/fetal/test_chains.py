"""The published chains, and the guard that stands between them and the result."""

from dataclasses import replace

import numpy as np
import pytest

from processing import api
from processing.dsp.leads import read_leads
from processing.fetal.chains import bispectral, classic
from processing.fetal.extraction import find_hearts
from processing.signals import Stretch
from processing.simulation.scenario import Fetus
from tests.processing.fetal.cast import between, f1, recording, samples_of, with_samples

METHODS = [api.Method.BISPECTRAL, api.Method.CLASSIC]


def proposing(times_s):
    return lambda samples: replace(classic.extract(0 * samples), fetal_s=np.asarray(times_s))


@pytest.mark.parametrize("leads", [2, 4])
@pytest.mark.parametrize("method", METHODS)
def test_a_chain_finds_the_fetus_and_gives_the_defaults_format(method, leads):
    simulated = recording()
    channels, samples = simulated.source.channels[:leads], samples_of(simulated)[:leads]

    usual, theirs = (api.analyze_arrays(channels, samples, method=m) for m in ("default", method))

    assert f1(simulated.truth.fetal, theirs.fetal) > 97
    assert (usual.fetal.method, theirs.to_dict()["fetal"]["method"], theirs.failed) == ("default", method, ())
    assert theirs.to_dict()["fetal"].keys() == usual.to_dict()["fetal"].keys()
    assert np.array_equal(theirs.maternal.beats_s, usual.maternal.beats_s)


@pytest.mark.parametrize(("leads", "virtual"), [(1, 0), (2, 4), (4, 0)])
def test_two_leads_get_four_virtual_channels(leads, virtual):
    stages = bispectral.extract(read_leads(recording().source, range(leads), 0, 10).samples)

    assert len(stages.virtual) == virtual
    assert stages.band_hz == stages.band_choice.band_hz


def test_the_guard_refuses_the_train_that_the_chain_finds_in_noise():
    source = recording(fetus=None).source

    assert len(bispectral.extract(read_leads(source, range(4), 0, 30).samples).fetal_s) > 10
    assert find_hearts(source, method=api.Method.BISPECTRAL).fetal.status == "not_found"


def test_a_chain_that_proposes_the_mother_or_nothing_reports_nothing():
    simulated = recording()
    alone = recording(fetus=None)

    assert (
        find_hearts(alone.source, chain=proposing(alone.truth.maternal.times_s)).fetal.status == "not_found"
    )
    assert find_hearts(simulated.source, chain=proposing([])).fetal.status == "not_found"


def test_a_beat_that_the_chain_misses_is_a_loss_and_one_it_invents_is_dropped():
    simulated = recording()
    true_s = simulated.truth.fetal.times_s
    proposed_s = np.sort(np.append(np.delete(true_s, 20), true_s[40] + 0.2))

    fetal = find_hearts(simulated.source, chain=proposing(proposed_s)).fetal

    assert len(between(fetal.beats_s, true_s[19] + 0.05, true_s[21] - 0.05)) == 0
    assert len(between(fetal.beats_s, true_s[40] + 0.05, true_s[41] - 0.05)) == 0
    assert [(loss.start_s, loss.end_s) for loss in fetal.loss] == [pytest.approx(true_s[[19, 21]], abs=0.02)]


def test_a_chains_jitter_does_not_pass_for_variation():
    simulated = recording()
    true_s = simulated.truth.fetal.times_s
    jittered_s = true_s + np.random.default_rng(0).uniform(-0.004, 0.004, len(true_s))

    beats_s = find_hearts(simulated.source, chain=proposing(jittered_s)).fetal.beats_s

    assert np.std(beats_s - true_s[np.abs(beats_s[:, None] - true_s).argmin(axis=1)]) < 0.001


@pytest.mark.parametrize("method", METHODS)
def test_no_beat_is_reported_while_the_fetus_is_silent(method):
    simulated = recording(fetus=Fetus(silences=(Stretch(10, 20),)))

    beats_s = find_hearts(simulated.source, method=method).fetal.beats_s

    assert len(between(beats_s, 11, 19)) == 0
    assert len(beats_s) > 30


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("fault", ["flat", "copy", "gap", "all flat", "short"])
def test_bad_leads_fail_no_window(method, fault):
    simulated = recording()
    samples = samples_of(simulated)[:2].copy()
    if fault == "gap":
        samples[:, samples.shape[1] // 3 : samples.shape[1] // 2] = np.nan
    elif fault == "short":
        samples = samples[:, : samples.shape[1] // 5]
    else:
        samples[fault != "all flat" :] = samples[0] if fault == "copy" else 0

    hearts = find_hearts(with_samples(simulated, samples), method=method)

    assert hearts.notes == ()
    assert (hearts.fetal.status == "found") == (fault != "all flat")
