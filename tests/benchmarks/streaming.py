"""Many units at once, in real time: `python -m tests.benchmarks.streaming [--units 50] [--seconds 120]`.

Each sends four 24-bit leads at 1 kHz to `duocor serve` on loopback, in batches 2 s apart, as a gateway does. Then
the same signal is uploaded as files. It prints how far the live traces were behind, and the CPU time of a streamed
minute against that of a minute in a file. It exits 1 if a frame is lost, or either figure is past its limit.
"""

import argparse
import http.client
import json
import os
import random
import signal
import sys
import tempfile
import time
from collections import Counter, defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import requests

from devices.protocol.calls import CONTENT_TYPE
from devices.simulator.unit import SimulatedUnit
from duocor.data_folder import start_django
from processing.formats.reading import ReadOptions, open_recording
from processing.formats.writing import write_edf
from processing.protocol.frames import encode_all
from processing.protocol.opening import OPENING_KINDS
from processing.signals import ArraySource, Role, channels_with
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests import empty_database
from tests.operations.servers import Postgres, Process, Redis, free_ports, is_listening
from tests.running_demo import wait_for

MAX_UNITS, MAX_SECONDS, FILES = 200, 1800, 10
COUNTS_IN_A_UV = 1024  # Fine enough to need three bytes.
BATCH_S = 2
# Units begin at random within this time, so that their updates do not all fall due together.
STARTS_WITHIN_S = 6
PAGE_POLLS_EVERY_S = 2  # As in live_trace.js.
IDLE_S = 8
MAX_LAG_S, MAX_RATIO = 15, 5


def recording(duration_s, path=None):
    with ExitStack() as stack:
        if path:
            source = stack.enter_context(open_recording([path], ReadOptions()))
        else:
            source = simulate(Scenario(duration_s=duration_s, rate_hz=1000)).source
        leads, end_s = channels_with(source, Role.ABDOMINAL)[:4], min(duration_s, source.duration_s)
        samples = [np.rint(source.read(lead, 0, end_s) * COUNTS_IN_A_UV) / COUNTS_IN_A_UV for lead in leads]
        return ArraySource([source.channels[lead] for lead in leads], samples)


def batches_of(source):
    """Return the opening, each batch by the second at which it is sent, and the number of frames."""
    frames = {sent.frame: sent.at_s for sent in SimulatedUnit(source, stream=1).frames()}
    opening, batches = [frame for frame in frames if frame.kind in OPENING_KINDS], defaultdict(list)
    for frame, at_s in frames.items():
        if frame.kind not in OPENING_KINDS:
            batches[BATCH_S * (int(at_s // BATCH_S) + 1)].append(frame)
    return encode_all(opening), {at_s: encode_all(batch) for at_s, batch in batches.items()}, len(frames)


def cpu_s(servers):
    """Return the CPU time of these processes and all their descendants, living or not, for each part."""
    children, ticks, parts = defaultdict(list), {}, Counter()
    for path in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            fields = path.read_text().rpartition(")")[2].split()
            children[int(fields[1])].append(int(path.parent.name))
            ticks[int(path.parent.name)] = sum(map(int, fields[11:15]))
    family = [server.process.pid for server in servers]
    for pid in family:
        family += children[pid]
        parts[part_of(pid)] += ticks[pid] / os.sysconf("SC_CLK_TCK")
    return parts


def part_of(pid):
    with suppress(OSError):
        name, command = (Path(f"/proc/{pid}/{file}").read_text() for file in ("comm", "cmdline"))
        for part in ("live", "analysis"):
            if f"duocor.worker\0{part}\0" in command:
                return part
        return next((part for part in ("web", "postgres") if name.startswith(part)), "other")
    return "other"


class Meter:
    """CPU time since it was made, less what the servers use when they have nothing to do."""

    def __init__(self, servers, idle_cores=()):
        self.servers, self.idle_cores = servers, Counter(idle_cores)
        self.began_s, self.before_s = time.monotonic(), cpu_s(servers)

    def read_s(self, per):
        taken_s = time.monotonic() - self.began_s
        return {
            part: (now_s - self.before_s[part] - self.idle_cores[part] * taken_s) / per
            for part, now_s in cpu_s(self.servers).items()
        }


def told(parts_s):
    each = ", ".join(f"{part} {part_s:.3f}" for part, part_s in sorted(parts_s.items()))
    return f"{sum(parts_s.values()):.3f} ({each})"


def enrol(count):
    """Return, for each patient, her id, her unit's key and her token."""
    from backend.accounts.models import ApiToken, User
    from backend.clinics.models import Clinic, MemberRole, Membership
    from backend.patients.models import Patient, Pregnancy
    from devices.registry.keys import issue_key
    from tests.devices.ingest.cast import registered

    clinic, people = Clinic.objects.create(name="Riverside", phone="1"), []
    for number in range(count):
        user = User.objects.create(email=f"patient{number}@clinic.example", name=f"Patient {number}")
        Membership.objects.create(user=user, clinic=clinic, role=MemberRole.PATIENT)
        patient = Patient.objects.create(clinic=clinic, user=user, name=user.name, born_on=date(1994, 3, 8))
        Pregnancy.objects.create(patient=patient, due_date=patient.today + timedelta(weeks=7))
        key = issue_key(None, registered(clinic, f"AB-{number}", patient))
        people.append((patient.pk, key, ApiToken.issue(user, "benchmark")[1]))
    return people


def send(port, key, opening, batches, began_s, beginnings_s):
    """Send one stream, and return its last receipt and its slowest answer."""
    headers, slowest_s = {"Authorization": f"Bearer {key}", "Content-Type": CONTENT_TYPE}, 0
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:

        def post(path, body):
            connection.request("POST", f"/api/v1/streams/{path}", body, headers)
            answer = connection.getresponse()
            assert answer.status < 300, answer.read()
            return json.loads(answer.read())

        time.sleep(max(began_s - time.monotonic(), 0))
        receipt = post("?age_s=0", opening)
        beginnings_s[receipt["id"]] = began_s
        for at_s, batch in batches.items():
            time.sleep(max(began_s + at_s - time.monotonic(), 0))
            receipt = post(f"{receipt['id']}/frames/", batch)
            slowest_s = max(slowest_s, time.monotonic() - began_s - at_s)
    return receipt, slowest_s


def watch(beginnings_s, duration_s, sending):
    """Return how far each trace was behind its unit, twice a second, and the share of it with a fetal rate."""
    from devices.live.models import LiveTrace, Piece

    lags_s, rates = [], None
    while not all(future.done() for future in sending):
        ends_s = {str(pk): end_s for pk, end_s in LiveTrace.objects.values_list("pk", "end_s")}
        ages_s = {pk: time.monotonic() - began_s for pk, began_s in list(beginnings_s.items())}
        lags_s += [age_s - ends_s.get(pk, 0) for pk, age_s in ages_s.items() if age_s < duration_s]
        if rates is None and max(ages_s.values(), default=0) > duration_s - BATCH_S:
            rates = [bpm for piece in Piece.objects.values_list("fetal_bpm", flat=True) for bpm in piece]
        time.sleep(0.5)
    return np.array(lags_s), 1 - rates.count(None) / len(rates)


def wait_until_analysed(count):
    from backend.jobs.models import Job

    done = Job.objects.filter(kind="analysis", status="done")
    wait_for(lambda: done.count() >= count, 600, "the analyses", every_s=0.5)


def upload(port, people, content):
    for patient_id, _, token in people:
        requests.post(
            f"http://127.0.0.1:{port}/api/v1/recordings/",
            data={"patient": str(patient_id)},
            files={"files": ("home.edf", content)},
            headers={"Authorization": f"Bearer {token}"},
            timeout=60,
        ).raise_for_status()


def start(stack, folder, *, with_postgresql):
    """Return all the servers, and Duocor's port. This process then works on the same database."""
    servers, environment, (port,) = [], {}, free_ports(1)
    if with_postgresql:
        servers = [database := stack.enter_context(Postgres()), broker := stack.enter_context(Redis())]
        environment = {
            "DUOCOR_DATABASE_URL": database.new_database("duocor"),
            "DUOCOR_BROKER_URL": broker.url,
        }
    else:
        empty_database.folder_with_one(folder)
    command = [sys.executable, "-m", "duocor.cli", "serve", "--data-dir", folder, "--port", port]
    duocor = Process(command, environment, lambda: is_listening(port) and "running at" in duocor.log)
    servers.append(stack.enter_context(duocor))
    os.environ.update(environment)
    start_django(folder)
    return servers, port


def measure(stack, folder, source, count, *, with_postgresql):
    duration_s, (opening, batches, frames) = source.duration_s, batches_of(source)
    write_edf(source, folder / "home.edf")
    content = (folder / "home.edf").read_bytes()
    servers, port = start(stack, folder / "data", with_postgresql=with_postgresql)
    people = enrol(max(count, FILES + 4))
    upload(port, people[:4], content)  # A worker's first analysis loads the libraries.
    wait_until_analysed(4)
    meter = Meter(servers)
    time.sleep(IDLE_S)
    idle_cores = meter.read_s(per=IDLE_S)

    meter, chance, beginnings_s = Meter(servers, idle_cores), random.Random(0), {}
    with ThreadPoolExecutor(count) as pool:
        starts_s = [meter.began_s + chance.uniform(0, STARTS_WITHIN_S) for _ in range(count)]
        sending = [
            pool.submit(send, port, key, opening, batches, start_s, beginnings_s)
            for (_, key, _), start_s in zip(people, starts_s, strict=False)
        ]
        lags_s, with_rate = watch(beginnings_s, duration_s, sending)
        receipts, slowest_s = zip(*(future.result() for future in sending), strict=True)
    lost, seen_s = sum(frames - receipt["frames"] for receipt in receipts), lags_s + PAGE_POLLS_EVERY_S
    print(f"{count} units for {duration_s:.0f} s")
    print(f"frames lost: {lost} of {count * frames}; slowest receipt: {max(slowest_s):.2f} s")
    print(
        f"live trace behind, with a whole poll: median {np.median(seen_s):.1f} s, most {seen_s.max():.1f} s"
    )
    print(f"share of the live traces with a fetal rate: {with_rate:.3f}", flush=True)
    wait_until_analysed(4 + count)
    streamed_s = meter.read_s(per=count * duration_s / 60)

    meter = Meter(servers, idle_cores)
    upload(port, people[4 : 4 + FILES], content)
    wait_until_analysed(4 + count + FILES)
    file_s = meter.read_s(per=FILES * duration_s / 60)
    ratio = sum(streamed_s.values()) / sum(file_s.values())
    print(f"cores that the idle server uses: {told(idle_cores)}")
    print(f"CPU s for a streamed minute, with its final analysis: {told(streamed_s)}")
    print(f"CPU s for a minute in a file: {told(file_s)}")
    print(f"streamed ÷ file: {ratio:.1f}")
    return not lost and seen_s.max() <= MAX_LAG_S and ratio <= MAX_RATIO


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--units", type=int, default=50, choices=range(1, MAX_UNITS + 1), metavar="N")
    parser.add_argument("--seconds", type=int, default=120, choices=range(20, MAX_SECONDS + 1), metavar="S")
    parser.add_argument("--postgresql", action="store_true", help="start PostgreSQL and Redis, and use them")
    parser.add_argument("--record", type=Path, help="send this file's abdominal leads, not simulated ones")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that its servers end with it.
    source = recording(arguments.seconds, arguments.record)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder, ExitStack() as stack:
        passed = measure(stack, Path(folder), source, arguments.units, with_postgresql=arguments.postgresql)
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
