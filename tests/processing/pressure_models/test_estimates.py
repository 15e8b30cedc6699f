import numpy as np
import pytest

from processing.formats.cuff_reading import CuffReading
from processing.pipeline import run_pipeline
from processing.pressure.models.calibration import EXPIRY_S, CalibrationPoint
from processing.pressure.models.estimates import estimate_pressure
from processing.pressure.pulses import Pulses, Wave
from processing.simulation.scenario import TransitStep
from tests.pulses import with_pulse

CUFF = [CuffReading(30, 120, 80)]


def estimated(cuff=CUFF, earlier=(), *, arrival_ms=(300,), ejection_ms=None, without_s=(0, 0), length_s=600):
    """The timings are held for equal parts of the recording."""
    beats_s = np.arange(0, length_s - 1, 0.75)
    beats_s = beats_s[(beats_s < without_s[0]) | (beats_s >= without_s[1])]
    arrival, ejection = (
        np.array(values, dtype=float)[(beats_s / length_s * len(values)).astype(int)]
        for values in (arrival_ms, ejection_ms or (np.nan,))
    )
    feet_s, good = beats_s + arrival / 1000, np.ones(len(beats_s), dtype=bool)
    rises_s = beats_s + 0.35
    pulses = Pulses(
        feet_s, rises_s, rises_s + 0.1, good, beats_s, 0.75 * good, arrival, arrival - ejection, ejection
    )
    return estimate_pressure(
        pulses, lambda start_s, _: Wave(np.zeros(2), 125, start_s), length_s, cuff, earlier
    )


def at(estimation, time_s):
    return next(one for one in estimation.estimates if abs(one.time_s - time_s) <= 5)


def point(age_s, arrival_ms=300):
    return CalibrationPoint(-age_s, 130, 85, 80, arrival_ms, None)


def test_no_calibration_gives_no_estimate():
    estimation = estimated(cuff=[])

    assert estimation.estimates is None
    assert "no calibration" in estimation.estimates_reason


def test_a_steady_pulse_keeps_the_cuff_reading_and_grows_less_sure():
    estimation = estimated()

    assert {(one.systolic, one.diastolic) for one in estimation.estimates} == {(120, 80)}
    assert (
        5
        < at(estimation, 35).systolic_margin
        < at(estimation, 125).systolic_margin
        < at(estimation, 595).systolic_margin
    )
    assert "unvalidated in pregnancy" in estimation.estimates_notes[0]


def test_a_faster_wave_raises_the_estimate_and_its_margin():
    steady, faster = at(estimated(), 500), at(estimated(arrival_ms=(300, 260)), 500)

    assert faster.systolic > 135
    assert faster.diastolic > 88
    assert faster.systolic_margin > steady.systolic_margin + 8


def test_her_own_readings_teach_her_slope():
    cuff = [
        CuffReading(time_s, 120 + rise, 80 + rise / 2)
        for time_s, rise in ((50, 0), (150, 40), (250, 0), (350, 40))
    ]
    estimation = estimated(cuff, arrival_ms=(300, 260, 300, 260, 300, 260))

    assert at(estimation, 450).systolic == pytest.approx(120, abs=5)
    assert at(estimation, 550).systolic == pytest.approx(160, abs=5)


def test_readings_that_contradict_physiology_do_not_turn_a_faster_wave_into_a_fall():
    cuff = [CuffReading(100, 140, 90), CuffReading(300, 110, 70)]
    estimation = estimated(cuff, arrival_ms=(300, 280, 230))

    assert at(estimation, 500).systolic > at(estimation, 350).systolic + 10


def test_a_change_of_the_heart_alone_moves_nothing_where_transit_is_measured():
    assert at(estimated(arrival_ms=(300, 260), ejection_ms=(110, 70)), 500).systolic == 120


def test_a_gap_has_no_estimate_and_a_reading_far_inside_it_is_left_out():
    estimation = estimated([*CUFF, CuffReading(600, 180, 120)], without_s=(204, 996), length_s=1200)

    assert not [one for one in estimation.estimates if 204.5 < one.time_s < 996]
    assert {one.systolic for one in estimation.estimates} == {120}
    assert "left out" in estimation.estimates_notes[1]


def test_an_earlier_calibration_serves_with_a_wider_margin_until_it_expires():
    estimation = estimated([], [point(86_400)])
    expiring = estimated([], [point(EXPIRY_S - 100)])

    assert at(estimation, 35).systolic == 130
    assert at(estimation, 35).systolic_margin > at(estimated(), 595).systolic_margin
    assert max(one.time_s for one in expiring.estimates) == 95
    assert "does not hold" in expiring.estimates_notes[1]
    assert "no calibration" in estimated([], [point(EXPIRY_S + 1)]).estimates_reason


def test_a_calibration_from_a_recorder_with_another_delay_is_not_used():
    assert "too unlike" in estimated([], [point(3600, arrival_ms=900)]).estimates_reason
    both = estimated(CUFF, [point(3600, arrival_ms=900)])
    assert {one.systolic for one in both.estimates} == {120}


def test_too_few_pulses_give_a_reason():
    assert "20 clean pulses" in estimated([CuffReading(5, 120, 80)], length_s=12).estimates_reason


def test_the_range_holds_a_simulated_rise_and_no_ecg_gives_no_estimate():
    simulated = with_pulse(120, steps=(TransitStep(60, -35),))
    cuff = [CuffReading(25, 116, 72)]
    last = run_pipeline(simulated.source, cuff=cuff).pressure.estimates[-1]
    alone = run_pipeline(with_pulse(60, chest_lead=False).source, cuff=cuff).pressure

    assert last.systolic > 123
    assert abs(last.systolic - simulated.truth.pulse.systolic[-5]) < last.systolic_margin
    assert alone.estimates is None
    assert alone.shape.features["T2"] > 0
