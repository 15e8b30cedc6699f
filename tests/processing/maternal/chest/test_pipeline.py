import json

import numpy as np
import pytest

from processing import api, pipeline
from processing.pipeline import run_pipeline
from processing.signals import ArraySource
from tests.processing.maternal.chest.cast import RATE_HZ, between, chest, errors, simulated, source_of


def with_chest(lead):
    source = simulated().source
    return ArraySource(source.channels, [*source.samples[:-1], lead])


def test_a_chest_lead_alone_is_analysed_in_full_without_the_abdominal_search(monkeypatch):
    monkeypatch.setattr(pipeline, "find_hearts", lambda *_, **__: 1 / 0)
    shares = []

    result = run_pipeline(source_of(chest()[0]), progress=shares.append).to_dict()

    maternal = json.loads(json.dumps(result, allow_nan=False))["maternal"]
    assert (result["failed"], result["fetal"], maternal["method"], shares[-1]) == ([], None, "default", 1)
    assert len(maternal["beats_s"]) == len(maternal["classes"]) == len(maternal["groups"]["numbers"]) > 70
    assert maternal["intervals_ms"] == maternal["waves"]["intervals_ms"]
    assert maternal["findings"] == []


def test_abdominal_leads_alone_give_rate_and_rhythm_only():
    source = simulated().source

    maternal = run_pipeline(ArraySource(source.channels[:-1], source.samples[:-1])).maternal

    assert maternal.median_bpm == pytest.approx(80, abs=4)
    assert (maternal.classes, maternal.intervals_ms, maternal.groups, maternal.method) == (None,) * 4


def test_with_a_dead_chest_lead_she_keeps_her_rate():
    maternal = run_pipeline(with_chest(np.zeros(60 * RATE_HZ))).maternal

    assert maternal.median_bpm == pytest.approx(80, abs=4)
    assert (maternal.classes, maternal.intervals_ms) == (None, None)


def test_where_the_chest_lead_comes_off_the_abdomen_gives_unclassified_beats():
    lead, truth = chest()
    lead[20 * RATE_HZ : 40 * RATE_HZ] = np.nan

    maternal = run_pipeline(with_chest(lead)).maternal

    assert errors(between(truth.times_s, 1, 59), between(maternal.beats_s, 1, 59)) == 0
    borrowed = (maternal.beats_s > 20.5) & (maternal.beats_s < 39.5)
    assert set(np.array(maternal.classes)[borrowed]) == {"Q"}
    assert set(maternal.groups.numbers[borrowed]) == {-1}
    assert sum(gap.end_s - gap.start_s for gap in maternal.loss) < 2


@pytest.mark.parametrize(("step", "name"), [("chest_beats", "maternal"), ("with_waves", "maternal_waves")])
def test_a_fault_in_one_step_is_named_and_leaves_her_rate(monkeypatch, step, name):
    monkeypatch.setattr(pipeline, step, lambda *_: 1 / 0)

    analysis = run_pipeline(simulated().source)

    assert analysis.failed == (name,)
    assert analysis.maternal.median_bpm == pytest.approx(80, abs=4)


def test_a_lead_sampled_too_slowly_is_named():
    analysis = run_pipeline(source_of(chest()[0][::10], rate_hz=50))

    assert analysis.notes == ("Lead V1 was left out: 50 Hz is too slow for an ECG.",)
    assert (len(analysis.maternal.beats_s), analysis.failed) == (0, ())


def test_the_papers_chain_changes_only_the_mother_and_says_that_it_ran():
    source = simulated().source

    usual, paper = (
        api.analyze_arrays(source.channels, source.samples, method=m) for m in ("default", "kwta")
    )

    assert (usual.maternal.method, paper.maternal.method, paper.failed) == ("default", "kwta", ())
    assert paper.maternal.median_bpm == pytest.approx(usual.maternal.median_bpm, abs=1)
    assert np.array_equal(paper.fetal.beats_s, usual.fetal.beats_s)


def test_an_unknown_method_is_refused_with_the_known_ones():
    source = simulated().source

    with pytest.raises(api.InputError, match="The methods are: default, kwta"):
        api.analyze_arrays(source.channels, source.samples, method="best")
