"""Times a severe reading, its page and her "call now" beside each kind of load, against the idle server.

python -m tests.benchmarks.busy_hour [--database sqlite] [--rows NAME,...] [--no-proxy]

It starts production's processes, Caddy, Redis and PostgreSQL on loopback. The exit status is 1 if a row fails.
"""

import argparse
import http.client
import json
import math
import signal
import ssl
import statistics
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import astuple, dataclass, fields
from itertools import cycle, islice
from pathlib import Path

from devices.protocol.calls import CONTENT_TYPE
from processing.formats.writing import write_edf
from processing.protocol.frames import encode_all
from processing.protocol.messages import Cuff, Hello, frame_of
from processing.simulation.recording import simulate
from processing.simulation.scenario import Scenario
from tests.benchmarks import busy_clinic
from tests.benchmarks.busy_clinic import PASSWORD
from tests.benchmarks.busy_loads import LOADS, ONLY_ON_POSTGRESQL, SEVERE, STALLS, Client, all_her_data
from tests.mail_server import mail_server
from tests.operations.hospital import Hospital
from tests.operations.servers import Postgres, Proxy, Redis
from tests.pager import pager
from tests.running_demo import wait_for

ROWS = [*LOADS, "all", *STALLS]
READINGS = 4
# The ways of sending a reading, and the status with which each is taken.
TAKEN = {"form": 302, "API": 201, "unit": 200}
MOST_TIMES_IDLE, ALWAYS_GOOD_S = 10, 3
REFUSED_WITHIN_S = 10
GIVE_UP_S = 20
LOAD_BUILDS_UP_S = 1.5
RECORDING_S = 1800


@dataclass
class Times:
    """In seconds. The first three count from when she sends the reading."""

    answer: float
    page: float
    call_now: float
    today: float
    band: float
    worklist: float
    sign_in: float
    healthz: float


class Site:
    def __init__(self, stack, folder, database, has_proxy, rows):
        self.mail, self.pager, self.hanging = map(stack.enter_context, (mail_server(), pager(), pager()))
        self.redis = stack.enter_context(Redis())
        self.postgres = stack.enter_context(Postgres()) if database == "postgresql" else None
        self.hospital = hospital = Hospital(
            folder,
            broker_url=self.redis.url,
            email_url=f"smtp://127.0.0.1:{self.mail.port}",
            webhook_hosts="127.0.0.1",
            **({"database_url": self.postgres.new_database("busy")} if self.postgres else {}),
        )
        self.port, self.tls = hospital.port, None
        if has_proxy:
            hospital.put_behind(proxy := stack.enter_context(Proxy(hospital.port)))
            self.port, self.tls = proxy.port, ssl.create_default_context(cafile=proxy.authority)
        probes = str(READINGS * (len(rows) + 3))
        done = hospital._run(
            [sys.executable, "-m", busy_clinic.__name__, self.pager.url, self.hanging.url, probes]
        )
        assert done.returncode == 0, done.stderr
        self.people = json.loads(done.stdout)
        self.parts = [hospital.web(), hospital.workers(), hospital.scheduler()]
        for part in self.parts:
            stack.callback(part.start().kill)
        self.parts += [proxy] if has_proxy else []
        needs_recording = {"downloads", "originals", "exports", "all"}.intersection(rows)
        self.recording = content = _recording(folder) if needs_recording else None
        self.parts[0].wait_until_ready()
        if content:
            hospital.token = self.people["doctors"][0]["token"]
            self.recording_id = hospital.upload(self.people["recorded"]["id"], content)
            wait_for(lambda: hospital.recording(self.recording_id)["status"] == "done", 300, "analysis", 0.5)
            all_her_data(self)

    def complaints(self):
        lines = [line for part in self.parts for line in part.log.splitlines() if line.startswith("{")]
        return Counter(
            f"{entry.get('message') or entry.get('msg')} {entry.get('exception', '').partition(' ')[0]}"
            for entry in map(json.loads, lines)
            if entry["level"].upper() == "ERROR"
        )


def _recording(folder):
    write_edf(simulate(Scenario(duration_s=RECORDING_S, rate_hz=1000)).source, folder / "home.edf")
    return (folder / "home.edf").read_bytes()


def _timed(site, login, *request, number=0, **headers):
    """On a new connection. Return the seconds, the status and the text."""
    began_s = time.monotonic()
    with (
        closing(Client(site, login, number=number, timeout_s=GIVE_UP_S)) as client,
        suppress(OSError, http.client.HTTPException),
    ):
        answer = client.ask(*request, **headers)
        return time.monotonic() - began_s, answer.status, answer.content.decode()
    return math.inf, None, ""


def _send_by_unit(site, her):
    opening, reading = (
        encode_all([frame_of(payload, stream=1, sequence=sequence)])
        for sequence, payload in enumerate([Hello(), Cuff(0, *SEVERE.values())])
    )
    key = {"Authorization": f"Bearer {her['unit_key']}"}
    opened_s, status, text = _timed(
        site, None, "POST", "/api/v1/streams/?age_s=0", opening, CONTENT_TYPE, **key
    )
    if status != 201:
        return opened_s, status, text
    path = f"/api/v1/streams/{json.loads(text)['id']}/frames/"
    sent_s, status, text = _timed(site, None, "POST", path, reading, CONTENT_TYPE, **key)
    return opened_s + sent_s, status, text


def _send_reading(site, her, way):
    if way == "unit":
        return _send_by_unit(site, her)
    if way == "API":
        body = json.dumps(SEVERE | {"patient": her["id"]})
        return _timed(site, her, "POST", "/api/v1/readings/", body, "application/json")
    return _timed(site, her, "POST", f"/my/{her['id']}/reading/", SEVERE)


def severe_reading(site, way):
    her, pages, mails = site.people["probes"].pop(), len(site.pager.received), len(site.mail.received)
    began_s = time.monotonic()
    answer_s, status, _text = _send_reading(site, her, way)
    awaited = {
        "page": lambda: any(b"immediate_alert" in body for _, body in site.pager.received[pages:]),
        "call_now": lambda: any(her["email"] in mail["To"] for mail in site.mail.received[mails:]),
    }
    times = dict.fromkeys(awaited, math.inf) | {"answer": answer_s if status == TAKEN[way] else math.inf}
    while awaited and time.monotonic() < began_s + GIVE_UP_S:
        for name in [name for name, has_come in awaited.items() if has_come()]:
            times[name] = time.monotonic() - began_s
            del awaited[name]
        time.sleep(0.01)
    for name, login, path in (
        ("today", her, "/my/"),
        ("band", site.people["doctors"][0], "/alerts/band/"),
        ("worklist", site.people["doctors"][0], "/worklist/"),
        ("healthz", None, "/healthz"),
    ):
        took_s, status, _text = _timed(site, login, "GET", path)
        times[name] = took_s if status == 200 else math.inf
    # As from a page's link, up to the request for her code. Sign-ins from one address are throttled.
    paged = {"login": site.people["doctors"][0]["email"], "password": PASSWORD, "next": "/worklist/"}
    number = 160 + len(site.people["probes"]) % 90
    took_s, status, _text = _timed(site, None, "POST", "/accounts/login/", paged, number=number)
    return Times(**times, sign_in=took_s if status == 302 else math.inf)


def measured(site, summary, count=READINGS):
    """By the patient's form, by the API and by her cuff in turn."""
    each = []
    for way in islice(cycle(TAKEN), count):
        each.append(astuple(severe_reading(site, way)))
        time.sleep(0.3)
    return Times(*map(summary, zip(*each, strict=True)))


@contextmanager
def _loaded(site, names):
    with ExitStack() as stack:
        # The wait for the scheduler comes last, or the mails would have gone before the other loads began.
        counts = {
            name: stack.enter_context(LOADS[name](site)) for name in sorted(names, key="escalations".__eq__)
        }
        time.sleep(0 if "escalations" in names else LOAD_BUILDS_UP_S)
        yield counts


def beside(site, row, idle, least_s):
    every = [name for name in LOADS if site.postgres or name not in ONLY_ON_POSTGRESQL]
    with _loaded(site, every if row == "all" else [row]) as counts:
        worst = measured(site, max)
    cells, is_met = [], True
    for name in (field.name for field in fields(Times)):
        took_s, idle_s = getattr(worst, name), getattr(idle, name)
        is_met &= took_s <= max(MOST_TIMES_IDLE * idle_s, least_s)
        cells.append(f"{took_s:5.2f} s {took_s / idle_s:5.1f}x")
    seen = {name: dict(count) for name, count in counts.items() if count}
    print(f"{row:<12}", *cells, "ok" if is_met else "FAILS", seen or "", sep="  ", flush=True)
    return is_met


def stalled(site, row, within_s):
    is_met, cells = True, []
    with STALLS[row](site):
        for name in ("form", "API"):
            took_s, status, text = _send_reading(site, site.people["probes"].pop(), name)
            is_told = "not received" in text.lower() and "call" in text.lower()
            is_met &= status == 503 and is_told and took_s <= within_s
            cells.append(
                f"{name}: {status} in {took_s:.2f} s, {'says' if is_told else 'does not say'} to call"
            )
        for probe in ("healthz", "readyz"):
            took_s, status, _text = _timed(site, None, "GET", f"/{probe}")
            is_met &= status == 503 and took_s <= within_s
            cells.append(f"{probe}: {status} in {took_s:.2f} s")
    wait_for(site.hospital.takes_uploads, 60, "the probe to turn green")
    after = severe_reading(site, "form")
    is_met &= after.page < math.inf
    cells.append(f"a page afterwards: {after.page:.2f} s")
    print(f"{row:<12}", "; ".join(cells), "ok" if is_met else "FAILS", sep="  ", flush=True)
    return is_met


def run(database="postgresql", rows=ROWS, *, has_proxy=True, judges_times=True):
    """Print the table, and return the rows that fail."""
    rows = [row for row in rows if row not in ONLY_ON_POSTGRESQL or database == "postgresql"]
    good_s, refused_s = (ALWAYS_GOOD_S, REFUSED_WITHIN_S) if judges_times else (2 * GIVE_UP_S,) * 2
    with ExitStack() as stack:
        site = Site(
            stack, Path(stack.enter_context(tempfile.TemporaryDirectory())), database, has_proxy, rows
        )
        site.hospital.wait_until_idle(120)
        measured(site, max, len(TAKEN))  # Each process's first request is slower.
        idle = measured(site, statistics.median, 2 * READINGS)
        print(f"{database}: the slowest of {READINGS} readings, and its ratio to the idle median")
        print(
            f"{'':<12}", *(f"{field.name:<14}" for field in fields(Times)), "    the load's answers", sep="  "
        )
        print(f"{'idle':<12}", *(f"{took_s:5.2f} s{'':7}" for took_s in astuple(idle)), sep="  ", flush=True)
        failing = [] if max(astuple(idle)) < math.inf else ["idle"]
        for row in rows:
            if not (stalled(site, row, refused_s) if row in STALLS else beside(site, row, idle, good_s)):
                failing.append(row)
        for complaint, count in site.complaints().most_common(5):
            print(f"Logged {count} times: {complaint}")
        return failing


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=["postgresql", "sqlite"], default="postgresql")
    parser.add_argument("--rows", default=",".join(ROWS), help="default: %(default)s")
    parser.add_argument("--no-proxy", action="store_true")
    arguments = parser.parse_args()
    chosen = list(dict.fromkeys(arguments.rows.split(",")))
    if unknown := set(chosen) - set(ROWS):
        parser.error(f"there is no row {min(unknown)}")
    sys.setswitchinterval(0.001)  # The loads' threads must not delay the stopwatch.
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the servers are stopped.
    sys.exit(bool(run(arguments.database, chosen, has_proxy=not arguments.no_proxy)))
