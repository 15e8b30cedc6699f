from dataclasses import replace

import numpy as np
import pytest

from processing.api import Channel, analyze, analyze_arrays
from processing.result import Analysis
from processing.review import criteria_wording
from processing.review.entries import Correction, Mark, Review
from processing.review.reviewed import as_reviewed
from processing.rhythm.criteria import with_criteria
from processing.rhythm.result import Contraction, Criteria, Unmet, UterineActivity, UterineOrigin
from processing.simulation.scenario import Shift, Sinusoid
from tests.monitor_traces import (
    channels_of,
    healthy,
    hers_alone,
    mother,
    rate,
    rises,
    spliced,
    twins_one_slow,
)
from tests.processing.rhythm.making import humps
from tools.rhythm.criteria import judged_until, sleeping_and_waking


def analysed(gestation_days=252, movements_s=(), **columns):
    return analyze_arrays(
        channels_of(columns), list(columns.values()), gestation_days=gestation_days, movements_s=movements_s
    )


def criteria(bpm, **options):
    return analysed(FHR=bpm, **options).trace.criteria


def then(first, second):
    return np.r_[first, second]


def test_a_healthy_trace_is_met_at_the_first_look_that_passes_and_never_before_ten_minutes():
    assert criteria(healthy()) == criteria(healthy(), gestation_days=None) == Criteria("met", 600)
    assert criteria(healthy()[: 4 * 590]) == Criteria("too_short")
    woken = criteria(then(rate(minutes=15, stv_ms=4), healthy()))
    assert woken.met_at_s in range(20 * 60, 27 * 60, 120)


def test_each_broken_criterion_is_refused_for_that_reason_alone():
    fall = humps(-40, 90, 690)
    wave = (Sinusoid(1100, 1500, 6),)
    cases = [
        ({"basal_rate"}, healthy(bpm=112), ()),
        ({"basal_rate"}, healthy(40, bpm=166), ()),
        ({"large_decelerations"}, healthy(more=fall), ()),
        ({"large_decelerations"}, healthy(40, more=fall + humps(-40, 90, 1590)), ()),
        ({"no_high_variation"}, rate(stv_ms=3.6, excursions=humps(22, 40, *range(40, 1100, 180))), ()),
        ({"no_accelerations"}, rate(120, stv_ms=10), (300,)),
        ({"no_movements"}, rate(120, stv_ms=10, excursions=humps(22, 40, 300)), ()),
        ({"deceleration_at_end"}, healthy(more=humps(-25, 60, 1175)), ()),
        ({"error_at_end"}, spliced(healthy(), np.nan, 1150, 1200), ()),
        ({"suspected_sinusoid"}, rate(minutes=25, stv_ms=9, excursions=rises(18), sinusoids=wave), ()),
        (
            {"sinusoidal"},
            rate(minutes=40, stv_ms=9, excursions=rises(10), sinusoids=(Sinusoid(700, 1700),)),
            (),
        ),
        ({"borderline_stv"}, then(healthy(10), rate(minutes=45, stv_ms=3.2)), ()),
        ({"low_stv"}, then(healthy(10), rate(minutes=48, stv_ms=1.2)), ()),
    ]
    found = [criteria(bpm, movements_s=moved_s) for _, bpm, moved_s in cases]

    assert [set(one.unmet) for one in found] == [unmet for unmet, *_ in cases]
    assert {(one.outcome, one.met_at_s) for one in found} == {("not_met", None)}


def test_a_baseline_that_cannot_be_fitted_or_much_loss_is_refused():
    assert "uncertain_baseline" in criteria(healthy(40, bpm=120, shifts=(Shift(1500, 1520, 158),))).unmet
    assert criteria(spliced(healthy(), np.nan, 30, 500)) == Criteria("unreadable", None, ("signal_loss",))


def test_a_longer_trace_or_a_movement_makes_up_for_what_the_method_allows():
    assert criteria(healthy(40, more=humps(-40, 90, 390))).met_at_s == 32 * 60
    assert criteria(healthy(40, bpm=112)).met_at_s == 32 * 60
    one_rise = rate(120, stv_ms=10, excursions=humps(22, 40, 300))
    assert criteria(one_rise, movements_s=[900]).met_at_s == 16 * 60


def test_a_verdict_reverts_even_after_an_hour_and_none_is_first_given_then():
    assert criteria(healthy(90)).outcome == "met"
    assert "low_stv" in criteria(then(healthy(70), rate(minutes=60, stv_ms=2))).unmet
    assert "basal_rate" in criteria(healthy(30, shifts=(Shift(1300, 1330, 172),))).unmet
    assert "dangerous_episode" in criteria(spliced(healthy(150), rate(80, minutes=150), 4000, 4250)).unmet
    assert "no_high_variation" in criteria(then(rate(minutes=62, stv_ms=4), healthy(40))).unmet


def test_a_brief_tachyarrhythmia_or_two_falls_under_100_are_refused():
    assert criteria(spliced(healthy(), rate(240, stv_ms=1), 500, 530)).unmet == ("doubted_signal",)
    dips = humps(-35, 18, 420, 870, ramp_share=0.1)
    assert criteria(healthy(bpm=120, more=dips[:1])).outcome == "met"
    assert criteria(healthy(bpm=120, more=dips)).unmet == ("large_decelerations",)


def test_two_falls_with_no_recovery_between_them_are_one_prolonged_one():
    def falls(gap_s):
        made = humps(-30, 110, 400, 510 + gap_s, ramp_share=0.05)
        return [fall.prolonged for fall in analysed(FHR=rate(stv_ms=4, excursions=made)).trace.decelerations]

    assert (falls(2), falls(30)) == ([True], [False, False])


def test_a_lively_start_does_not_carry_a_flat_half_hour():
    trace = analysed(FHR=then(healthy(30), rate(minutes=30, stv_ms=2))).trace

    assert (trace.stv_ms > 5, trace.criteria.unmet) == (True, ("low_stv",))
    assert criteria_wording.reasons(trace) == ("STV under 3 ms in part of the trace",)


def test_small_dips_are_repeated_decelerations_on_a_calm_trace_but_not_among_swings_as_large():
    time_s = np.arange(4800) / 4

    def with_dips(depth_bpm, swing_bpm):
        dips = sum(np.clip((25 - np.abs(time_s - at_s)) / 8, 0, 1) for at_s in (420, 870))
        swings = swing_bpm * (np.sin(time_s / 8) + np.sin(time_s / 3.1)) * (1 - dips)
        trace = analysed(FHR=healthy(stv_ms=4) + swings - depth_bpm * dips).trace
        assert len(trace.decelerations) == 2
        return "large_decelerations" in trace.criteria.unmet

    assert (with_dips(18, 0), with_dips(18, 5), with_dips(28, 5)) == (True, False, True)


def test_they_do_not_apply_before_26_weeks_or_with_contractions():
    result = analysed(FHR=healthy())

    def with_contractions(origin, *peaks_s):
        found = tuple(Contraction(at_s - 30, at_s + 30, at_s, 40) for at_s in peaks_s)
        uterine = UterineActivity(origin, 1, np.zeros(1200), "", found, None, None, None)
        return with_criteria(replace(result, uterine=uterine)).trace

    assert criteria(healthy(), gestation_days=181) == Criteria("not_applicable")
    assert criteria(healthy(), gestation_days=182).outcome == "met"
    assert with_contractions(UterineOrigin.TOCO, 300).criteria.outcome == "met"
    assert with_contractions(UterineOrigin.ENVELOPE, 300, 500).criteria.outcome == "met"
    assert with_contractions(UterineOrigin.ENVELOPE, 300, 500, 700, 900).criteria.outcome == "not_applicable"
    told = criteria_wording.summary(with_contractions(UterineOrigin.TOCO, 300, 600))
    assert told == "Criteria do not apply: There are contractions"


def test_the_mothers_heart_never_meets_them_for_the_baby():
    heard, own = mother(100)

    assert analysed(**hers_alone()).trace.criteria.outcome != "met"
    assert (
        "doubted_signal" in analysed(FHR=spliced(healthy(), heard, 950, 1200), MHR=own).trace.criteria.unmet
    )


def test_each_twin_is_judged_alone_and_a_movement_counts_for_neither():
    one_rise = rate(120, stv_ms=10, excursions=humps(22, 40, 300))
    twins = analysed(FHR1=healthy(seed=2, bpm=150), FHR2=one_rise, movements_s=[300])

    assert [trace.criteria.unmet for trace in twins.traces] == [(), ("no_movements",)]
    assert criteria_wording.worst_outcome(twins.traces) == "not_met"
    assert "dangerous_episode" in analysed(**twins_one_slow()).second_trace.criteria.unmet
    assert analysed(FHR1=healthy(), FHR2=healthy()).second_trace.criteria.outcome != "met"
    assert as_reviewed(analysed(FHR=healthy()), Review(is_multiple=True)).trace.criteria == Criteria(
        "not_applicable"
    )


def test_a_review_can_take_the_criteria_back_but_never_meets_them():
    met = Analysis.from_dict(analysed(FHR=healthy()).to_dict())
    unmet = analysed(FHR=healthy(more=humps(-40, 90, 690)))

    def marked(result, start_s, end_s):
        return as_reviewed(result, Review((Mark("maternal", start_s, end_s),))).trace.criteria

    def corrected(result, code, value):
        return as_reviewed(result, Review(corrections=(Correction(code, value),))).trace.criteria

    assert marked(met, 1000, 1020).outcome == "met"
    assert marked(met, 0, 900).outcome == "unreadable"
    assert marked(unmet, 680, 790) == corrected(unmet, "decelerations", 0) == unmet.trace.criteria
    assert corrected(met, "baseline_bpm", 135).outcome == "met"
    for code, value, reason in (
        ("baseline_bpm", 170, "basal_rate"),
        ("stv_ms", 2, "low_stv"),
        ("variability_bpm", 3, "no_high_variation"),
        ("accelerations", 2, "no_movements"),
        ("decelerations", 1, "large_decelerations"),
        ("loss_percent", 40, "signal_loss"),
    ):
        assert corrected(met, code, value).unmet == (reason,)
    never_judged = met.with_traces([replace(met.trace, criteria=None, epoch_ms=None)])
    assert marked(never_judged, 1000, 1020) is None


def test_every_criterion_has_a_name():
    assert list(criteria_wording.UNMET_NAMES) == list(Unmet)


def test_a_button_channel_gives_movements_and_a_sensor_does_not():
    button = np.zeros(4800)
    button[[400, 401, 404, 2399, 2400]] = 1
    channels = [Channel("FHR", "fhr", "bpm", 4), Channel("Kicks", "movement", "", 4)]

    assert analyze_arrays(channels, [healthy(), button], movements_s=[101, 50, 9000]).movements_s == (
        50,
        100,
        599.75,
    )
    assert analyze_arrays(channels, [healthy(), np.sin(np.arange(4800))]).movements_s == ()


def test_movements_are_read_from_a_table_and_from_edf_annotations(tmp_path):
    bpm = healthy()[:240]
    rows = (f"{at / 4},{value},{'1' if at == 80 else ''}" for at, value in enumerate(bpm))
    (tmp_path / "a.csv").write_text("\n".join(["time (s),FHR,Fetal movement", *rows]))
    fields = [
        ("0", 8),
        ("X", 80),
        ("X", 80),
        ("01.01.26", 8),
        ("10.00.00", 8),
        (768, 8),
        ("EDF+C", 44),
        (1, 8),
        (60, 8),
        (2, 4),
    ]
    signals = [
        ("FHR", "EDF Annotations", 16),
        ("", "", 80),
        ("bpm", "", 8),
        (0, 0, 8),
        (250, 1, 8),
        (0, 0, 8),
        (1000, 1, 8),
        ("", "", 80),
        (240, 50, 8),
        ("", "", 32),
    ]
    fields += [(text, width) for *texts, width in signals for text in texts]
    notes = b"+0\x14\x14\0+12.5\x14Fetal movement\x14\0+30\x14Mother moved\x14\0+40\x152\x14kick\x14\0"
    header = "".join(str(text).ljust(width) for text, width in fields).encode()
    (tmp_path / "a.edf").write_bytes(header + (4 * bpm).astype("<i2").tobytes() + notes.ljust(100, b"\0"))

    assert analyze(tmp_path / "a.csv").movements_s == (20,)
    assert analyze(tmp_path / "a.edf").movements_s == (12.5, 40)


@pytest.mark.parametrize("cases", [20, pytest.param(200, marks=pytest.mark.full)])
def test_nine_in_ten_healthy_traces_with_quiet_sleep_are_met_within_the_hour(cases):
    made = map(sleeping_and_waking, range(cases))

    assert np.mean([judged_until(beats_s, 3600, felt_s).outcome == "met" for beats_s, felt_s in made]) >= 0.9
