"""Floors under the figures of docs/science/figures.md."""

import numpy as np
import pytest

from processing.fetal.extraction import find_hearts
from processing.formats.reading import open_recording
from processing.rhythm.excursions import ACCELERATION_WEIGHTS, DECELERATION_WEIGHTS
from processing.rhythm.uterine import uterine_activity
from tests.needs import data_set
from tools.rhythm.beats import (
    agreement_with_scalp,
    limits_of_agreement,
    low_variation_in_noise,
)
from tools.rhythm.events import cross_validate, pooled, read_fhrma, score_events
from tools.rhythm.research import arrhythmia_separation, envelope_against_tocogram
from tools.rhythm.stages import fetal_rhythm, read_trace

pytestmark = pytest.mark.accuracy


@pytest.fixture(scope="module")
def fhrma():
    return read_fhrma(data_set("fhrma"))


@pytest.fixture(scope="module")
def agreements():
    return list(agreement_with_scalp(data_set("adfecgdb")))


def test_events_agree_with_the_experts(fhrma):
    scores = score_events(fhrma)

    assert (scores["ACC"].marked, scores["DEC"].marked) == (114, 239)
    assert scores["ACC"].f_measure >= 0.80
    assert scores["DEC"].f_measure >= 0.85


@pytest.mark.parametrize(
    ("kind", "floor", "shipped"), [("ACC", 0.78, ACCELERATION_WEIGHTS), ("DEC", 0.84, DECELERATION_WEIGHTS)]
)
def test_the_event_weights_are_the_fitted_ones_and_hold_on_records_left_out(fhrma, kind, floor, shipped):
    scores, weights = cross_validate(fhrma, kind)

    assert pooled(scores).f_measure >= floor
    assert weights == pytest.approx(shipped, abs=0.1)


def test_short_term_variation_agrees_with_the_scalp_lead(agreements):
    assert len(agreements) == 5
    for one in agreements:
        assert one.comparable_stv_ms == pytest.approx(one.reference_stv_ms, abs=0.3), one.record
        assert one.stv_ms == pytest.approx(one.plain_stv_ms, abs=0.5), one.record


def test_the_rate_of_each_epoch_agrees_with_the_scalp_lead(agreements):
    low_bpm, high_bpm, loss = limits_of_agreement(agreements)

    assert -1 < low_bpm < high_bpm < 1
    assert loss < 0.02


def test_noise_does_not_lift_a_low_variation():
    cases = list(low_variation_in_noise(seeds=[0], duration_s=300))

    assert max(case.stv_ms or 0 for case in cases) < 2.5
    assert all(abs(case.stv_ms - case.true_stv_ms) < 0.2 for case in cases if case.muscle_uv <= 8)


def test_s_and_raw_rmssd_tell_simulated_arrhythmia_from_normal_rhythm():
    auc = {one.feature: one.auc for one in arrhythmia_separation(cases=30)}

    assert auc["S"] > 0.8
    assert auc["RMSSD, raw intervals"] > 0.95


def test_the_envelope_shows_the_contractions_of_a_pregnant_womans_tocogram():
    found = {one.record: one for one in envelope_against_tocogram(data_set("ehg"))}["tpehgt_p006"]

    assert found.contractions.f_measure >= 0.7
    assert found.correlation > 0.35


def test_every_labour_trace_is_read_and_none_is_called_sinusoidal():
    headers = sorted(data_set("ctu-uhb").glob("*.hea"))
    assert headers
    for header in headers:
        with open_recording([header]) as source:
            trace = read_trace(source, None, uterine_activity(source), None)
            rhythm = fetal_rhythm(source, None)
        assert trace.stv_ms and rhythm.time_domain, header.stem
        assert np.nanmin(trace.baseline_bpm) >= 50, header.stem
        assert "sinusoidal" not in {episode.kind for episode in trace.episodes}, header.stem


def test_a_real_fetal_arrhythmia_is_reported_as_sustained():
    with open_recording([data_set("nifeadb") / "ARR_07.hea"]) as source:
        rhythm = fetal_rhythm(source, find_hearts(source).fetal)

    assert any(finding.kind == "irregular_run" and finding.sustained for finding in rhythm.findings)
