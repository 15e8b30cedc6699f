"""The whole road, with real processes: unit, pseudo-terminal, gateway, server and worker."""

import json
import os
from concurrent.futures import ThreadPoolExecutor
from itertools import zip_longest

import numpy as np
import pytest

from devices.simulator.playing import play
from devices.simulator.unit import SimulatedUnit
from processing.formats.reading import open_recording
from processing.formats.writing import write_edf
from processing.protocol.messages import Samples, parse
from tests.devices.bad_units import Line, encode_text, play_once, play_until_acknowledged
from tests.devices.running_server import Server
from tests.devices.signals import four_leads, samples_of
from tests.needs import data_set
from tests.running_demo import wait_for


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("road"), units=8) as running:
        yield running


@pytest.fixture(scope="module")
def record():
    """Set A's a01, whose second lead has missing samples, where the data is at hand; otherwise a made-up minute."""
    if not os.environ.get("DUOCOR_TEST_DATA"):
        yield four_leads(60)
        return
    with open_recording([data_set("cinc2013-set-a") / "a01.hea"]) as opened:
        yield opened


def test_a_record_arrives_once_and_whole_though_gateway_and_server_are_killed(server, record, tmp_path):
    unit, line = (
        SimulatedUnit(record, serial="AB-1"),
        Line(drop=0.01, repeat=0.01, reorder=0.01, corrupt=0.01),
    )
    with ThreadPoolExecutor() as pool, server.cable() as cable:
        words = "AB-1", "--serial", cable.name, "--spool", tmp_path
        gateway = server.gateway(*words)
        playing = pool.submit(play_until_acknowledged, unit, cable, line, speed=5)

        server.wait_until_received("AB-1", 1)
        gateway.kill()
        gateway.wait()
        before_s = server.streams("AB-1")[0]["duration_s"]
        gateway = server.gateway(*words)
        server.wait_until_received("AB-1", before_s + 1)
        server.kill()
        assert server.streams("AB-1")[0]["closes_at"], "the stream should still be open"
        playing.result(120)  # All the rest is now in the spool alone.
        gateway.kill()
        gateway.wait()
        server.start()
        server.gateway(*words)

        stream, samples = server.recorded("AB-1")
    np.testing.assert_array_equal(samples, samples_of(record))
    assert "lost" not in stream["reader_notes"]
    wait_for(lambda: not list(tmp_path.glob("*/*.frames")), 30, "the spool to empty")


def test_with_one_frame_in_a_hundred_corrupted_only_those_are_missing_and_marked(server, record):
    line = Line(corrupt=0.01, seed=1)
    with server.cable() as cable:
        gateway = server.gateway("AB-2", "--serial", cable.name, python=("-X", "importtime"))
        for data in play_once(SimulatedUnit(record, serial="AB-2"), line, speed=0):
            cable.write(data)
        stream, samples = server.recorded("AB-2")
        gateway.terminate()
        assert gateway.wait(30) == 0

    expected = np.array(samples_of(record))
    lost = [parse(frame) for frame in line.spoilt if frame.kind == Samples.KIND]
    for frame in lost:
        expected[:, frame.first_sample : frame.first_sample + frame.rows] = np.nan
    np.testing.assert_array_equal(samples, expected)
    assert len(lost) > 10
    marked = [note["values"] for note in json.loads(stream["reader_notes"]) if "gaps" in note["template"]]
    assert float(marked[0]["seconds"]) == pytest.approx(sum(frame.rows for frame in lost) / 1000)
    log = gateway.log.read_text()
    assert "Damaged frames" in log
    imported = {row.rpartition("|")[2].strip() for row in log.splitlines()}
    assert imported & {"serial", "django", "scipy", "numpy"} == {"serial"}


def test_units_that_share_a_concentrators_line_each_reach_their_own_patient(server):
    sources = {number: four_leads(3, seed=number) for number in (3, 4, 5, 99)}  # The last is not registered.
    units = [SimulatedUnit(source, serial=f"AB-{n}", address=n, stream=1) for n, source in sources.items()]
    with server.cable() as cable:
        gateway = server.gateway("HUB", "--serial", cable.name)
        for pieces in zip_longest(*(play(unit, speed=10) for unit in units), fillvalue=b""):
            cable.write(b"".join(pieces))

        for number in (3, 4, 5):
            stream, samples = server.recorded(f"AB-{number}")
            assert stream["patient"] == f"AB-{number}"
            np.testing.assert_array_equal(samples, samples_of(sources[number]))
        wait_for(lambda: "“AB-99”" in gateway.log.read_text(), 30, "the refusal")
    assert list(server.folder.glob("state/duocor/*/stream-99-*/*.frames"))


def test_a_replay_that_is_killed_and_started_again_gives_one_recording(server, tmp_path):
    write_edf(four_leads(30), path := tmp_path / "home.edf")
    first = server.gateway("AB-6", "--replay", path)
    server.wait_until_received("AB-6", 0.01)
    first.kill()
    first.wait()

    second = server.gateway("AB-6", "--replay", path, "--speed", "0")

    assert second.wait(60) == 0
    stream, samples = server.recorded("AB-6")
    assert stream["recording_id"] in second.log.read_text().replace("-", "")
    with open_recording([path]) as sent:
        np.testing.assert_array_equal(samples, samples_of(sent))
    assert not list(server.folder.glob("state/duocor/replay-*"))


def test_a_replay_with_a_bad_key_or_file_says_why_and_exits_2(server, tmp_path):
    write_edf(four_leads(600), tmp_path / "long.edf")
    (server.folder / "wrong.key").write_text("duocor_unit_wrong")
    attempts = {
        "unknown or revoked": server.gateway("wrong", "--replay", tmp_path / "long.edf"),
        "cannot be read": server.gateway("absent", "--replay", tmp_path / "long.edf"),
        "absent.edf": server.gateway("AB-7", "--replay", tmp_path / "absent.edf"),
        "cannot be opened": server.gateway("AB-7", "--serial", tmp_path / "no-port"),
    }

    for cause, gateway in attempts.items():
        assert gateway.wait(60) == 2
        assert cause in gateway.log.read_text()
        assert "Traceback" not in gateway.log.read_text()


def test_a_bench_units_text_frames_arrive_and_go_to_no_patient(server):
    with server.cable() as cable:
        server.gateway("AB-8", "--serial", cable.name, "--text", "--rate", "20")
        cable.write(b"".join(encode_text([n, -n]) for n in range(40)))
        server.wait_until_received("AB-8", 2)

    assert [(stream["doubt"], stream["patient"]) for stream in server.streams("AB-8")] == [("bench", None)]
