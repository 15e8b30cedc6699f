import pytest

from devices.gateway import clock
from devices.gateway.bench import BenchStream
from devices.gateway.listening import acknowledgements
from devices.gateway.spool import Spool, SpoolInUseError
from devices.protocol.calls import MAX_BATCH_BYTES
from devices.simulator.playing import play
from devices.simulator.unit import SimulatedUnit
from processing.protocol.frames import UNNUMBERED, WANTS_ACK, decode_all
from processing.protocol.messages import (
    BENCH,
    UNKNOWN_ELAPSED,
    Ack,
    Samples,
    Status,
    TimeSync,
    frame_of,
    parse,
)
from processing.protocol.opening import read_opening
from tests.devices.bad_units import encode_text
from tests.devices.signals import four_leads


def frames_of(duration_s):
    return decode_all(b"".join(play(SimulatedUnit(four_leads(duration_s)), speed=0)))


def drained(stream):
    bodies = []
    while not stream.is_empty:
        batch = stream.next_batch()
        bodies.append(batch.body)
        stream.discard(batch)
    return bodies


def test_a_restart_finds_all_that_was_spooled_and_half_a_frame_spoils_none(tmp_path):
    frames = frames_of(3)
    with Spool(tmp_path) as spool:
        spool.add(frames[:50])
        spool.streams()[0].next_batch()  # Taken, and never acknowledged.
    with next(tmp_path.glob("*/*.frames")).open("ab") as segment:
        segment.write(frames[50].encode()[:100])

    with Spool(tmp_path) as spool:
        spool.add(frames[50:])
        (stream,) = spool.streams()

        assert decode_all(b"".join(drained(stream))) == [f for f in frames if f.sequence != UNNUMBERED]
        assert len(read_opening(decode_all(stream.opening())).leads) == 4
        assert stream.heard.start_time_params()["age_s"] >= 0
    assert not list(tmp_path.glob("*/*.frames"))


def test_a_backlog_goes_up_in_batches_that_the_server_takes(tmp_path):
    with Spool(tmp_path) as spool:
        spool.add(frames_of(300))
        sizes = [len(body) for body in drained(spool.streams()[0])]

    assert 3 <= len(sizes) <= 5
    assert max(sizes) <= MAX_BATCH_BYTES


def test_the_spool_is_private_and_has_one_gateway(tmp_path):
    with Spool(tmp_path / "spool") as spool:
        spool.add(frames_of(1))

        assert not any(path.stat().st_mode & 0o077 for path in tmp_path.rglob("*"))
        with pytest.raises(SpoolInUseError, match="its own --spool"):
            Spool(tmp_path / "spool")


def test_only_the_frames_that_came_and_asked_are_acknowledged():
    frames = [frame_of(Status(0), stream=1, sequence=n, flags=WANTS_ACK) for n in (5, 3, 4, 4, 7)]
    frames.append(frame_of(Status(0), stream=1, sequence=6))

    assert [parse(frame) for frame in acknowledgements(frames)] == [Ack(3, 5), Ack(7, 7)]


def test_a_streams_age_is_given_only_while_the_steady_clock_has_run_on(monkeypatch):
    heard, forgetful = (
        clock.ReceivedSync.now(TimeSync(60_000)),
        clock.ReceivedSync.now(TimeSync(UNKNOWN_ELAPSED, 5000)),
    )

    assert heard.start_time_params() == {"age_s": pytest.approx(60, abs=5)}
    assert forgetful.start_time_params() == {"unit_clock_s": pytest.approx(5, abs=4)}
    monkeypatch.setattr(clock, "_steady_clock_id", lambda: "after a reboot")
    assert heard.start_time_params() == {"started_at_s": heard.calendar_s - 60}


def test_text_frames_become_a_bench_stream_with_a_gap_for_each_damaged_one():
    bench = BenchStream(100)

    frames = bench.feed(
        b"12\n\x03" + encode_text([1, -2]) + b"\x02?\x03" + encode_text([3]) + encode_text([4, 5])
    )

    samples = parse(frames[-1])
    counts = [int.from_bytes(samples.counts[at : at + 3], "little", signed=True) for at in range(0, 24, 3)]
    assert read_opening(frames).hello.flags == BENCH
    assert isinstance(samples, Samples)
    assert counts == [1, -2, *[-(2**23)] * 4, 4, 5]
    assert parse(bench.end()[0]).duration_us == 40_000
