"""A heart that stops or flutters is told from a lead that fails."""

import numpy as np
import pytest

from processing.pipeline import run_pipeline
from processing.simulation.noise import detach
from processing.simulation.scenario import ElectrodeLoss, Noise
from tests.processing.maternal.chest.cast import between, errors
from tests.stopped_heart import fluttering, stopped

RATE_HZ = 250


def mother(source):
    return run_pipeline(source).maternal


def pauses(found):
    return [(item.start_s, item.end_s) for item in found.findings if item.kind == "pause"]


def lost_s(found):
    return sum(gap.end_s - gap.start_s for gap in found.loss)


@pytest.mark.parametrize("p_to_r", [0, 0.08, 0.2], ids=["asystole", "P waves", "tall P waves"])
@pytest.mark.parametrize(
    ("start_s", "end_s", "duration_s"),
    [(55, 68, 120), (30, 200, 240), (50, 70, 70), (8, 150, 150), (0, 30, 60)],
    ids=["13 s", "whole windows", "to the end", "nearly all", "from the start"],
)
def test_a_pause_of_any_length_is_a_pause_and_its_p_waves_are_no_beats(start_s, end_s, duration_s, p_to_r):
    source, true_s = stopped(start_s, end_s, duration_s, p_to_r)

    found = mother(source)

    edges_s = np.r_[0, true_s, duration_s]
    gap = np.diff(edges_s).argmax()
    assert pauses(found) == [pytest.approx(edges_s[gap : gap + 2], abs=0.05)]
    assert errors(between(true_s, 1, duration_s - 1), between(found.beats_s, 1, duration_s - 1)) == 0
    assert (found.loss, found.calibration_signals) == ((), ())
    assert len(found.open_pauses) == (start_s == 0 or end_s == duration_s)


@pytest.mark.parametrize("end_s", [70, 90])
def test_her_rhythm_counts_a_long_pause(end_s):
    assert run_pipeline(stopped(40, end_s, 90)[0]).maternal_rhythm.pauses == 1


def test_a_standstill_is_remembered_from_one_half_hour_to_the_next():
    found = mother(stopped(60, 2800, 2800, p_to_r=0.1, rate_hz=125)[0])

    assert found.beats_s[-1] < 60
    assert pauses(found)[0][1] > 70


def test_movement_in_a_pause_loses_only_its_own_part():
    source, _ = stopped(30, 60, 90)
    source.samples[0][42 * RATE_HZ : 50 * RATE_HZ] += np.random.default_rng(0).normal(0, 400, 8 * RATE_HZ)

    found = mother(source)

    assert pauses(found) == [pytest.approx((30, 42), abs=2), pytest.approx((50, 60), abs=2)]
    assert lost_s(found) == pytest.approx(8, abs=3)


@pytest.mark.parametrize("end_s", [45, 90])
@pytest.mark.parametrize("fault", ["open input", "hum alone", "jolt", "overload", "flat", "missing"])
def test_a_lead_that_fails_is_loss(fault, end_s):
    source, _ = stopped(30, end_s, 90)
    lead, off = source.samples[0], slice(30 * RATE_HZ, end_s * RATE_HZ)
    if fault == "open input":
        detach(lead[None], ElectrodeLoss(0, 30, end_s), 50, RATE_HZ, np.random.default_rng(0))
    elif fault == "hum alone":
        lead[off] += 100 * np.sin(2 * np.pi * 50 * np.arange(len(lead)) / RATE_HZ)[off]
    elif fault == "jolt":
        lead[off] += 3000
    elif fault == "overload":
        lead[off] += 5000 * np.exp(-np.arange(len(lead[off])) / RATE_HZ / 15)
    else:
        lead[off] = 0 if fault == "flat" else np.nan

    found = mother(source)

    assert pauses(found) == []
    assert lost_s(found) >= end_s - 30.5


@pytest.mark.parametrize("gain", [0.3, 0.08])
def test_beats_that_only_shrink_stay_beats(gain):
    source, true_s = stopped(0, 0, 120, noise=Noise(motions_per_min=0, baseline_uv=0))
    source.samples[0][40 * RATE_HZ :] *= gain

    found = mother(source)

    assert (
        pauses(found),
        errors(true_s[1:-1], between(found.beats_s, true_s[0] + 0.1, true_s[-1] - 0.1)),
    ) == ([], 0)


@pytest.mark.parametrize("p_to_r", [0, 0.1])
@pytest.mark.parametrize("end_s", [53, 100])
def test_abdominal_leads_neither_fill_a_pause_nor_let_a_failed_chest_lead_pass_for_one(end_s, p_to_r):
    options = {"abdominal_leads": 4, "rate_hz": 500}
    source, _ = stopped(40, end_s, 100, p_to_r, **options)
    beating, true_s = stopped(0, 0, 100, **options)
    beating.samples[-1][:] = source.samples[-1]

    found, refuted = mother(source), mother(beating)

    assert pauses(found) == [pytest.approx((40, end_s), abs=0.8)]
    assert len(between(found.beats_s, 40.1, end_s - 0.1)) == 0
    assert pauses(refuted) == []
    assert len(refuted.beats_s) == pytest.approx(len(true_s), abs=2)


@pytest.mark.parametrize("abdominal_leads", [0, 4])
@pytest.mark.parametrize(("swing_hz", "wavering"), [(3, 0.03), (5, 0), (4.5, 0.1), (6, 0.25)])
def test_flutter_and_fibrillation_are_named_and_give_no_rate(swing_hz, wavering, abdominal_leads):
    found = mother(fluttering(30, 55, 70, swing_hz, wavering, abdominal_leads=abdominal_leads)[0])

    assert (found.flutter[0].start_s, found.flutter[-1].end_s) == pytest.approx((30, 55), abs=3.5)
    assert len(between(found.beats_s, 31, 54)) == 0
