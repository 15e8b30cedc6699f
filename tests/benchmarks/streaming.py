"""Many units at once, in real time: `python -m tests.benchmarks.streaming [--units 20] [--seconds 60]`.

Each has four 24-bit leads at 1 kHz, a pseudo-terminal and a gateway process of its own, and never sends a frame
again. The server is `duocor serve` on loopback, with SQLite. It exits 1 if anything is lost, a backlog builds,
or a live trace on a doctor's page would be over 15 s behind.
"""

import argparse
import os
import sqlite3
import statistics
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from devices.simulator.playing import play
from devices.simulator.unit import SimulatedUnit
from processing.protocol.frames import encode_all
from processing.signals import ArraySource, Role, channels_with
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.devices.running_server import Server
from tests.devices.signals import samples_of
from tests.running_demo import wait_for

MAX_UNITS, MAX_SECONDS = 64, 600
COUNTS_IN_A_UV = 1024  # Fine enough to need three bytes.
WARM_UP_S = 8
# A gateway sends every 2 s, so the lag swings by as much with no backlog at all.
MAX_LAG_GROWTH_S = 2
MAX_LAG_S = 15  # A backlog that has stopped growing is still one.
PAGE_POLLS_EVERY_S = 2  # As in live_trace.js.


def recording(duration_s):
    source = simulate(Scenario(duration_s=duration_s, rate_hz=1000)).source
    leads = channels_with(source, Role.ABDOMINAL)[:4]
    samples = [np.rint(source.read(lead, 0, duration_s) * COUNTS_IN_A_UV) / COUNTS_IN_A_UV for lead in leads]
    assert [source.channels[lead].rate_hz for lead in leads] == [1000] * 4
    return ArraySource([source.channels[lead] for lead in leads], samples)


def cpu_s(process):
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def send(unit, cable, began):
    for data in play(unit, speed=1, running_s=time.monotonic() - began):
        cable.write(data)


def traced_s(server):
    """Return how far each live trace has a fetal rate: one that is all gaps has not kept up."""
    with closing(sqlite3.connect(server.folder / "data/duocor.sqlite3", timeout=20)) as database:
        query = "SELECT max(end_s) FROM live_piece WHERE fetal_bpm GLOB '*[0-9]*' GROUP BY trace_id"
        return [end_s for (end_s,) in database.execute(query)]


def watch(server, began, duration_s):
    """Return, for each second, how far each unit's stream, and each live trace, is behind the unit."""
    lags_s = []
    time.sleep(WARM_UP_S)
    while time.monotonic() - began < duration_s:
        received_s = [stream["duration_s"] for stream in server.streams()]
        reached_s = [ends_s + [0] * (server.units - len(ends_s)) for ends_s in (received_s, traced_s(server))]
        lags_s.append(time.monotonic() - began - np.array(reached_s))
        time.sleep(0.9)
    return np.array(lags_s).swapaxes(0, 1)


def measure(count, duration_s, folder):
    source = recording(duration_s)
    units = [SimulatedUnit(source, serial=f"AB-{number}") for number in range(1, count + 1)]
    with Server(folder, count) as server, ThreadPoolExecutor(count) as pool, ExitStack() as stack:
        cables = [stack.enter_context(server.cable()) for _ in units]
        for unit, cable in zip(units, cables, strict=True):
            server.gateway(unit.serial, "--serial", cable.name)
        began, cpu_before_s = time.monotonic(), cpu_s(server.process)
        sending = [pool.submit(send, unit, cable, began) for unit, cable in zip(units, cables, strict=True)]
        lags_s, trace_lags_s = watch(server, began, duration_s)
        server_cores = (cpu_s(server.process) - cpu_before_s) / duration_s
        for future in sending:
            future.result(60)
        wait_for(lambda: [s["closes_at"] for s in server.streams()] == [None] * count, 60, "the last frames")
        streams = {stream["serial"]: stream for stream in server.streams()}
        # The others wait for the workers. Their frames have each passed a checksum, and are counted below.
        first = wait_for(lambda: [s for s in server.streams() if s["signals"]], 120, "a conversion")[0]
        is_exact = np.array_equal(server.recorded(first["serial"])[1], samples_of(source))

    frames = list(dict.fromkeys(sent.frame for sent in units[0].frames()))
    lost = sum(len(frames) - streams[unit.serial]["frame_count"] for unit in units)
    third = len(lags_s) // 3
    growth_s = lags_s[-third:].mean() - lags_s[:third].mean()
    print(f"{count} units for {duration_s} s, {len(encode_all(frames)) / duration_s / 1000:.1f} kB/s each")
    print(f"frames lost: {lost} of {count * len(frames)}; first recording sample for sample: {is_exact}")
    print(f"stored behind the unit: median {statistics.median(lags_s.flat):.1f} s, most {lags_s.max():.1f} s")
    print(f"growth of that lag, last third against first: {growth_s:+.1f} s")
    seen_s = trace_lags_s + PAGE_POLLS_EVERY_S
    print(
        f"live trace behind, with a whole poll: median {np.median(seen_s):.1f} s, most {seen_s.max():.1f} s"
    )
    print(f"web process: {server_cores:.2f} cores; load on the machine: {os.getloadavg()[0]:.1f}")
    return (
        lost == 0
        and is_exact
        and growth_s < MAX_LAG_GROWTH_S
        and max(lags_s.max(), seen_s.max()) <= MAX_LAG_S
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=20, choices=range(1, MAX_UNITS + 1), metavar="N")
    parser.add_argument("--seconds", type=int, default=60, choices=range(20, MAX_SECONDS + 1), metavar="S")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return 0 if measure(arguments.units, arguments.seconds, Path(folder)) else 1


if __name__ == "__main__":
    sys.exit(main())
