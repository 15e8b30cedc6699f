"""The ``pressure`` section as the public interface gives it."""

import json
from dataclasses import replace

import numpy as np
import pytest

from processing import api, pipeline
from processing.signals import Role
from processing.simulation.scenario import TransitStep
from tests.processing.pressure.making import RATE_HZ, alone, between, made, ppg, with_span

CUFF = [(15, 116, 72)]


def full():
    return made(120, scg_channel=True, arterial_channel=True, steps=(TransitStep(60, -30),))


def analyze(*names, recording=None, cuff=CUFF, **replaced):
    source = (recording or full()).source
    kept = [(c, replaced.get(c.name, own)) for c, own in zip(source.channels, source.samples, strict=True)]
    return api.analyze_arrays(*zip(*(pair for pair in kept if pair[0].name in names), strict=True), cuff=cuff)


def test_a_rise_of_pressure_shows_in_the_timing_the_catheter_and_the_estimates():
    result = analyze("Chest", "PPG", "SCG", "ABP").to_dict()

    pressure = json.loads(json.dumps(result, allow_nan=False))["pressure"]
    assert (result["failed"], pressure["channel"], pressure["timing"]["kind"]) == ([], "PPG", "transit")
    assert pressure["timing"]["transit_ms"][-1] < pressure["timing"]["transit_ms"][0] - 15
    assert pressure["arterial"]["systolic"][-1] > pressure["arterial"]["systolic"][0] + 15
    assert pressure["estimates"][-1]["systolic"] > pressure["estimates"][0]["systolic"] + 3


def test_the_catheter_changes_no_estimate():
    with_catheter, without = (analyze("Chest", "PPG", *more).pressure for more in (["ABP"], []))

    assert with_catheter.estimates and with_catheter.estimates == without.estimates
    assert (without.arterial, without.arterial_reason) == (None, None)


def test_a_catheter_alone_is_timed_but_gives_no_estimate():
    analysis = analyze("Chest", "ABP")

    pressure = analysis.pressure
    assert (pressure.channel, pressure.timing.kind, pressure.estimates) == ("ABP", "arrival", None)
    assert "catheter" in pressure.estimates_reason and pipeline.UNUSED_CUFF in analysis.notes


def test_without_an_ecg_there_are_pulses_and_a_reason_for_the_rest():
    pressure = analyze("PPG").pressure

    assert len(pressure.pulses_s) > 150 and pressure.quality.good_share == 1
    assert (pressure.timing, pressure.estimates) == (None, None)
    assert "no ECG" in pressure.timing_reason and pressure.estimates_reason


def test_without_a_pulse_channel_there_is_no_section():
    assert analyze("Chest", "SCG", cuff=()).pressure is None


@pytest.mark.parametrize(("seconds", "pulses"), [(0.5, None), (2.1, 2), (5, 6)])
def test_a_short_recording_gets_what_it_holds(seconds, pulses):
    chest, wave = (samples[: round(seconds * RATE_HZ)] for samples in made().source.samples)

    analysis = analyze("Chest", "PPG", recording=made(), Chest=chest, PPG=wave)

    found = analysis.pressure
    assert (analysis.failed, found.estimates) == ((), None) and found.estimates_reason
    assert (None if found.pulses_s is None else len(found.pulses_s)) == pulses


def test_too_slow_a_channel_is_not_read():
    pressure = alone(ppg(made())[::25], rate_hz=10)

    assert pressure.pulses_s is None and "15 samples a second" in pressure.pulse_reason


def test_a_fault_in_the_pressure_stage_leaves_her_ecg(monkeypatch):
    monkeypatch.setattr(pipeline, "analyse_pressure", lambda *arguments: 1 / 0)

    analysis = analyze("Chest", "PPG", recording=made())

    assert (analysis.failed, analysis.pressure) == (("pressure",), None) and len(
        analysis.maternal.beats_s
    ) > 70


def test_progress_only_rises_and_reaches_the_end():
    shares = []

    pipeline.run_pipeline(made().source, progress=shares.append)

    assert shares == sorted(shares) and shares[0] < shares[-1] == pytest.approx(1)


def test_cuff_readings_may_come_from_a_table(tmp_path):
    (tmp_path / "cuff.csv").write_text("time_s,systolic,diastolic\n15,116,72\n")

    (point,) = analyze("Chest", "PPG", recording=made(), cuff=tmp_path / "cuff.csv").pressure.calibration

    assert (point.time_s, point.systolic, point.diastolic) == CUFF[0]


@pytest.mark.parametrize(
    "cuff", [[(15, 72, 116)], [(15, 116)], [(np.nan, 116, 72)], (15, 116, 72), [("a", 1, 2)]]
)
def test_impossible_cuff_readings_are_refused(cuff):
    with pytest.raises(api.InputError, match=r"cannot be a blood pressure|three numbers"):
        analyze("PPG", cuff=cuff)


@pytest.mark.parametrize(("unit", "per_mmhg"), [("mmHg", 1), ("kPa", 0.133322), ("", 1)])
def test_each_cycles_pressures_are_the_catheters(unit, per_mmhg):
    truth, samples = full().truth.pulse, full().source.samples[3].astype(float)

    pressure = alone(samples * per_mmhg, role=Role.ARTERIAL, unit=unit)

    arterial = pressure.arterial
    beats = np.searchsorted(truth.openings_s, arterial.times_s) - 1
    assert len(beats) >= len(truth.systolic) - 2
    np.testing.assert_allclose(arterial.systolic, truth.systolic[beats], atol=0.3)
    np.testing.assert_allclose(arterial.diastolic, truth.diastolic[beats], atol=0.3)
    assert arterial.mean.mean() == pytest.approx(samples.mean(), abs=1)
    assert (pressure.arterial_reason is None) == bool(unit)


@pytest.mark.parametrize("fill", [np.nan, 0.0, 300.0], ids=["gap", "zeroing", "flush"])
def test_no_pressure_is_read_from_a_fault_of_the_catheter(fill):
    arterial = alone(
        with_span(full().source.samples[3], 20, 26, fill), role=Role.ARTERIAL, unit="mmHg"
    ).arterial

    assert between(arterial.times_s, 20, 26) == 0 and arterial.systolic.max() < 180
    assert any(loss.start_s <= 20 and loss.end_s >= 26 for loss in arterial.loss)


@pytest.mark.parametrize(("unit", "words"), [("mV", "not a pressure"), ("mmHg", "no clean cycle")])
def test_a_channel_that_holds_no_arterial_pressure_gives_none(unit, words):
    source = made().source
    channel = replace(source.channels[1], role=Role.ARTERIAL, unit=unit)

    pressure = api.analyze_arrays([channel], [ppg(made())]).pressure

    assert pressure.arterial is None and words in pressure.arterial_reason


def test_a_few_pulses_in_a_long_recording_give_no_rate():
    pressure = alone(with_span(ppg(made()), 6, 60, np.nan))

    assert len(pressure.pulses_s) > 2 and pressure.median_bpm is None
    assert "Too few pulses" in pressure.pulse_reason
