import numpy as np
import pytest

from processing.rhythm.baseline import baseline_bpm
from processing.rhythm.events import find_decelerations
from processing.rhythm.result import Contraction, UterineActivity, UterineOrigin
from processing.simulation.scenario import Shift, Sinusoid
from tests.processing.rhythm.making import beats, beats_from, humps, kinds, trace_of


def test_an_acceleration_has_its_time_and_height():
    (found,) = trace_of(beats(stv_ms=2, excursions=humps(25, 40, 600))).accelerations

    assert (found.start_s, found.end_s, found.height_bpm) == pytest.approx((600, 640, 25), abs=3)


def test_a_deceleration_has_its_depth_length_and_lost_beats():
    (found,) = trace_of(beats(stv_ms=2, excursions=humps(-40, 90, 600, ramp_share=0.5))).decelerations

    assert (found.depth_bpm, found.nadir_bpm) == pytest.approx((40, 100), abs=1.5)
    assert found.duration_s == pytest.approx(80, abs=5)
    assert found.lost_beats == pytest.approx(40 * 90 / 2 / 60, abs=1)
    assert not found.prolonged


def test_a_short_deep_dip_on_a_calm_trace_is_a_deceleration():
    assert len(trace_of(beats(stv_ms=2, excursions=humps(-30, 20, 600))).decelerations) == 1


@pytest.mark.parametrize(("change_bpm", "length_s"), [(11, 40), (25, 10), (-8, 60), (-30, 10)])
def test_what_is_too_small_or_too_short_is_no_event(change_bpm, length_s):
    trace = trace_of(beats(stv_ms=2, excursions=humps(change_bpm, length_s, 300, 900)))

    assert trace.accelerations == trace.decelerations == ()


@pytest.mark.parametrize(("gestation_days", "count"), [(31 * 7 + 6, 2), (32 * 7, 0), (None, 0)])
def test_accelerations_are_sized_by_gestation(gestation_days, count):
    trace = trace_of(beats(stv_ms=2, excursions=humps(12, 20, 300, 900)), gestation_days=gestation_days)

    assert len(trace.accelerations) == count
    assert any("gestation is unknown" in note for note in trace.notes) == (gestation_days is None)


@pytest.mark.parametrize("seed", range(4))
def test_a_lively_normal_trace_has_no_deceleration_or_episode(seed):
    trace = trace_of(beats(seed=seed, stv_ms=10))

    assert (trace.decelerations, kinds(trace)) == ((), set())


@pytest.mark.parametrize(
    ("duration_s", "start_s", "length_s", "depth_bpm"),
    [
        (1800, 600, 200, 35),
        (1200, 300, 540, 70),
        (600, 150, 300, 60),
        (1200, 0, 300, 50),
        (1200, 720, 900, 35),
    ],
)
def test_the_baseline_does_not_follow_a_prolonged_deceleration(duration_s, start_s, length_s, depth_bpm):
    falling = humps(-depth_bpm, length_s, start_s, ramp_share=0.05)

    trace = trace_of(beats(duration_s, excursions=falling), duration_s)

    assert [deceleration.prolonged for deceleration in trace.decelerations] == [True]
    assert np.nanmin(trace.baseline_bpm) > 130
    assert trace.accelerations == ()


def test_a_deceleration_is_kept_through_a_gap_in_it():
    trace = trace_of(beats(excursions=humps(-45, 220, 600, ramp_share=0.1)), loss=[(680, 725)])

    assert [(d.prolonged, d.signal_loss) for d in trace.decelerations] == [
        (True, pytest.approx(0.2, abs=0.02))
    ]


def test_a_run_of_tachyarrhythmia_is_no_acceleration():
    rr_ms = np.diff(beats(stv_ms=2)) * 1000
    rr_ms[1000:1100] = rr_ms[2000:2100] = 290

    assert trace_of(beats_from(rr_ms)).accelerations == ()


@pytest.mark.parametrize(
    ("to_bpm", "expected"),
    [
        (150, set()),
        (168, {"tachycardia"}),
        (190, {"tachycardia", "severe_tachycardia"}),
        (105, {"bradycardia"}),
        (80, {"bradycardia", "severe_bradycardia"}),
    ],
)
def test_a_lasting_change_of_rate_is_named(to_bpm, expected):
    trace = trace_of(beats(shifts=(Shift(900, 930, to_bpm),)))

    assert kinds(trace) - {"repeated_decelerations"} == expected
    assert trace.accelerations == ()


@pytest.mark.parametrize(("length_s", "expected"), [(170, set()), (200, {"severe_bradycardia"})])
def test_under_100_bpm_takes_three_minutes_though_signal_drops_out(length_s, expected):
    trace = trace_of(beats(excursions=humps(-60, length_s, 600, ramp_share=0.03)), loss=[(660, 700)])

    assert kinds(trace) == expected


def test_tachycardia_takes_ten_minutes():
    assert kinds(trace_of(beats(540, baseline_bpm=190), 540)) == set()
    assert "severe_tachycardia" in kinds(trace_of(beats(600, baseline_bpm=190), 600))


@pytest.mark.parametrize(("amplitude_bpm", "cycles_per_min"), [(3, 3), (10, 5), (15, 2)])
def test_a_sinusoidal_pattern_is_found_and_its_crests_are_no_accelerations(amplitude_bpm, cycles_per_min):
    waving = beats(sinusoids=(Sinusoid(300, 1500, amplitude_bpm, cycles_per_min),))

    trace = trace_of(waving, gestation_days=30 * 7)

    (episode,) = (episode for episode in trace.episodes if episode.kind == "sinusoidal")
    assert (episode.start_s, episode.end_s) == pytest.approx((300, 1500), abs=60)
    assert trace.accelerations == ()


@pytest.mark.parametrize("wave", [Sinusoid(300, 700), Sinusoid(0, 1800, 10, 8), Sinusoid(0, 1800, 10, 1)])
def test_a_brief_fast_or_slow_wave_is_not_sinusoidal(wave):
    assert "sinusoidal" not in kinds(trace_of(beats(sinusoids=(wave,))))


def test_two_decelerations_are_repeated_and_one_is_not():
    assert kinds(trace_of(beats(excursions=humps(-30, 60, 300, 1200)))) == {"repeated_decelerations"}
    assert kinds(trace_of(beats(excursions=humps(-30, 60, 300)))) == set()


@pytest.mark.parametrize("fall", [Shift(880, 900, 105), Shift(300, 900, 102)])
@pytest.mark.parametrize("loss", [(900, 1800), (900, 1000)])
def test_signal_lost_after_a_fall_is_named(fall, loss):
    trace = trace_of(beats(shifts=(fall,)), loss=[loss])

    (episode,) = (episode for episode in trace.episodes if episode.kind == "loss_after_fall")
    assert episode.start_s < 900
    assert (episode.end_s, episode.bpm) == pytest.approx((loss[1], fall.to_bpm), abs=5)


@pytest.mark.parametrize("change_bpm", [0, 30, -30])
def test_signal_lost_at_the_baseline_is_only_loss(change_bpm):
    assert kinds(trace_of(beats(excursions=humps(change_bpm, 90, 800)), loss=[(900, 1800)])) == set()


@pytest.mark.parametrize(
    ("origin", "start_s", "ramp_share", "timing"),
    [
        (UterineOrigin.TOCO, 600, 0.5, "early"),
        (UterineOrigin.TOCO, 640, 0.5, "late"),
        (UterineOrigin.TOCO, 600, 0.1, "variable"),
        (UterineOrigin.TOCO, 1200, 0.5, None),
        (UterineOrigin.ENVELOPE, 640, 0.5, None),
    ],
)
def test_decelerations_are_timed_only_against_a_tocogram(origin, start_s, ramp_share, timing):
    uterine = UterineActivity(
        origin, 1, np.zeros(1800), "", (Contraction(610, 690, 650, 50),), 0.3, None, None
    )

    trace = trace_of(
        beats(stv_ms=2, excursions=humps(-30, 100, start_s, ramp_share=ramp_share)), uterine=uterine
    )

    assert [deceleration.timing for deceleration in trace.decelerations] == [timing]


@pytest.mark.parametrize("start_s", [-20, 1590])
def test_a_moderate_fall_that_an_end_cuts_off_is_prolonged(start_s):
    trace = trace_of(beats(excursions=humps(-26, 240, start_s, ramp_share=0.05)))

    assert [deceleration.prolonged for deceleration in trace.decelerations] == [True]


@pytest.mark.parametrize("start_s", [15, 30, 60])
def test_a_long_fall_that_begins_in_the_first_minute_is_prolonged(start_s):
    time_s = np.arange(600)
    bpm = 145 - 30 * np.clip(np.minimum(time_s - start_s, start_s + 300 - time_s) / 15, 0, 1)
    bpm += np.random.default_rng(0).normal(0, 2, len(bpm))

    assert [fall.prolonged for fall in find_decelerations(bpm, baseline_bpm(bpm), None)] == [True]
