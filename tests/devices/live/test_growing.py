import numpy as np
import pytest

from devices.ingest.signals import StreamSignals
from devices.live import growing, pieces, turns
from devices.live.growing import discard_superseded_traces
from devices.live.models import LiveTrace, Piece
from processing.rhythm.trace import rate_trace
from tests.cast import run_jobs
from tests.devices.live.cast import Streamer

QUERIES_IN_18_S = 145  # With the savepoints that a test's own transaction adds.


def joined(field):
    return np.array(
        [value for piece in Piece.objects.order_by("end_s") for value in getattr(piece, field)], float
    )


def test_the_trace_keeps_up_with_the_signal_and_shows_the_true_rates(belt_client):
    unit = Streamer(belt_client, 80)
    for time_s in range(2, 72, 2):
        stream = unit.play_until(time_s)
        assert stream.duration_s - stream.live_trace.end_s < 8

    for field, beats in (("fetal_bpm", unit.truth.fetal), ("maternal_bpm", unit.truth.maternal)):
        error_bpm = np.abs(joined(field) - rate_trace(beats.times_s, (), stream.live_trace.end_s).bpm)
        assert np.mean(error_bpm[40:] < 2) > 0.95
    times_s, follows = joined("beats")[:, :2].T
    true_s = unit.truth.fetal.times_s
    first = np.abs(true_s - times_s[0]).argmin()
    assert follows[1:].all()
    assert np.diff(times_s) == pytest.approx(np.diff(true_s[first : first + len(times_s)]), abs=0.003)
    assert turns.queue().waiting == 0


def test_with_no_fetus_it_has_only_the_mother(belt_client):
    Streamer(belt_client, 60, fetus=None).play_until(54)

    assert np.isnan(joined("fetal_bpm")).all()
    assert np.nanmedian(joined("maternal_bpm")) == pytest.approx(80, abs=3)


def test_no_interval_spans_lost_frames(belt_client):
    unit = Streamer(belt_client, 70)
    unit.play_until(30)
    unit.due_by(34)
    unit.play_until(64)

    times_s, follows = joined("beats")[:, :2].T
    assert np.isnan(joined("fetal_bpm")[30 * 4 : 33 * 4]).all()
    assert times_s[-1] > 55
    assert np.diff(times_s)[follows[1:] > 0].max() < 0.5


def test_a_backlog_waits_once_and_is_caught_up_in_bounded_steps(belt_client, monkeypatch):
    lengths_s, stretch = [], StreamSignals.stretch

    def measured(signals, start_s, end_s):
        lengths_s.append(end_s - start_s)
        return stretch(signals, start_s, end_s)

    monkeypatch.setattr(StreamSignals, "stretch", measured)
    unit = Streamer(belt_client, 200)
    for time_s in (50, 100, 170):
        unit.send_until(time_s)
    assert turns.queue().waiting == 1

    run_jobs()
    stream = unit.play_until(182)

    assert max(lengths_s) == 60
    assert lengths_s[-1] < pieces.STRETCH_S / 2
    assert len(joined("fetal_bpm")) == 4 * stream.live_trace.end_s > 4 * 175


def test_a_stretch_that_fails_is_a_gap_and_the_trace_goes_on(belt_client, monkeypatch):
    unit = Streamer(belt_client, 60)
    with monkeypatch.context() as patch:
        patch.setattr(growing, "next_update", lambda *_: 1 / 0)
        unit.fail_until(20)
    unit.play_until(44)

    assert np.isnan(joined("fetal_bpm")[: 17 * 4]).all()
    assert np.isfinite(joined("fetal_bpm")[20 * 4 :]).all()
    assert turns.queue().waiting == 0


@pytest.mark.parametrize(
    "spoilt", [lambda _: b"", lambda kept: kept[:-9], lambda kept: kept[:40] + b"?" + kept[41:]]
)
def test_shapes_that_are_lost_or_damaged_cost_only_a_long_search(belt_client, spoilt):
    unit = Streamer(belt_client, 50)
    unit.play_until(32, batch_s=32)
    trace = unit.play_until(38).live_trace
    assert trace.searched_s < trace.end_s
    LiveTrace.objects.update(shapes=spoilt(bytes(trace.shapes)))

    trace = unit.play_until(44).live_trace

    assert trace.searched_s == trace.end_s > 40
    assert np.isfinite(joined("fetal_bpm")[4:]).all()
    assert joined("beats")[1:, 1].all()


def test_what_a_short_search_left_open_is_drawn_again_before_the_rules_see_it(belt_client):
    unit = Streamer(belt_client, 60, fetus=None)
    unit.play_until(32, batch_s=32)
    trace = unit.play_until(44).live_trace
    assert (trace.unsure_from_s, Piece.objects.count()) == (trace.judged_s, 3)

    trace = unit.play_until(50).live_trace

    assert (trace.unsure_from_s, trace.judged_s, Piece.objects.count()) == (None, trace.end_s, 2)
    assert len(joined("maternal_bpm")) == 4 * trace.end_s


def test_a_streamed_minute_has_a_budget_of_queries(belt_client, django_assert_max_num_queries):
    unit = Streamer(belt_client, 70)
    unit.play_until(32, batch_s=32)
    batches = [unit.due_by(time_s) for time_s in range(34, 52, 2)]

    with django_assert_max_num_queries(QUERIES_IN_18_S):
        for frames in batches:
            unit.try_sending(frames)
            while turn := turns.take_turn():
                growing.update(turn)


def test_the_trace_is_thrown_away_once_the_recording_is_analysed(belt_client):
    unit = Streamer(belt_client, 20)
    unit.play_until(12)
    unit.send_until(20)
    discard_superseded_traces()
    assert Piece.objects.exists()

    run_jobs()
    discard_superseded_traces()

    assert not Piece.objects.exists()
    assert not LiveTrace.objects.exists()
